//! A group call's type. A comment such as `7.1` names TS 24.379 clause 10.2.3.4.7.1.
//!
//! States T1, T2 and T3 are the three values of [`CallType`]; in T0 no timer runs.

use talkaround_core::{CallType, Instant};
use talkaround_wire::mcptt::monp::{self, Change, Group};

use crate::step::Step;
use crate::timers::Timer::*;
use crate::timers::Timers;

/// `None` for a type that no group call has.
pub(super) fn urgency(code: monp::CallType) -> Option<CallType> {
    match code {
        monp::CallType::Basic => Some(CallType::Normal),
        monp::CallType::ImminentPeril => Some(CallType::ImminentPeril),
        monp::CallType::Emergency => Some(CallType::Emergency),
        _ => None,
    }
}

#[derive(Default)]
pub(super) struct GroupType {
    current: CallType,
    change: Change,
    timers: Timers,
}

impl GroupType {
    /// 2
    pub fn chosen(current: CallType, step: &Step<'_>) -> Self {
        Self::announced(current, &Change { time: step.utc, user: step.me.into() })
    }

    /// 3, 4, 5, 9
    pub fn announced(current: CallType, change: &Change) -> Self {
        Self { current, change: change.clone(), timers: Timers::default() }
    }

    pub fn current(&self) -> CallType {
        self.current
    }

    pub fn change(&self) -> &Change {
        &self.change
    }

    pub fn is(&self, call_type: CallType, change: &Change) -> bool {
        (self.current, &self.change) == (call_type, change)
    }

    pub fn code(&self) -> monp::CallType {
        match self.current {
            CallType::Normal => monp::CallType::Basic,
            CallType::ImminentPeril => monp::CallType::ImminentPeril,
            CallType::Emergency => monp::CallType::Emergency,
        }
    }

    /// 6
    pub fn establish(&mut self, step: &Step<'_>) {
        self.timers.stop_all();
        match self.current {
            CallType::Normal => {}
            CallType::ImminentPeril => self.timers.start_since(TFG14, self.change.time, step),
            CallType::Emergency => self.timers.start_since(TFG13, self.change.time, step),
        }
    }

    /// 10, 11
    pub fn release(&mut self) {
        self.timers.stop_all();
    }

    /// 7.1. Returns whether the type rose, and must be announced.
    pub fn raise(&mut self, call_type: CallType, step: &Step<'_>) -> bool {
        let higher = call_type > self.current;
        if higher {
            self.set(call_type, step.me, step);
        }
        higher
    }

    /// 8.1, 8.4. Returns whether this user had raised the type.
    pub fn lower(&mut self, call: &monp::GroupCall, step: &mut Step<'_>) -> bool {
        let emergency = self.current == CallType::Emergency;
        let own = self.current != CallType::Normal && self.change.user == step.me;
        if own {
            self.set(CallType::Normal, step.me, step);
            self.send_end(emergency, call, step);
            self.timers.start_counting(if emergency { TFG11 } else { TFG12 }, step);
        }
        own
    }

    /// 7.2. A fall needs a newer change, which the standard does not check: without that, the
    /// routine announcement of a member who missed an upgrade would end the emergency.
    pub fn receive_announced(&mut self, call_type: CallType, change: &Change, step: &Step<'_>) {
        let same_user = change.user == self.change.user;
        // The name settles two changes made in one second.
        let newer = (change.time, &change.user) > (self.change.time, &self.change.user);
        let take = if same_user || call_type == self.current {
            newer
        } else {
            call_type > self.current
                || call_type == CallType::Normal && change.time > self.change.time
        };
        if take {
            *self = Self::announced(call_type, change);
            self.establish(step);
        }
    }

    /// 8.3, 8.6. An END is repeated for seconds, and must not undo a later upgrade.
    pub fn receive_end(&mut self, ended: CallType, change: &Change) {
        if self.current == ended && change.time >= self.change.time {
            *self = Self::announced(CallType::Normal, change);
        }
    }

    pub fn tick(&mut self, call: &monp::GroupCall, step: &mut Step<'_>) {
        while let Some(timer) = self.timers.expired(step.now) {
            match timer {
                // 8.8, 8.9
                TFG13 | TFG14 => self.set(CallType::Normal, &call.originator, step),
                // 8.2, 8.5
                _ if self.timers.repeat(timer, step) => self.send_end(timer == TFG11, call, step),
                _ => {}
            }
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.timers.deadline()
    }

    /// Times are whole seconds, so each change is stamped later than the one that it replaces.
    fn set(&mut self, call_type: CallType, user: &str, step: &Step<'_>) {
        self.change = Change { time: step.utc.max(self.change.time + 1), user: user.into() };
        self.current = call_type;
        self.establish(step);
    }

    fn send_end(&self, emergency: bool, call: &monp::GroupCall, step: &mut Step<'_>) {
        let (change, originator) = (self.change.clone(), call.originator.clone());
        step.send(Group::TypeEnd { emergency, id: call.id, change, originator });
    }
}
