//! Runs the standard's timers, and counts the messages that they repeat.

use std::collections::BTreeMap;
use std::time::Duration;

use talkaround_core::Instant;
pub(crate) use talkaround_core::config::mcptt::Timer;

use super::step::Step;

/// One state machine's running timers.
#[derive(Debug, Default)]
pub(crate) struct Timers {
    due: BTreeMap<Timer, Instant>,
    sent: BTreeMap<Timer, u8>,
}

impl Timers {
    /// Starts or restarts `timer`.
    pub fn start(&mut self, timer: Timer, step: &Step<'_>) {
        self.start_since(timer, step.utc, step);
    }

    /// Starts `timer` as if it had run since `utc`, in Unix seconds.
    pub fn start_since(&mut self, timer: Timer, utc: u64, step: &Step<'_>) {
        if let Some(duration) = timer.duration(step.config) {
            let elapsed = Duration::from_secs(step.utc.saturating_sub(utc));
            self.start_at(timer, step.now + duration.saturating_sub(elapsed));
        }
    }

    pub fn start_at(&mut self, timer: Timer, due: Instant) {
        self.due.insert(timer, due);
    }

    /// A message was sent for the first time: its counter is 1, and its timer starts.
    pub fn start_counting(&mut self, timer: Timer, step: &Step<'_>) {
        self.reset_counter(timer);
        self.start(timer, step);
    }

    pub fn reset_counter(&mut self, timer: Timer) {
        self.sent.insert(timer, 1);
    }

    /// Whether the message is to be sent again. If so it is counted, and its timer restarts.
    pub fn repeat(&mut self, timer: Timer, step: &Step<'_>) -> bool {
        let sent = self.sent.entry(timer).or_insert(1);
        let again = *sent < timer.sends(step.config);
        if again {
            *sent += 1;
            self.start(timer, step);
        }
        again
    }

    pub fn is_running(&self, timer: Timer) -> bool {
        self.due.contains_key(&timer)
    }

    pub fn stop(&mut self, timers: &[Timer]) {
        self.due.retain(|timer, _| !timers.contains(timer));
    }

    pub fn stop_all(&mut self) {
        self.due.clear();
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.due.values().min().copied()
    }

    /// The earliest timer that is due, which is then no longer running.
    pub fn expired(&mut self, now: Instant) -> Option<Timer> {
        let (&timer, _) =
            self.due.iter().filter(|(_, due)| **due <= now).min_by_key(|(_, d)| **d)?;
        self.due.remove(&timer);
        Some(timer)
    }
}
