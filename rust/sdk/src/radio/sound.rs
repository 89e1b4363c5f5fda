//! A radio's microphone and speaker.

use super::Radio;
use crate::audio::{self, to_bytes};
use crate::{AudioFormat, Levels, Microphone, RadioError, Speaker};

#[uniffi::export]
impl Radio {
    /// Gives the radio microphone sound: any amount of 16-bit little-endian PCM, in a format that
    /// may change from call to call. It is ignored unless the button is down. Up to a minute may
    /// be pushed at once, and is then sent in real time.
    ///
    /// It allocates. A real-time callback in Rust uses [`open_microphone`](Self::open_microphone).
    #[uniffi::method(default(format))]
    pub fn push_audio(&self, pcm: Vec<u8>, format: AudioFormat) -> Result<(), RadioError> {
        let mut slot = self.microphone.lock();
        let microphone =
            match slot.take().filter(|open| open.format() == format && open.is_attached()) {
                Some(open) => slot.insert(open),
                None => slot.insert(self.open_microphone(format)?),
            };
        if !pcm.len().is_multiple_of(2 * usize::from(format.channels)) {
            let cause = format!("{} bytes are not a whole number of 16-bit frames", pcm.len());
            return Err(RadioError::InvalidArgument(cause));
        }
        let samples: Vec<_> = pcm.as_chunks().0.iter().copied().map(i16::from_le_bytes).collect();
        let mut taken = microphone.push(&samples);
        while taken < samples.len() {
            self.driver.act(|state, now| {
                state.capture.drain(&mut state.engine, now);
                Ok(())
            })?;
            taken += microphone.push(&samples[taken..]);
        }
        Ok(())
    }

    /// The next `frames` of what the speaker plays, as 16-bit little-endian PCM: silence if there
    /// is nothing. Call it in real time, best 10 or 20 ms at a time, and at most 1 s. The format
    /// may change from call to call.
    ///
    /// It allocates. A real-time callback in Rust uses [`open_speaker`](Self::open_speaker).
    #[uniffi::method(default(format))]
    pub fn pull_audio(&self, frames: u32, format: AudioFormat) -> Result<Vec<u8>, RadioError> {
        let mut slot = self.speaker.lock();
        let speaker = match slot.take().filter(|open| open.format() == format && open.is_attached())
        {
            Some(open) => slot.insert(open),
            None => slot.insert(self.open_speaker(format)?),
        };
        if frames > format.sample_rate {
            return Err(RadioError::InvalidArgument(format!("{frames} frames are more than 1 s")));
        }
        let mut samples = vec![0; frames as usize * usize::from(format.channels)];
        speaker.pull(&mut samples);
        Ok(to_bytes(&samples))
    }

    /// Says that the microphone is still waking, as a Bluetooth headset does, or is now ready.
    /// Meanwhile what it gives is ignored, and `Granted` waits. A radio starts ready.
    pub fn set_microphone_ready(&self, ready: bool) -> Result<(), RadioError> {
        self.driver.act(|state, now| {
            state.capture.drain(&mut state.engine, now);
            state.engine.set_microphone_ready(ready, now);
            Ok(())
        })
    }

    /// How loud the microphone and the speaker are, for a meter.
    pub fn levels(&self) -> Levels {
        let (microphone, speaker) =
            self.driver.act(|state, _| Ok(state.engine.levels())).unwrap_or_default();
        Levels { microphone, speaker }
    }
}

impl Radio {
    /// The radio's microphone input, for a real-time callback. It replaces the one before, without
    /// loss: open another when the device or its format changes, even in mid-burst.
    pub fn open_microphone(&self, format: AudioFormat) -> Result<Microphone, RadioError> {
        let (microphone, input) = audio::open_microphone(format)?;
        self.driver.act(|state, now| {
            state.capture.attach(input, &mut state.engine, now);
            Ok(microphone)
        })
    }

    /// The radio's output, for a real-time callback. It replaces the one before: open another when
    /// the device or its format changes.
    ///
    /// While nobody pulls, the radio plays by its own clock, so that bursts are still recorded and
    /// still end.
    pub fn open_speaker(&self, format: AudioFormat) -> Result<Speaker, RadioError> {
        let (speaker, output) = audio::open_speaker(format)?;
        self.driver.act(|state, _| {
            state.playback.attach(output);
            Ok(speaker)
        })
    }
}
