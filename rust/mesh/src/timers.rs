//! The two delays from which the protocols' timers follow.

use std::time::Duration;

use talkaround_core::millis;

/// Threads wake no more promptly than this, whatever a link claims.
const SHORTEST_HOP: Duration = millis(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timing {
    /// One way across the fastest link. It paces repeats, so that a slow link delays no other.
    pub hop: Duration,
    /// One way to the farthest member, over the slowest link. It sets how long to wait for them.
    pub far: Duration,
}

impl Timing {
    /// `relays` is the most relays that a recent message has passed.
    pub fn new(delays: impl Iterator<Item = Duration> + Clone, relays: u8) -> Self {
        let at_least = |delay: Option<Duration>| delay.unwrap_or_default().max(SHORTEST_HOP);
        Self {
            hop: at_least(delays.clone().min()),
            far: at_least(delays.max()) * (u32::from(relays) + 1),
        }
    }

    /// How long a second waits for each one above it.
    pub fn slot(self) -> Duration {
        self.hop * 16 + self.far * 4
    }

    /// How long a requester waits for a talker's answer.
    pub fn patience(self) -> Duration {
        (self.hop * 80 + self.far * 20).min(millis(1000)).max(self.far * 4)
    }
}

impl Default for Timing {
    fn default() -> Self {
        Self::new(std::iter::empty(), 0)
    }
}
