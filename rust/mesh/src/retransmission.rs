//! When to send a message again: soon at first, then ever more rarely.

use std::time::Duration;

use talkaround_core::{Instant, millis};

use crate::context::Step;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Repeat {
    at: Option<Instant>,
    sent: u32,
}

impl Repeat {
    pub fn starting(at: Instant) -> Self {
        Self { at: Some(at), sent: 0 }
    }

    /// Brings the next copy forward to `at`.
    pub fn by(&mut self, at: Instant) {
        self.at = Some(self.at.map_or(at, |planned| planned.min(at)));
    }

    /// If a copy is due, returns how many went before it. The gaps double from a little more than a
    /// round trip up to `longest`.
    pub fn fire(&mut self, longest: Duration, step: &mut Step) -> Option<u32> {
        self.at.filter(|at| *at <= step.now)?;
        let first = millis(50) + step.me.timing.far * 3;
        let gap = (first * (1 << self.sent.min(10))).min(longest);
        self.at = Some(step.now + gap * 7 / 8 + step.jitter(gap / 4));
        self.sent = self.sent.saturating_add(1);
        Some(self.sent - 1)
    }

    /// Like [`Self::fire`], but it stops after `copies`.
    pub fn fire_up_to(&mut self, copies: u32, longest: Duration, step: &mut Step) -> Option<u32> {
        let before = self.fire(longest, step)?;
        self.at.take_if(|_| self.sent >= copies);
        Some(before)
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.at
    }
}
