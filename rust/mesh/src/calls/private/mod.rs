//! A private call, from the invitation to its end.

mod conversation;
mod keys;
mod line;

use std::collections::VecDeque;
use std::time::Duration;

use conversation::Conversation;
use keys::{Invitation, Offers};
use line::{Line, is_final};
use talkaround_core::{
    BurstId, CallEndReason, CallKind, CallType, CommandError, DenyReason, Event, Feedback, Instant,
    Output, Reception, RevokeReason, Voice, earliest,
};
use talkaround_wire::proto::Message;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::progress::State as Progress;

use crate::context::{Received, Step};
use crate::floor::MeshFloor;
use crate::timers::RING_TIME_OUT;

const MAX_CLOSING: usize = 8;
const KIND: CallKind = CallKind::Private;

#[derive(Default)]
pub(crate) struct PrivateCalls {
    state: State,
    offers: Offers,
    /// Ended calls whose other ends may not know yet.
    closing: VecDeque<Line>,
    /// A press that waits for an automatic call to come up.
    held: Option<CallType>,
    /// What the group's listeners last reported, and what the engine was last told.
    feedback: (Feedback, Feedback),
}

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Inviting(Box<Invitation>),
    /// The keys are agreed. The caller's line says `Calling`, the callee's `Ringing`.
    Unanswered {
        line: Box<Line>,
        until: Instant,
        rings: bool,
    },
    Up {
        line: Box<Line>,
        talk: Box<Conversation>,
        inactivity: Duration,
    },
}

impl PrivateCalls {
    pub fn is_busy(&self) -> bool {
        !matches!(self.state, State::Idle)
    }

    pub fn is_ringing(&self) -> bool {
        matches!(&self.state, State::Unanswered { line, .. } if line.state() == Progress::Ringing)
    }

    pub fn is_pressed(&self) -> bool {
        self.held.is_some()
            || matches!(&self.state, State::Up { talk, .. } if talk.floor.pressed().is_some())
    }

    /// Whether a press belongs to the private call. Peril is for the whole group to hear.
    pub fn takes(&self, call_type: CallType) -> bool {
        self.is_pressed() && self.held.is_none() || self.addressee(call_type).is_some()
    }

    pub fn addressee(&self, call_type: CallType) -> Option<&str> {
        self.other_user().filter(|_| !self.is_ringing() && call_type == CallType::Normal)
    }

    /// The button has gone to the group.
    pub fn forget_held(&mut self) {
        self.held = None;
    }

    fn other_user(&self) -> Option<&str> {
        match &self.state {
            State::Idle => None,
            State::Inviting(invitation) => Some(invitation.callee()),
            State::Unanswered { line, .. } | State::Up { line, .. } => Some(&line.user),
        }
    }

    pub fn call(&mut self, user: &str, ring: bool, step: &mut Step) -> Result<(), CommandError> {
        let user = step.other_user(user)?;
        if step.me.config.rank(&step.me.user, CallType::Normal).is_err() {
            return Err(CommandError::NotAllowed("a member who may only listen cannot call"));
        }
        if self.is_ringing() && self.other_user() == Some(&user) {
            self.answer(step);
        } else if self.is_busy() {
            return Err(CommandError::WrongState("a private call is already under way"));
        } else {
            self.state = State::Inviting(Box::new(Invitation::new(user, ring, step)));
            self.tick(step);
        }
        Ok(())
    }

    pub fn answer(&mut self, step: &mut Step) {
        match std::mem::take(&mut self.state) {
            State::Unanswered { line, .. } => self.start(line, step),
            other => self.state = other,
        }
    }

    pub fn hang_up(&mut self, step: &mut Step) {
        let told = if self.is_ringing() { Progress::Declined } else { Progress::HungUp };
        self.end(CallEndReason::Left, Some(told), step);
    }

    pub fn press(&mut self, call_type: CallType, step: &mut Step) {
        match &self.state {
            State::Up { .. } => self.on_floor(step, |floor, step| floor.press(call_type, step)),
            State::Inviting(invitation) if !invitation.ring => self.held = Some(call_type),
            State::Unanswered { rings: false, .. } => self.held = Some(call_type),
            _ => step.emit(Event::Denied { reason: DenyReason::NoCall }),
        }
    }

    pub fn release(&mut self, step: &mut Step) {
        self.held = None;
        self.on_floor(step, MeshFloor::release);
    }

    pub fn send_voice(&mut self, voice: Voice, step: &mut Step) {
        self.on_floor(step, |floor, step| floor.send_voice(voice, step));
    }

    pub fn end_voice(&mut self, frames: u32) {
        if let State::Up { talk, .. } = &mut self.state {
            talk.floor.end_voice(frames);
        }
    }

    pub fn set_reception(&mut self, burst: BurstId, reception: Option<Reception>) {
        if let State::Up { talk, .. } = &mut self.state {
            talk.floor.set_reception(burst, reception);
        }
    }

    /// The bytes that a voice packet may gain.
    pub fn voice_overhead(&self) -> usize {
        if self.is_busy() { talkaround_wire::private::OVERHEAD } else { 0 }
    }

    /// The engine keeps one report for each group: it must be from those whom the user speaks to.
    pub fn choose_feedback(&mut self, on_group: bool, step: &mut Step) {
        for output in step.outputs.iter() {
            if let Output::Feedback(group) = output {
                self.feedback = (*group, *group);
            }
        }
        let wanted = match &self.state {
            State::Up { talk, .. } if !on_group => talk.feedback.unwrap_or(self.feedback.0),
            _ => self.feedback.0,
        };
        if std::mem::replace(&mut self.feedback.1, wanted) != wanted {
            step.outputs.push(Output::Feedback(wanted));
        }
    }

    fn on_floor(&mut self, step: &mut Step, act: impl FnOnce(&mut MeshFloor, &mut Step)) {
        if let State::Up { line, talk, .. } = &mut self.state {
            talk.step(line, step, act);
        }
    }

    pub fn receive(&mut self, received: Received, step: &mut Step) {
        match (&received.message.body, &self.state) {
            (Some(Body::Invite(invite)), State::Inviting(own)) if own.prevails_over(invite) => {}
            (Some(Body::Invite(invite)), _) if invite.callee == step.me.user => {
                self.offers.invited(received, invite, step);
            }
            (Some(Body::InviteReply(reply)), State::Inviting(own)) => {
                let Some(mut line) = own.replied(received.origin, reply, step) else { return };
                let rings = own.ring;
                self.offers.withdraw(line.peer);
                line.set_state(
                    if rings { Progress::CallingToRing } else { Progress::Calling },
                    step,
                );
                let (line, until) = (Box::new(line), step.now + RING_TIME_OUT);
                self.state = State::Unanswered { line, until, rings };
            }
            (Some(Body::Sealed(_)), _) => self.on_sealed(received, step),
            _ => {}
        }
    }

    fn on_sealed(&mut self, received: Received, step: &mut Step) {
        if let State::Unanswered { line, .. } | State::Up { line, .. } = &mut self.state
            && let Some(message) = line.open(received, step.now)
        {
            self.on_message(Received { message: &message, ..received }, step);
        } else if let Some((line, message)) = self.offers.confirm(received, step.now) {
            if let Some(state @ (Progress::Calling | Progress::CallingToRing)) = state_in(&message)
            {
                self.on_call(Box::new(line), state == Progress::CallingToRing, step);
            }
        } else {
            self.closing.retain_mut(|line| {
                !line.open(received, step.now).as_ref().and_then(state_in).is_some_and(is_final)
            });
        }
    }

    /// A caller has proved to be live.
    fn on_call(&mut self, mut line: Box<Line>, ring: bool, step: &mut Step) {
        if self.other_user().is_some_and(|user| user != line.user) {
            return self.close(*line, Progress::Declined, step);
        }
        if self.is_ringing() || matches!(self.state, State::Up { .. }) {
            // The other end has restarted, or its hang-up was lost.
            self.end(CallEndReason::Lost, Some(Progress::Lost), step);
        }
        // A user who is calling that very member has agreed already.
        if self.is_busy()
            || !ring && step.me.config.auto_answer && step.me.config.auto_answer_private
        {
            self.start(line, step);
        } else {
            line.set_state(Progress::Ringing, step);
            step.emit(Event::IncomingCall { kind: KIND, user: line.user.clone() });
            self.state = State::Unanswered { line, until: step.now + RING_TIME_OUT, rings: true };
        }
    }

    fn on_message(&mut self, received: Received, step: &mut Step) {
        let reason = match state_in(received.message) {
            // Floor messages show that the callee has answered, even if it is not yet heard to say so.
            Some(Progress::Up) | None => {
                if !self.is_ringing() {
                    self.answer(step);
                }
                return self.on_floor(step, |floor, step| floor.receive(received, step));
            }
            Some(Progress::Ringing) => {
                if let State::Unanswered { rings, .. } = &mut self.state {
                    *rings = true;
                }
                return self.deny_held(step);
            }
            Some(Progress::Calling | Progress::CallingToRing) => return,
            Some(Progress::HungUp) => CallEndReason::HungUp,
            Some(Progress::Declined) => CallEndReason::Declined,
            Some(Progress::NoAnswer) => CallEndReason::NoAnswer,
            Some(Progress::TimedOut) => CallEndReason::TimedOut,
            Some(Progress::Lost) => CallEndReason::Lost,
        };
        self.end(reason, None, step);
    }

    fn start(&mut self, mut line: Box<Line>, step: &mut Step) {
        line.set_state(Progress::Up, step);
        step.emit(Event::CallStarted { kind: KIND, user: line.user.clone() });
        let talk = Box::new(Conversation::new(step));
        self.state = State::Up { line, talk, inactivity: step.me.config.inactivity };
        if let Some(call_type) = self.held.take() {
            self.press(call_type, step);
        }
    }

    fn deny_held(&mut self, step: &mut Step) {
        if self.held.take().is_some() {
            step.emit(Event::Denied { reason: DenyReason::NoCall });
        }
    }

    /// `told` is what the other end is to learn, unless it ended the call itself.
    fn end(&mut self, reason: CallEndReason, told: Option<Progress>, step: &mut Step) {
        self.deny_held(step);
        self.on_floor(step, |floor, step| {
            let revoked = Event::Revoked { reason: RevokeReason::CallEnded, by: None };
            floor.interrupt(DenyReason::NoCall, revoked, step);
            floor.close(step);
        });
        match std::mem::take(&mut self.state) {
            State::Idle => return,
            State::Inviting(_) => {}
            State::Unanswered { mut line, .. } | State::Up { mut line, .. } => match told {
                Some(told) => self.close(*line, told, step),
                None => line.set_state(Progress::HungUp, step),
            },
        }
        step.emit(Event::CallEnded { kind: KIND, reason });
    }

    fn close(&mut self, mut line: Line, told: Progress, step: &mut Step) {
        line.set_state(told, step);
        if self.closing.len() == MAX_CLOSING {
            self.closing.pop_front();
        }
        self.closing.push_back(line);
    }

    pub fn tick(&mut self, step: &mut Step) {
        self.offers.expire(step.now);
        self.closing.retain_mut(|line| {
            line.tick(step);
            line.deadline().is_some()
        });
        self.on_floor(step, MeshFloor::tick);
        let (reason, told) = match &mut self.state {
            State::Idle => return,
            State::Inviting(invitation) if invitation.has_expired(step.now) => {
                (CallEndReason::NoAnswer, Progress::NoAnswer)
            }
            State::Inviting(invitation) => return invitation.tick(step),
            State::Unanswered { line, .. } | State::Up { line, .. }
                if line.lost_at() <= step.now =>
            {
                (CallEndReason::Lost, Progress::Lost)
            }
            State::Unanswered { until, .. } if *until <= step.now => {
                (CallEndReason::NoAnswer, Progress::NoAnswer)
            }
            State::Up { talk, inactivity, .. } if talk.active_at + *inactivity <= step.now => {
                (CallEndReason::TimedOut, Progress::TimedOut)
            }
            State::Unanswered { line, .. } | State::Up { line, .. } => return line.tick(step),
        };
        self.end(reason, Some(told), step);
    }

    pub fn deadline(&self) -> Option<Instant> {
        let call = match &self.state {
            State::Idle => None,
            State::Inviting(invitation) => invitation.deadline(),
            State::Unanswered { line, until, .. } => {
                earliest([line.deadline(), Some(line.lost_at()), Some(*until)])
            }
            State::Up { line, talk, inactivity } => {
                let ends_at = line.lost_at().min(talk.active_at + *inactivity);
                earliest([line.deadline(), talk.floor.deadline(), Some(ends_at)])
            }
        };
        earliest(self.closing.iter().map(Line::deadline).chain([call]))
    }
}

fn state_in(message: &Message) -> Option<Progress> {
    match &message.body {
        Some(Body::Progress(progress)) => Some(progress.state()),
        _ => None,
    }
}
