//! The standard's timers, and the counters of those that repeat a message.

use std::time::Duration;

use crate::config::GroupConfig;
use crate::millis;

/// A timer of TS 24.380 clause 11.1.2 or TS 24.379 annex B.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[allow(missing_docs, clippy::upper_case_acronyms, reason = "the standard's names")]
#[rustfmt::skip]
pub enum Timer {
    T201, T203, T204, T205, T206, T207, T230, T233,
    TFG1, TFG2, TFG3, TFG4, TFG5, TFG6, TFG11, TFG12, TFG13, TFG14,
    TFB1, TFB2, TFB3,
    TFP1, TFP2, TFP3, TFP4, TFP5, TFP6, TFP7, TFP8, TFP9,
    TFE1, TFE2,
}

use Timer::*;

impl Timer {
    /// The timers that a group can set by name, and their defaults in milliseconds. The others
    /// follow from its talk limit and inactivity time, or from the call.
    #[rustfmt::skip]
    pub const DEFAULTS: [(Self, Option<u64>); 28] = [
        (T201, Some(40)), (T203, Some(4000)), (T204, Some(80)), (T205, Some(80)),
        (T233, Some(3000)),
        (TFG1, Some(150)), (TFG3, Some(40)), (TFG4, Some(30_000)), (TFG5, Some(30_000)),
        (TFG6, None), (TFG11, Some(1000)), (TFG12, Some(1000)), (TFG13, Some(180_000)),
        (TFG14, Some(180_000)),
        (TFB1, Some(300_000)), (TFB2, Some(3000)), (TFB3, Some(30_000)),
        (TFP1, Some(40)), (TFP2, Some(30_000)), (TFP3, Some(40)), (TFP4, Some(40)), (TFP5, None),
        (TFP6, Some(40)), (TFP7, Some(1000)), (TFP8, Some(180_000)), (TFP9, Some(30_000)),
        // The standard's TFE2 is 5 s, too long for a member who comes into range of an alert.
        (TFE1, Some(30_000)), (TFE2, Some(1000)),
    ];

    /// How many times each repeated message is sent by default. T201's counter is C201, and so on.
    #[rustfmt::skip]
    pub const SENDS: [(Self, u8); 9] = [
        (T201, 3), (T204, 3), (T205, 4), (TFG11, 5), (TFG12, 5),
        (TFP1, 3), (TFP3, 3), (TFP4, 3), (TFP6, 3),
    ];

    /// `None` if it never expires.
    pub fn duration(self, config: &GroupConfig) -> Option<Duration> {
        let warning = config.talk_limit.map(|limit| config.talk_warning.min(limit));
        match self {
            T206 => Some(config.talk_limit? - warning?),
            T207 => warning,
            T230 => Some(config.inactivity),
            _ => config.mcptt.timers.get(&self).copied().or_else(|| {
                Self::DEFAULTS.into_iter().find(|&(timer, _)| timer == self)?.1.map(millis)
            }),
        }
    }

    /// How many times the message that this timer repeats is sent.
    pub fn sends(self, config: &GroupConfig) -> u8 {
        let default = Self::SENDS.into_iter().find(|&(timer, _)| timer == self);
        config.mcptt.counters.get(&self).copied().or(default.map(|(_, sends)| sends)).unwrap_or(1)
    }
}
