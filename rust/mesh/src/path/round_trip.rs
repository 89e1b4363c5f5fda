//! Round trips, measured as RTCP does: a neighbour echoes a packet's number and says how long it
//! held it, so no clocks need agree.

use std::time::Duration;

use talkaround_core::{Instant, LinkProperties, millis};
use talkaround_wire::envelope::Header;

const ECHO_BYTES: usize = 8;
const HELD_UNIT: Duration = Duration::from_micros(250);
/// A longer round trip was a stall or a recording. It allows a link twice the longest declared delay.
const LONGEST: Duration = LinkProperties::MAX_DELAY.saturating_mul(5);
/// Jitter of up to this much is neither news nor a reason to doubt a declared delay.
const JITTER: Duration = millis(25);

/// `stream 4 | low bits of the counter 2 | time held 2`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Echo {
    pub stream: u32,
    pub counter: u16,
    held: u16,
}

impl Echo {
    /// `None` if the packet has been held too long to say.
    pub fn of(header: Header, held: Duration) -> Option<Self> {
        let held = u16::try_from(held.as_micros() / HELD_UNIT.as_micros()).ok()?;
        Some(Self { stream: header.session.stream, counter: header.counter as u16, held })
    }

    pub fn to_bytes(self) -> [u8; ECHO_BYTES] {
        let Self { stream, counter, held } = self;
        (u64::from(stream) << 32 | u64::from(counter) << 16 | u64::from(held)).to_be_bytes()
    }

    pub fn read_all(bytes: &[u8]) -> impl Iterator<Item = Self> {
        let numbers = bytes.as_chunks::<ECHO_BYTES>().0.iter().map(|it| u64::from_be_bytes(*it));
        numbers.map(|n| Self {
            stream: (n >> 32) as u32,
            counter: (n >> 16) as u16,
            held: n as u16,
        })
    }

    pub fn round_trip(self, sent_at: Instant, now: Instant) -> Option<Duration> {
        Some((now - sent_at).saturating_sub(HELD_UNIT * self.held.into()))
            .filter(|it| *it <= LONGEST)
    }
}

/// The last three round trips to one neighbour on one link, newest first.
#[derive(Clone, Copy, Default)]
pub(super) struct RoundTrips([Option<Duration>; 3]);

impl RoundTrips {
    /// Returns whether the sample is far from what was known, and so wants a second.
    pub fn add(&mut self, sample: Duration) -> bool {
        let before = self.median();
        self.0 = [Some(sample), self.0[0], self.0[1]];
        before.is_some_and(|known| known.max(sample) > known.min(sample) * 2 + JITTER * 2)
    }

    /// Of two, the shorter: one stall must not slow every timer.
    fn median(self) -> Option<Duration> {
        let mut samples = self.0;
        samples.sort();
        samples[1].or(samples[2])
    }

    /// The one-way delay. A `declared` one that the measurement bears out is kept, since it is
    /// steadier and may allow for jitter.
    pub fn delay(self, declared: Duration) -> Option<Duration> {
        let measured = self.median()? / 2;
        let is_slower = measured > declared + JITTER.min(declared / 2);
        Some(if is_slower { measured } else { declared.min(measured * 2) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_stall_changes_nothing_and_two_slow_samples_do() {
        let mut trips = RoundTrips::default();
        assert_eq!(trips.delay(millis(5)), None);
        let seen = [10, 900, 10, 10, 800, 810].map(|ms| {
            let is_news = trips.add(millis(ms));
            (is_news, trips.delay(millis(5)).unwrap().as_millis())
        });
        assert_eq!(seen, [(false, 5), (true, 5), (false, 5), (false, 5), (true, 5), (true, 400)]);
    }

    #[test]
    fn a_declared_delay_holds_only_near_the_measured_one() {
        let delay = |round_trip, declared| {
            RoundTrips([Some(millis(round_trip)), None, None]).delay(millis(declared)).unwrap()
        };
        let delays = [delay(70, 40), delay(100, 40), delay(200, 40), delay(10, 400)];
        assert_eq!(delays, [40, 40, 100, 10].map(millis));
    }
}
