//! The broadcast group call. A comment such as `7` names TS 24.379 clause 10.3.2.4.7.

use talkaround_core::{CallEndReason, CallKind, CommandError, Dropped, Event, Instant};
use talkaround_wire::mcptt::monp::Group;
use talkaround_wire::mcptt::sdp::Description;

use super::Media;
use crate::settings::{description, playable};
use crate::step::Step;
use crate::timers::Timer::*;
use crate::timers::Timers;

const KIND: CallKind = CallKind::Broadcast;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// B2
    InCall,
    /// B3
    Ringing,
    /// B4
    Ignoring,
}

#[derive(Default)]
pub(crate) struct Broadcast {
    /// `None` in B1.
    call: Option<(State, Media)>,
    timers: Timers,
}

impl Broadcast {
    pub fn media(&mut self) -> Option<&mut Media> {
        self.call.as_mut().filter(|(state, _)| *state == State::InCall).map(|(_, media)| media)
    }

    pub fn description(&self) -> Option<&Description> {
        self.call.as_ref().map(|(_, media)| &media.description)
    }

    pub fn is_ringing(&self) -> bool {
        self.state() == Some(State::Ringing)
    }

    /// 1
    pub fn start(&mut self, step: &mut Step<'_>) -> Result<(), CommandError> {
        if self.is_active() {
            return Err(CommandError::WrongState("a broadcast is in progress"));
        }
        let (id, user, description) = (step.call_id(), step.me.into(), description(step.config));
        self.join(Media { kind: KIND, id, user, originating: true, description }, step);
        self.announce(step);
        Ok(())
    }

    /// 3. Returns whether the call was ringing.
    pub fn answer(&mut self, step: &mut Step<'_>) -> bool {
        let ringing = self.call.take_if(|(state, _)| *state == State::Ringing);
        ringing.map(|(_, media)| self.join(media, step)).is_some()
    }

    /// 4, 6, 7. Returns whether there was a call to leave or reject.
    pub fn hang_up(&mut self, step: &mut Step<'_>) -> bool {
        let active = self.is_active();
        if active && self.is_own(step) {
            self.end(CallEndReason::Left, step);
        } else if active {
            self.ignore(CallEndReason::Left, step);
        }
        active
    }

    /// Nobody has talked for the inactivity time, which is for the originator to act on.
    pub fn time_out(&mut self, step: &mut Step<'_>) {
        if self.is_own(step) {
            self.end(CallEndReason::TimedOut, step);
        }
    }

    pub fn receive(
        &mut self,
        id: u16,
        originator: &str,
        sdp: &str,
        step: &mut Step<'_>,
    ) -> Result<(), Dropped> {
        let description = playable(sdp).ok_or(Dropped::Malformed)?;
        if originator == step.me {
            return Ok(());
        }
        let media =
            Media { kind: KIND, id, user: originator.into(), originating: false, description };
        if self.is_call(id, originator) {
            // 10, 12
            self.timers.start(TFB1, step);
        } else if self.is_active() {
            // There is no row for a second broadcast.
        } else if step.config.auto_answer {
            // 2
            self.join(media, step);
        } else {
            self.call = Some((State::Ringing, media));
            self.timers.stop_all();
            self.timers.start(TFB3, step);
            step.tell(Event::IncomingCall { kind: KIND, user: originator.into() });
        }
        Ok(())
    }

    /// 8, 13
    pub fn receive_end(&mut self, id: u16, originator: &str, step: &mut Step<'_>) {
        if self.is_call(id, originator) && !self.is_own(step) {
            self.end(CallEndReason::HungUp, step);
        }
    }

    pub fn tick(&mut self, step: &mut Step<'_>) {
        while let Some(timer) = self.timers.expired(step.now) {
            match timer {
                // 9
                TFB2 => self.announce(step),
                // 5
                TFB3 => self.ignore(CallEndReason::NoAnswer, step),
                // 11
                _ => self.end(CallEndReason::TimedOut, step),
            }
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.timers.deadline()
    }

    fn state(&self) -> Option<State> {
        self.call.as_ref().map(|(state, _)| *state)
    }

    fn is_active(&self) -> bool {
        matches!(self.state(), Some(State::InCall | State::Ringing))
    }

    fn is_own(&self, step: &Step<'_>) -> bool {
        self.call.as_ref().is_some_and(|(_, media)| media.user == step.me)
    }

    fn is_call(&self, id: u16, originator: &str) -> bool {
        self.call.as_ref().is_some_and(|(_, media)| media.id == id && media.user == originator)
    }

    fn join(&mut self, media: Media, step: &mut Step<'_>) {
        step.tell(Event::CallStarted { kind: KIND, user: media.user.clone() });
        self.call = Some((State::InCall, media));
        self.timers.stop_all();
        self.timers.start(TFB1, step);
    }

    fn announce(&mut self, step: &mut Step<'_>) {
        let Some((_, media)) = &self.call else { return };
        let (originator, sdp) = (media.user.clone(), media.description.encode());
        step.send(Group::Broadcast { id: media.id, originator, sdp });
        self.timers.start(TFB2, step);
    }

    fn ignore(&mut self, reason: CallEndReason, step: &mut Step<'_>) {
        self.call.iter_mut().for_each(|(state, _)| *state = State::Ignoring);
        self.timers.stop_all();
        self.timers.start(TFB1, step);
        step.tell(Event::CallEnded { kind: KIND, reason });
    }

    fn end(&mut self, reason: CallEndReason, step: &mut Step<'_>) {
        if self.is_active() {
            step.tell(Event::CallEnded { kind: KIND, reason });
        }
        if let Some((_, media)) = self.call.take().filter(|(_, media)| media.user == step.me) {
            step.send(Group::BroadcastEnd { id: media.id, originator: media.user });
        }
        self.timers.stop_all();
    }
}
