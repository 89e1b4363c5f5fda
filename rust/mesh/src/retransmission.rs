//! When to send a message again. The gaps come from the table of timers.

use std::time::Duration;

use talkaround_core::{Instant, earliest};

use crate::context::Step;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Retransmission {
    next_at: Option<Instant>,
    last_at: Option<Instant>,
    sent: u32,
}

impl Retransmission {
    pub fn starting(at: Instant) -> Self {
        Self { next_at: Some(at), ..Self::default() }
    }

    /// How many copies have gone since the start.
    pub fn sent(&self) -> u32 {
        self.sent
    }

    /// Brings the next copy forward to `at`.
    pub fn by(&mut self, at: Instant) {
        self.next_at = earliest([self.next_at, Some(at)]);
    }

    /// Plans a copy for `at`, or for `spacing` after the last if that is later.
    pub fn again(&mut self, spacing: Duration, at: Instant) {
        self.by(self.last_at.map_or(at, |last| at.max(last + spacing)));
    }

    /// The message has changed, so its gaps start from the first.
    pub fn restart(&mut self, spacing: Duration, at: Instant) {
        self.rewind(0);
        self.again(spacing, at);
    }

    /// Goes back in the gaps, as if at most `sent` copies had gone.
    pub fn rewind(&mut self, sent: u32) {
        self.sent = self.sent.min(sent);
    }

    /// Replaces the time of the next copy.
    pub fn move_to(&mut self, at: Instant) {
        self.next_at = Some(at);
    }

    pub fn stop(&mut self) {
        self.next_at = None;
    }

    /// If a copy is due, plans the next after `gap` and returns how many went before it. Each gap
    /// varies by an eighth either way, so that two senders do not collide on every repeat.
    pub fn fire(
        &mut self,
        step: &mut Step,
        gap: impl FnOnce(&mut Step, u32) -> Option<Duration>,
    ) -> Option<u32> {
        self.next_at.filter(|at| *at <= step.now)?;
        let before = self.sent;
        self.next_at = gap(step, before).map(|gap| step.now + gap * 7 / 8 + step.jitter(gap / 4));
        (self.last_at, self.sent) = (Some(step.now), before.saturating_add(1));
        Some(before)
    }

    /// [`Self::fire`] for at most `copies`, at gaps that double up to `longest`.
    pub fn back_off(&mut self, copies: u32, longest: Duration, step: &mut Step) -> Option<u32> {
        self.fire(step, |step, sent| {
            (sent < copies - 1).then(|| step.timers.back_off_gap(sent, longest))
        })
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.next_at
    }
}
