//! The ring from the radio to the app's speaker.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use rtrb::{Consumer, Producer, RingBuffer};
use talkaround_media::{Resampler, SAMPLE_RATE};

use super::{AudioFormat, RING_SECONDS};
use crate::{Convert, RadioError};

/// Where a real-time callback gets what to play. Pulling never allocates, locks or waits.
#[derive(Debug)]
pub struct Speaker {
    format: AudioFormat,
    ring: Consumer<i16>,
    signals: Arc<Signals>,
}

#[derive(Debug, Default)]
struct Signals {
    pulls: AtomicUsize,
    /// The largest recent pull, in frames.
    appetite: AtomicUsize,
    /// A pull found too little in the ring.
    starved: AtomicBool,
    /// What the ring holds is too old to play. The radio adds nothing until a pull has emptied it.
    stale: AtomicBool,
}

/// The radio's end.
pub(crate) struct Output {
    ring: Producer<i16>,
    signals: Arc<Signals>,
    rate: u32,
    resampler: Resampler,
    pulls_seen: usize,
    /// Frames ever put in the ring.
    written: u64,
    /// Kept for its capacity.
    converted: Vec<i16>,
}

pub(crate) fn open(format: AudioFormat) -> Result<(Speaker, Output), RadioError> {
    format.check()?;
    let rate = format.sample_rate;
    let resampler = Resampler::new(SAMPLE_RATE, rate).map_err(Convert::convert)?;
    let (ring, consumer) = RingBuffer::new(rate as usize * RING_SECONDS);
    let signals = Arc::<Signals>::default();
    let speaker = Speaker { format, ring: consumer, signals: signals.clone() };
    Ok((
        speaker,
        Output { ring, signals, rate, resampler, pulls_seen: 0, written: 0, converted: Vec::new() },
    ))
}

impl Speaker {
    /// Fills `out` with the next frames to play, and with silence if there are none. Call it in
    /// real time, with at most 1 s.
    pub fn pull(&mut self, out: &mut [i16]) {
        self.pull_with(out, |sample| sample);
    }

    /// Like [`pull`](Self::pull), for samples from -1 to 1.
    pub fn pull_f32(&mut self, out: &mut [f32]) {
        self.pull_with(out, |sample| f32::from(sample) / 32768.0);
    }

    /// The format that it was opened with.
    pub fn format(&self) -> AudioFormat {
        self.format
    }

    /// False once another speaker has replaced this one, or the radio is closed.
    pub fn is_attached(&self) -> bool {
        !self.ring.is_abandoned()
    }

    fn pull_with<T: Copy>(&mut self, out: &mut [T], scale: fn(i16) -> T) {
        let signals = &*self.signals;
        if signals.stale.load(Acquire) {
            if let Ok(stale) = self.ring.read_chunk(self.ring.slots()) {
                stale.commit_all();
            }
            signals.stale.store(false, Release);
        }
        out.fill(scale(0));
        let frames = out.chunks_exact_mut(self.format.channels.into());
        let (wanted, held) = (frames.len(), self.ring.slots());
        if let Ok(chunk) = self.ring.read_chunk(wanted.min(held)) {
            frames.zip(chunk).for_each(|(frame, sample)| frame.fill(scale(sample)));
        }
        if held < wanted {
            signals.starved.store(true, Relaxed);
        }
        let before = signals.appetite.load(Relaxed);
        signals.appetite.store(wanted.max(before - before / 64), Relaxed);
        signals.pulls.fetch_add(1, Relaxed);
    }
}

impl Output {
    pub fn is_abandoned(&self) -> bool {
        self.ring.is_abandoned()
    }

    /// Since the last time that this was asked.
    pub fn was_pulled(&mut self) -> bool {
        let pulls = self.signals.pulls.load(Relaxed);
        std::mem::replace(&mut self.pulls_seen, pulls) != pulls
    }

    /// Since the last time that this was asked.
    pub fn was_starved(&self) -> bool {
        self.signals.starved.swap(false, Relaxed)
    }

    pub fn is_stale(&self) -> bool {
        self.signals.stale.load(Acquire)
    }

    pub fn mark_stale(&self) {
        self.signals.stale.store(true, Release);
    }

    /// How much the app takes at once.
    pub fn appetite(&self) -> Duration {
        self.duration(self.signals.appetite.load(Relaxed).min(self.rate as usize))
    }

    /// What waits to be played.
    pub fn waiting(&self) -> Duration {
        self.duration(self.frames_waiting())
    }

    pub fn written(&self) -> u64 {
        self.written
    }

    pub fn played(&self) -> u64 {
        self.written - self.frames_waiting() as u64
    }

    /// Takes sound at the radio's rate.
    pub fn write(&mut self, samples: &[i16]) {
        self.resampler.process(samples, &mut self.converted);
        self.commit();
    }

    /// Adds what the resampler still holds.
    pub fn finish(&mut self) {
        self.resampler.flush(&mut self.converted);
        self.commit();
    }

    fn commit(&mut self) {
        if !self.is_stale() {
            self.written += self.ring.push_partial_slice(&self.converted).0.len() as u64;
        }
        self.converted.clear();
    }

    fn frames_waiting(&self) -> usize {
        if self.is_stale() { 0 } else { self.ring.buffer().capacity() - self.ring.slots() }
    }

    fn duration(&self, frames: usize) -> Duration {
        Duration::from_secs(frames as u64) / self.rate
    }
}
