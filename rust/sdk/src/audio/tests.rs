//! What a real-time callback relies on.

use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::*;
use crate::{Event, GroupConfig, Radio, RadioConfig};

/// The radio has one lock. The callbacks run to the end while it is held, and move real samples.
#[test]
fn audio_callbacks_neither_allocate_nor_lock() {
    let radio = Radio::new(RadioConfig::new("alice"), Arc::new(|_: Event| {})).unwrap();
    let format = AudioFormat::new(48_000, 2);
    let (mut microphone, mut input) = microphone::open(format).unwrap();
    let (mut speaker, mut output) = speaker::open(format).unwrap();
    input.set_wanted(true);
    output.write(&[1000; 1600]);
    let mut attached =
        (radio.open_microphone(format).unwrap(), radio.open_speaker(format).unwrap());
    radio.join(&GroupConfig::with_key("fire-1", vec![7; 32]).unwrap()).unwrap().press().unwrap();

    let (done, finished) = mpsc::channel();
    let callbacks = move || {
        let (mut whole, mut float, mut loudest) = ([0; 960], [0.0; 960], 0);
        // Long enough to fill the microphone's ring and empty the speaker's.
        let allocations = allocation_counter::measure(|| {
            for _ in 0..300 {
                for (microphone, speaker) in
                    [(&mut attached.0, &mut attached.1), (&mut microphone, &mut speaker)]
                {
                    microphone.push(&[500; 960]);
                    microphone.push_f32(&[0.1; 960]);
                    speaker.pull_f32(&mut float);
                    speaker.pull(&mut whole);
                }
                loudest = loudest.max(whole[0]);
            }
        });
        done.send((allocations, loudest)).unwrap();
    };
    let outcome = radio.driver.act(|_, _| {
        std::thread::spawn(callbacks);
        Ok(finished.recv_timeout(Duration::from_secs(30)))
    });
    let (allocations, loudest) = outcome.unwrap().expect("a callback waited for the lock");
    assert_eq!((allocations.count_total, allocations.count_current), (0, 0));
    assert!(loudest > 900);
    let mut captured = Vec::new();
    input.finish(&mut captured);
    assert_eq!(captured.len(), 16_000 * RING_SECONDS);
}

#[test]
fn channels_are_mixed_down_and_repeated() {
    let stereo = AudioFormat::new(16_000, 2);
    let (mut microphone, mut input) = microphone::open(stereo).unwrap();
    microphone.push(&[9, 9]);
    input.set_wanted(true);
    microphone.push(&[100, 300, i16::MAX, i16::MAX]);
    microphone.push_f32(&[-0.5, -0.5, 9.0, 9.0, f32::NAN, 0.0]);
    let mut captured = Vec::new();
    input.read(&mut captured);
    assert_eq!(captured, [200, i16::MAX, -16_384, i16::MAX, 0]);

    let (mut speaker, mut output) = speaker::open(stereo).unwrap();
    output.write(&[1, 2]);
    let mut out = [9; 7];
    speaker.pull(&mut out);
    assert_eq!(out, [1, 1, 2, 2, 0, 0, 0]);
}
