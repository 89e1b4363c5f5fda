//! Notices that a talker's own process stood still for so long that the group has given it up.

use talkaround_core::Instant;

use crate::timers::{STALL_BACKLOG, STALL_DEFERENCE, TALKER_VANISHED};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Stall {
    last_run: Instant,
    resumed: Option<Instant>,
}

impl Stall {
    pub fn new(now: Instant) -> Self {
        Self { last_run: now, resumed: None }
    }

    /// A running talker announces itself more often than it takes to vanish.
    pub fn notice(&mut self, now: Instant) {
        if now - std::mem::replace(&mut self.last_run, now) > TALKER_VANISHED {
            self.resumed = Some(now);
        }
    }

    pub fn is_recent(self, now: Instant) -> bool {
        self.resumed.is_some_and(|at| now - at < STALL_DEFERENCE)
    }

    /// Whether what arrives now may have waited since the stall.
    pub fn has_backlog(self, now: Instant) -> bool {
        self.resumed.is_some_and(|at| now - at < STALL_BACKLOG)
    }
}
