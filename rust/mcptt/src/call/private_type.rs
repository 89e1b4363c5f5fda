//! A private call's type. A comment such as `5.1` names TS 24.379 clause 11.2.3.4.5.1.
//!
//! States Q1 and Q2 are the two values of `emergency`; in Q0 no timer runs.

use talkaround_core::{CallType, Instant};
use talkaround_wire::mcptt::monp::{self, Commencement, Private, Reason, Signal};
use talkaround_wire::mcptt::sdp::Description;

use crate::settings::playable;
use crate::step::{Effect, Step};
use crate::timers::Timer::{TFP1, TFP6, TFP8};
use crate::timers::Timers;

/// What every message of a private call names. Whoever upgrades the call becomes its caller.
pub(super) struct Parties {
    pub id: u16,
    pub caller: String,
    pub callee: String,
}

impl Parties {
    pub fn peer(&self, me: &str) -> &str {
        if self.caller == me { &self.callee } else { &self.caller }
    }

    pub fn send(&self, body: Private, step: &mut Step<'_>) {
        let (id, caller, callee) = (self.id, self.caller.clone(), self.callee.clone());
        let message = monp::Message::Private { id, caller, callee, body };
        step.effects.push(Effect::Private { to: self.peer(step.me).into(), message });
    }

    pub fn signal(&self, signal: Signal, step: &mut Step<'_>) {
        self.send(Private::Signal(signal), step);
    }

    /// Tells this call's key from any other's. A name holds no control character.
    pub fn key_context(&self) -> String {
        format!("{}\0{}\0{}", self.id, self.caller, self.callee)
    }
}

#[derive(Default)]
pub(super) struct PrivateType {
    emergency: bool,
    timers: Timers,
}

impl PrivateType {
    /// 2, 3
    pub fn new(call_type: CallType) -> Self {
        Self { emergency: call_type == CallType::Emergency, timers: Timers::default() }
    }

    pub fn current(&self) -> CallType {
        if self.emergency { CallType::Emergency } else { CallType::Normal }
    }

    pub fn code(&self) -> monp::CallType {
        if self.emergency { monp::CallType::EmergencyPrivate } else { monp::CallType::Private }
    }

    /// 4
    pub fn establish(&mut self, step: &Step<'_>) {
        if self.emergency && !self.timers.is_running(TFP8) {
            self.timers.start(TFP8, step);
        }
    }

    /// 5.1
    pub fn raise(&mut self, parties: &mut Parties, own: &Description, step: &mut Step<'_>) {
        if !self.emergency {
            (parties.callee, parties.caller) = (parties.peer(step.me).into(), step.me.into());
            *self = Self::new(CallType::Emergency);
            self.send_upgrade(parties, own, step);
            self.timers.start_counting(TFP1, step);
        }
    }

    /// 6.1. Returns whether this user is the emergency's caller.
    pub fn lower(&mut self, parties: &Parties, step: &mut Step<'_>) -> bool {
        let own = self.emergency && parties.caller == step.me;
        if own {
            *self = Self::default();
            parties.signal(Signal::EmergencyCancel, step);
            self.timers.start_counting(TFP6, step);
        }
        own
    }

    /// Takes a message of the established call, which names the parties as `named`.
    pub fn receive(
        &mut self,
        parties: &mut Parties,
        named: Parties,
        body: &Private,
        own: &Description,
        step: &mut Step<'_>,
    ) {
        match body {
            // 5.6
            Private::Setup { call_type: monp::CallType::EmergencyPrivate, sdp, .. }
                if named.callee == step.me =>
            {
                if playable(sdp).is_none() {
                    return named.send(Private::Reject(Reason::MediaFailure), step);
                }
                *parties = named;
                parties.send(Private::Accept { sdp: own.encode() }, step);
                self.timers.stop(&[TFP6]);
                self.emergency = true;
                self.establish(step);
            }
            // 5.3
            Private::Accept { .. } if named.caller == step.me => {
                named.signal(Signal::AcceptAck, step);
                self.timers.stop(&[TFP1]);
                self.establish(step);
            }
            // 5.4
            Private::Reject(_) if self.timers.is_running(TFP1) => *self = Self::default(),
            Private::Signal(Signal::EmergencyCancel) => {
                named.signal(Signal::EmergencyCancelAck, step);
                *self = Self::default();
            }
            Private::Signal(Signal::EmergencyCancelAck) => self.timers.stop(&[TFP6]),
            _ => {}
        }
    }

    /// Returns whether the call goes on: it ends if the peer never answers.
    pub fn tick(&mut self, parties: &Parties, own: &Description, step: &mut Step<'_>) -> bool {
        while let Some(timer) = self.timers.expired(step.now) {
            match (timer, self.timers.repeat(timer, step)) {
                (TFP8, _) => self.emergency = false,
                // 5.2
                (TFP1, true) => self.send_upgrade(parties, own, step),
                // 6.2
                (_, true) => parties.signal(Signal::EmergencyCancel, step),
                (_, false) => return false,
            }
        }
        true
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.timers.deadline()
    }

    fn send_upgrade(&self, parties: &Parties, own: &Description, step: &mut Step<'_>) {
        let (commencement, call_type) = (Commencement::Automatic, self.code());
        parties.send(Private::Setup { commencement, call_type, sdp: own.encode() }, step);
    }
}
