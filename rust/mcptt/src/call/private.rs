//! The private call. A comment such as `2.8` names TS 24.379 clause 11.2.2.4.2.8.
//!
//! The standard has one machine for each peer. A user has one button, so one call is active at a
//! time, and other callers are told that the user is busy.

use talkaround_core::config::Key;
use talkaround_core::{CallEndReason, CallKind, CallType, CommandError, Event, Instant, earliest};
use talkaround_wire::mcptt::keys::TrafficKey;
use talkaround_wire::mcptt::monp::{self, Commencement, Private, Reason, Signal};
use talkaround_wire::mcptt::sdp::Description;

use super::Media;
use super::private_type::{Parties, PrivateType};
use crate::keys::private_key;
use crate::recent::Recent;
use crate::settings::{description, playable};
use crate::step::{Effect, Step};
use crate::timers::Timer::{self, *};
use crate::timers::Timers;

const KIND: CallKind = CallKind::Private;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// P2
    Calling(Commencement),
    /// P3
    Releasing,
    /// P4
    InCall,
    /// P5, before the user has answered
    Ringing,
    /// P5, after
    Accepted,
}

struct Call {
    state: State,
    parties: Parties,
    /// This node set the call up. `parties` may change sides at an upgrade; the keys do not.
    initiator: bool,
    timers: Timers,
    call_type: PrivateType,
    /// This end's offer or answer.
    own: Description,
    media: Option<Media>,
    key: Option<TrafficKey>,
}

/// What the media of an open call needs beyond its description.
pub(crate) struct Endpoint {
    pub ssrc: u32,
    pub key: Option<TrafficKey>,
    pub initiator: bool,
}

#[derive(Default)]
pub(crate) struct PrivateCall {
    /// `None` in P0 and P1.
    call: Option<Call>,
    /// P1: the call with each peer that ended last, and when TFP7 forgets it.
    ended: Recent<String, (u16, Instant)>,
}

impl PrivateCall {
    pub fn media(&mut self) -> Option<(&mut Media, Endpoint)> {
        let call = self.call.as_mut()?;
        let open = matches!(call.state, State::InCall | State::Accepted);
        let endpoint =
            Endpoint { ssrc: call.own.ssrc?, key: call.key.clone(), initiator: call.initiator };
        Some((call.media.as_mut().filter(|_| open)?, endpoint))
    }

    pub fn call_type(&self) -> CallType {
        self.call.as_ref().map(|call| call.call_type.current()).unwrap_or_default()
    }

    /// Whether the button belongs to this call.
    pub fn is_engaged(&self) -> bool {
        matches!(self.state(), Some(State::Calling(_) | State::Accepted | State::InCall))
    }

    pub fn is_established(&self) -> bool {
        self.state() == Some(State::InCall)
    }

    pub fn engaged_with(&self, me: &str) -> Option<&str> {
        self.call.as_ref().filter(|_| self.is_engaged()).map(|call| call.parties.peer(me))
    }

    pub fn is_ringing(&self) -> bool {
        self.state() == Some(State::Ringing)
    }

    /// 2.1
    pub fn start(
        &mut self,
        callee: String,
        ring: bool,
        key: Option<&Key>,
        call_type: CallType,
        step: &mut Step<'_>,
    ) -> Result<(), CommandError> {
        if self.is_engaged() || self.is_ringing() {
            return Err(CommandError::WrongState("a private call is in progress"));
        } else if callee == step.me {
            return Err(CommandError::InvalidArgument("a member cannot call themselves".into()));
        } else if key.is_some() && !step.config.mcptt.protection {
            return Err(CommandError::NotAllowed("a group without protection takes no key"));
        }
        self.end(None, step);
        // The callee's app needs time to supply the key.
        let manual = ring || key.is_some();
        let commencement = if manual { Commencement::Manual } else { Commencement::Automatic };
        let parties = Parties { id: step.call_id(), caller: step.me.into(), callee };
        let mut call = Call::new(State::Calling(commencement), parties, call_type, step);
        call.key = private_key(key, &call.parties.key_context(), step.config);
        call.own.key_id = call.key.as_ref().map(TrafficKey::id);
        call.send_setup(step);
        call.timers.start_counting(TFP1, step);
        self.call = Some(call);
        Ok(())
    }

    /// 4.3. With the wrong key the call goes on ringing.
    pub fn answer(&mut self, key: Option<&Key>, step: &mut Step<'_>) -> Result<(), CommandError> {
        let Some(call) = self.call.as_mut().filter(|call| call.state == State::Ringing) else {
            return Err(CommandError::WrongState("no call is ringing"));
        };
        if call.accept(key, step) {
            return Ok(());
        }
        Err(CommandError::InvalidArgument("the call needs the key that its caller used".into()))
    }

    /// Returns whether there was a call to leave or reject.
    pub fn hang_up(&mut self, step: &mut Step<'_>) -> bool {
        let active = self.is_engaged() || self.is_ringing();
        self.release(CallEndReason::Left, step);
        active
    }

    /// 2.9, 4.7, 5.1
    pub fn release(&mut self, reason: CallEndReason, step: &mut Step<'_>) {
        match &mut self.call {
            Some(call) if call.state == State::Ringing => {
                call.parties.send(Private::Reject(Reason::Reject), step);
                self.end(Some(reason), step);
            }
            Some(call) if call.state != State::Releasing => {
                call.enter(State::Releasing);
                call.call_type = PrivateType::default();
                call.parties.signal(Signal::Release, step);
                call.timers.start_counting(TFP3, step);
                step.tell(Event::CallEnded { kind: KIND, reason });
            }
            _ => {}
        }
    }

    /// Upgrades the call, if `call_type` is an emergency and the call is not.
    pub fn raise(&mut self, call_type: CallType, step: &mut Step<'_>) {
        if let Some(call) = self.established().filter(|_| call_type == CallType::Emergency) {
            call.call_type.raise(&mut call.parties, &call.own, step);
        }
    }

    /// Returns whether this user had upgraded the call.
    pub fn lower(&mut self, step: &mut Step<'_>) -> bool {
        self.established().is_some_and(|call| call.call_type.lower(&call.parties, step))
    }

    /// 3.4, 4.5: the caller's media stands in for a lost ACCEPT ACK.
    pub fn receive_media(&mut self, step: &mut Step<'_>) {
        if let Some(call) = self.call.as_mut().filter(|call| call.state == State::Accepted) {
            call.establish(step);
        }
    }

    /// Takes a message between this user and another.
    pub fn receive(&mut self, heard: (u16, &str, &str), body: &Private, step: &mut Step<'_>) {
        let parties = Parties { id: heard.0, caller: heard.1.into(), callee: heard.2.into() };
        let peer = parties.peer(step.me).to_owned();
        let ours =
            |call: &&mut Call| call.parties.id == parties.id && call.parties.peer(step.me) == peer;
        let Some(call) = self.call.as_mut().filter(ours) else {
            let ended =
                self.ended.get(&peer).is_some_and(|&(id, at)| id == parties.id && step.now < at);
            return match body {
                Private::Setup { .. } if !ended && parties.callee == step.me => {
                    self.receive_setup(parties, body, step);
                }
                // 4.8
                Private::Signal(Signal::Release) if ended => {
                    parties.signal(Signal::ReleaseAck, step)
                }
                _ => {}
            };
        };
        match (call.state, body) {
            (State::Calling(_), Private::Accept { sdp }) => match playable(sdp) {
                // 2.8
                Some(answer) => {
                    call.parties.signal(Signal::AcceptAck, step);
                    call.open(answer, step);
                    call.establish(step);
                }
                None => self.release(CallEndReason::Declined, step),
            },
            // 2.7
            (State::Calling(_), Private::Reject(_)) => {
                self.end(Some(CallEndReason::Declined), step)
            }
            // 3.4, 4.5
            (State::Accepted, Private::Signal(Signal::AcceptAck)) => call.establish(step),
            // 5.5
            (State::Releasing, Private::Signal(Signal::ReleaseAck)) => self.end(None, step),
            (State::Calling(_) | State::Releasing, _) => {}
            // 4.8, 5.4
            (_, Private::Signal(Signal::Release)) => {
                parties.signal(Signal::ReleaseAck, step);
                self.end(Some(CallEndReason::HungUp), step);
            }
            (State::InCall, _) => {
                call.call_type.receive(&mut call.parties, parties, body, &call.own, step);
            }
            _ => {}
        }
    }

    fn receive_setup(&mut self, parties: Parties, setup: &Private, step: &mut Step<'_>) {
        let Private::Setup { commencement, call_type, sdp } = setup else { return };
        if self.is_engaged() || self.is_ringing() {
            return parties.send(Private::Reject(Reason::Busy), step);
        }
        // 3.1
        let Some(offer) = playable(sdp) else {
            return parties.send(Private::Reject(Reason::MediaFailure), step);
        };
        if offer.key_id.is_some() != step.config.mcptt.protection {
            return parties.send(Private::Reject(Reason::SecurityFailure), step);
        }
        self.end(None, step);
        let emergency = *call_type == monp::CallType::EmergencyPrivate;
        let call_type = if emergency { CallType::Emergency } else { CallType::Normal };
        let call = self.call.insert(Call::new(State::Ringing, parties, call_type, step));
        call.own.formats = offer.formats[..1].to_vec();
        call.own.key_id = offer.key_id;
        call.open(offer, step);
        // 3.2
        if *commencement == Commencement::Automatic
            && step.config.auto_answer_private
            && call.accept(None, step)
        {
            return;
        }
        // 4.1
        call.parties.signal(Signal::Ringing, step);
        call.timers.start(TFP2, step);
        step.tell(Event::IncomingCall { kind: KIND, user: call.parties.caller.clone() });
    }

    pub fn tick(&mut self, step: &mut Step<'_>) {
        while let Some(timer) = self.call.as_mut().and_then(|call| call.timers.expired(step.now)) {
            self.expire(timer, step);
        }
        // 5.8, 5.9
        if self
            .call
            .as_mut()
            .is_some_and(|call| !call.call_type.tick(&call.parties, &call.own, step))
        {
            self.end(Some(CallEndReason::Lost), step);
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        let call = self.call.as_ref()?;
        earliest([call.timers.deadline(), call.call_type.deadline()])
    }

    fn expire(&mut self, timer: Timer, step: &mut Step<'_>) {
        let Some(call) = &mut self.call else { return };
        match (timer, call.timers.repeat(timer, step)) {
            // 2.2
            (TFP1, true) => {
                step.effects.push(Effect::Reroute(call.parties.callee.clone()));
                call.send_setup(step);
            }
            // 2.5
            (TFP1, false) if call.state == State::Calling(Commencement::Manual) => {
                call.timers.start(TFP9, step);
            }
            // 2.4, 2.6
            (TFP1 | TFP9, _) => self.end(Some(CallEndReason::NoAnswer), step),
            // 4.2
            (TFP2, _) => {
                call.parties.send(Private::Reject(Reason::Failed), step);
                self.end(Some(CallEndReason::NoAnswer), step);
            }
            // 5.2, 5.3
            (TFP3, true) => call.parties.signal(Signal::Release, step),
            (TFP3, false) => self.end(None, step),
            // 3.3, 3.5, 4.4, 4.6
            (TFP4, true) => call.parties.send(Private::Accept { sdp: call.own.encode() }, step),
            (TFP4, false) => self.end(Some(CallEndReason::Lost), step),
            // 5.6
            _ => self.end(Some(CallEndReason::TimedOut), step),
        }
    }

    fn state(&self) -> Option<State> {
        self.call.as_ref().map(|call| call.state)
    }

    fn established(&mut self) -> Option<&mut Call> {
        self.call.as_mut().filter(|call| call.state == State::InCall)
    }

    fn end(&mut self, tell: Option<CallEndReason>, step: &mut Step<'_>) {
        let Some(Call { parties, .. }) = self.call.take() else { return };
        let ended = (parties.id, step.now + TFP7.duration(step.config).unwrap_or_default());
        *self.ended.touch(parties.peer(step.me).into(), || ended) = ended;
        tell.into_iter().for_each(|reason| step.tell(Event::CallEnded { kind: KIND, reason }));
    }
}

impl Call {
    fn new(state: State, parties: Parties, call_type: CallType, step: &mut Step<'_>) -> Self {
        // Only the transport knows this node's address, and an IP transport writes it in.
        let (address, ssrc) = ([0; 4].into(), Some(step.random.next_u32()));
        Self {
            state,
            initiator: parties.caller == step.me,
            parties,
            timers: Timers::default(),
            call_type: PrivateType::new(call_type),
            own: Description { address, ssrc, ..description(step.config) },
            media: None,
            key: None,
        }
    }

    fn send_setup(&self, step: &mut Step<'_>) {
        if let State::Calling(commencement) = self.state {
            let (call_type, sdp) = (self.call_type.code(), self.own.encode());
            self.parties.send(Private::Setup { commencement, call_type, sdp }, step);
        }
    }

    /// Returns whether `key` is the one that the caller named.
    fn accept(&mut self, key: Option<&Key>, step: &mut Step<'_>) -> bool {
        self.key = private_key(key, &self.parties.key_context(), step.config);
        let matches = self.key.as_ref().map(TrafficKey::id) == self.own.key_id;
        if matches {
            self.enter(State::Accepted);
            self.parties.send(Private::Accept { sdp: self.own.encode() }, step);
            self.timers.start_counting(TFP4, step);
        }
        matches
    }

    fn open(&mut self, description: Description, step: &Step<'_>) {
        let (id, user) = (self.parties.id, self.parties.peer(step.me).into());
        self.media = Some(Media { kind: KIND, id, user, originating: self.initiator, description });
    }

    fn establish(&mut self, step: &mut Step<'_>) {
        self.enter(State::InCall);
        self.timers.start(TFP5, step);
        self.call_type.establish(step);
        step.tell(Event::CallStarted { kind: KIND, user: self.parties.peer(step.me).into() });
    }

    fn enter(&mut self, state: State) {
        self.timers.stop_all();
        self.state = state;
    }
}
