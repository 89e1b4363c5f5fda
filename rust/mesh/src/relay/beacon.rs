//! When to send Hello: soon after a change, and ever more rarely while nothing changes.

use std::time::Duration;

use talkaround_core::{Instant, millis};

use crate::context::Step;

const STEADY: Duration = millis(4000);

#[derive(Default)]
pub(crate) struct Beacon {
    at: Option<Instant>,
    interval: Duration,
}

impl Beacon {
    /// A link has come up: those on it may not be able to address this node until it speaks.
    pub fn at_once(&mut self, step: &mut Step) {
        self.changed(step);
        self.at = Some(step.now);
    }

    /// The more neighbours there are to react to one change, the more they spread out.
    pub fn changed(&mut self, step: &mut Step) {
        let spread = step.me.timing.hop * (4 + 2 * step.me.neighbours);
        let at = step.now + spread / 2 + step.jitter(spread);
        self.at = Some(self.at.map_or(at, |planned| planned.min(at)));
        self.interval = (spread * 3).min(STEADY);
    }

    /// Returns whether to send one now.
    pub fn fire(&mut self, step: &mut Step) -> bool {
        let due = step.is_due(self.at);
        if due {
            self.at = Some(step.now + self.interval * 3 / 4 + step.jitter(self.interval / 2));
            self.interval = (self.interval * 3).min(STEADY);
        }
        due
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.at
    }
}
