//! Remembers which of a sender's recent numbers have been seen.

use std::time::Duration;

use crate::{Instant, millis};

/// A message that a later one overtook this long ago was held back, not reordered.
const LONGEST_REORDERING: Duration = millis(3000);

/// The newest number and the 127 before it. Anything older counts as seen.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    newest: u64,
    /// Bit `n` is the number `newest - n`.
    seen: u128,
}

impl Window {
    /// A window in which `first` is new.
    pub fn before(first: u64) -> Self {
        Self { newest: first, seen: 0 }
    }

    /// The highest number so far.
    pub fn newest(&self) -> u64 {
        self.newest
    }

    /// Whether `number` has been seen, or is too old to tell.
    pub fn contains(&self, number: u64) -> bool {
        self.newest.checked_sub(number).is_some_and(|age| age >= 128 || self.seen >> age & 1 == 1)
    }

    /// Returns whether `number` is new.
    pub fn insert(&mut self, number: u64) -> bool {
        if self.contains(number) {
            return false;
        }
        if number > self.newest {
            let step = number - self.newest;
            self.seen = if step < 128 { self.seen << step } else { 0 };
            self.newest = number;
        }
        self.seen |= 1 << (self.newest - number);
        true
    }
}

/// Takes each of a sender's counters once, and none that was held back.
pub struct Counters {
    window: Window,
    /// Counters below this are refused.
    oldest: u64,
    /// What `oldest` becomes next, and when it was the newest.
    mark: (u64, Instant),
    last_heard: Instant,
}

impl Counters {
    /// For a sender of whom `first` is the first that is heard.
    pub fn new(first: u64, now: Instant) -> Self {
        Self { window: Window::before(first), oldest: 0, mark: (first, now), last_heard: now }
    }

    /// For a sender of whom only the newest counter is remembered.
    pub fn after(newest: u64, now: Instant) -> Self {
        Self { window: Window { newest, seen: u128::MAX }, ..Self::new(newest, now) }
    }

    /// The highest counter so far.
    pub fn newest(&self) -> u64 {
        self.window.newest()
    }

    /// When a counter was last accepted.
    pub fn last_heard(&self) -> Instant {
        self.last_heard
    }

    /// Returns whether `counter` is new and timely.
    pub fn accept(&mut self, counter: u64, now: Instant) -> bool {
        let newest = self.window.newest();
        if now - self.last_heard > LONGEST_REORDERING {
            (self.oldest, self.mark) = (newest, (newest, now));
        } else if now - self.mark.1 > LONGEST_REORDERING {
            (self.oldest, self.mark) = (self.mark.0, (newest, now));
        }
        let accepted = counter >= self.oldest && self.window.insert(counter);
        if accepted {
            self.last_heard = now;
        }
        accepted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_number_is_new_once_and_only_while_recent() {
        let mut window = Window::before(200);
        let fresh: Vec<_> =
            [200, 200, 203, 201, 201, 76, 75, 1000, 203, 873].map(|n| window.insert(n)).into();
        assert_eq!(fresh, [true, false, true, true, false, true, false, true, false, true]);
    }
}
