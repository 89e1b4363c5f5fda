//! The talk limit of one burst.

use std::time::Duration;

use talkaround_core::config::GroupConfig;
use talkaround_core::{CallType, Event, Instant, Rank, RevokeReason};

use super::claim::Claim;
use crate::context::Step;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TalkLimit {
    began: Instant,
    ends: Option<Instant>,
    warn_at: Option<Instant>,
}

/// A limit no longer than the warning would otherwise warn at the first word.
fn lead(config: &GroupConfig, limit: Duration) -> Duration {
    if config.talk_warning < limit { config.talk_warning } else { limit / 2 }
}

impl TalkLimit {
    pub fn new(config: &GroupConfig, now: Instant) -> Self {
        let ends = config.talk_limit.map(|limit| now + limit);
        let warn_at = config.talk_limit.map(|limit| now + (limit - lead(config, limit)));
        Self { began: now, ends, warn_at }
    }

    /// A burst that becomes an emergency has the whole limit from then on.
    pub fn raise(&mut self, talker: Claim, rank: Rank, config: &GroupConfig, now: Instant) {
        if rank.call_type == CallType::Emergency && !talker.is_emergency() {
            *self = Self::new(config, now);
        }
    }

    /// Somebody waits. The talker still gets the whole warning, and an emergency the whole limit.
    pub fn shorten(&mut self, talker: Claim, config: &GroupConfig, now: Instant) {
        let Some(limit) = config.talk_limit_when_queued.filter(|_| !talker.is_emergency()) else {
            return;
        };
        let lead = lead(config, limit);
        let warn_at = now.max(self.began + (limit - lead));
        if self.ends.is_none_or(|ends| warn_at + lead < ends) {
            (self.warn_at, self.ends) = (Some(warn_at), Some(warn_at + lead));
        }
    }

    pub fn ends(&self) -> Option<Instant> {
        self.ends
    }

    pub fn remaining_ms(&self, now: Instant) -> Option<u32> {
        self.ends.map(|ends| u32::try_from((ends - now).as_millis()).unwrap_or(u32::MAX))
    }

    /// Warns when it is time, and says when the limit is reached.
    pub fn tick(&mut self, step: &mut Step) -> Option<RevokeReason> {
        if self.warn_at.take_if(|at| *at <= step.now).is_some() {
            let remaining = self.ends.map_or(Duration::ZERO, |ends| ends - step.now);
            step.emit(Event::LimitWarning { remaining });
        }
        step.is_due(self.ends).then_some(RevokeReason::TalkLimit)
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.warn_at.or(self.ends)
    }
}
