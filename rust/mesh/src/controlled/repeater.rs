//! When to repeat a message that nobody acknowledges.

use std::time::Duration;

use talkaround_core::Instant;

use crate::context::Step;

/// Sends at once, unless it has just done so, and then at growing intervals.
#[derive(Default)]
pub(super) struct Repeater {
    at: Option<Instant>,
    sent_at: Option<Instant>,
    repeats: u32,
}

impl Repeater {
    /// What is sent has changed.
    pub fn restart(&mut self, spacing: Duration, now: Instant) {
        self.repeats = 0;
        self.once_more(spacing, now);
    }

    /// Somebody has missed it.
    pub fn once_more(&mut self, spacing: Duration, now: Instant) {
        let at = self.sent_at.map_or(now, |sent| now.max(sent + spacing));
        self.at = Some(self.at.map_or(at, |planned| planned.min(at)));
    }

    /// Returns whether to send now. `gaps` are in hops; after them comes `steady`, if anything.
    pub fn fire(&mut self, gaps: &[u32], steady: Option<Duration>, step: &Step) -> bool {
        let due = step.is_due(self.at);
        if due {
            let gap = gaps.get(self.repeats as usize).map(|hops| step.me.timing.hop * *hops);
            self.at = gap.into_iter().chain(steady).min().map(|gap| step.now + gap);
            (self.sent_at, self.repeats) = (Some(step.now), self.repeats.saturating_add(1));
        }
        due
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.at
    }
}
