//! The basic group call. A comment such as `3.2` names TS 24.379 clause 10.2.2.4.3.2.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::time::Duration;

use talkaround_core::config::MAX_MEMBERS;
use talkaround_core::{
    CallEndReason, CallKind, CallType, Dropped, Event, Instant, RosterEntry, earliest, millis,
};
use talkaround_wire::mcptt::monp::{self, Announcement, Group};
use talkaround_wire::mcptt::sdp::Description;

use super::Media;
use super::group_type::{GroupType, urgency};
use crate::settings::{description, playable};
use crate::step::Step;
use crate::timers::Timer::{self, *};
use crate::timers::Timers;

/// The standard fixes it.
const REFRESH_MS: u16 = 10_000;
/// An announcement is not authenticated, so it must not be able to make members flood the air.
const MIN_REFRESH_MS: u16 = 1000;
/// Between the probes that traffic without a call draws.
const SEEK_INTERVAL: Duration = millis(200);
/// Between an emergency talker's announcements.
const REMINDER_INTERVAL: Duration = millis(1000);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    /// S1
    #[default]
    Idle,
    /// S2
    Probing,
    /// S3
    InCall,
    /// S4, or with `confirm` S5
    Ringing { confirm: bool },
    /// S6. A call that `lapsed` was not left by the user, who still wants to hear the group.
    Ignoring { lapsed: bool },
    /// S7
    Abandoned,
}

#[derive(Default)]
pub(crate) struct GroupCall {
    state: State,
    timers: Timers,
    call: Option<(monp::GroupCall, Description)>,
    media: Option<Media>,
    call_type: GroupType,
    /// The next announcement answers a probe.
    probed: bool,
    next_seek: Instant,
    next_reminder: Instant,
    roster: BTreeSet<String>,
}

impl GroupCall {
    pub fn media(&mut self) -> Option<&mut Media> {
        self.media.as_mut()
    }

    pub fn description(&self) -> Option<&Description> {
        self.call.as_ref().map(|(_, description)| description)
    }

    pub fn call_type(&self) -> CallType {
        self.call_type.current()
    }

    pub fn is_probing(&self) -> bool {
        self.state == State::Probing
    }

    /// The user starts or joins the call.
    pub fn start(&mut self, call_type: CallType, step: &mut Step<'_>) {
        match self.state {
            // 2.1, 5.6
            State::Idle | State::Abandoned | State::Ignoring { lapsed: true } => {
                self.enter(State::Probing);
                self.call_type = GroupType::chosen(call_type, step);
                self.probe(step);
                self.timers.start(TFG1, step);
            }
            // 5.3
            State::Ignoring { lapsed: false } => self.join(false, step),
            State::Ringing { .. } => drop(self.answer(step)),
            State::Probing | State::InCall => {}
        }
    }

    /// Sets a call up for an emergency without waiting for a probe's answer: it is `under_way`, or
    /// its call has timed out and may be the answer. If there is another call, the two merge.
    pub fn uphold(&mut self, under_way: bool, step: &mut Step<'_>) {
        if self.state == (State::Ignoring { lapsed: true }) || under_way && self.is_probing() {
            self.call_type = GroupType::chosen(CallType::Emergency, step);
            self.originate(step);
            // The press stands as it stood: one that waited does not get the floor by this.
            self.media.iter_mut().for_each(|media| media.originating = false);
        }
    }

    /// This user talks in an emergency. The call's type is kept up, and radios that are in
    /// another call, or in none, learn of this one without having to be heard.
    pub fn remind(&mut self, step: &mut Step<'_>) {
        if self.state == State::InCall && step.now >= self.next_reminder {
            self.call_type.raise(CallType::Emergency, step);
            self.announce(false, step);
        }
    }

    /// 3.4, 3.5. Returns whether the call was ringing.
    pub fn answer(&mut self, step: &mut Step<'_>) -> bool {
        let State::Ringing { confirm } = self.state else { return false };
        self.join(confirm, step);
        true
    }

    pub fn is_ringing(&self) -> bool {
        matches!(self.state, State::Ringing { .. })
    }

    /// Returns whether there was a call to leave or reject.
    pub fn hang_up(&mut self, step: &mut Step<'_>) -> bool {
        match self.state {
            // 5.5
            State::Probing => {
                self.timers.stop(&[TFG3]);
                self.state = State::Abandoned;
                step.tell(Event::CallEnded { kind: CallKind::Group, reason: CallEndReason::Left });
            }
            // 3.7, 5.1
            State::InCall | State::Ringing { .. } => self.end(CallEndReason::Left, step),
            _ => return false,
        }
        true
    }

    /// 5.9, or floor control's T230.
    pub fn time_out(&mut self, step: &mut Step<'_>) {
        self.end(CallEndReason::TimedOut, step);
    }

    /// Upgrades the call, if it is of a lower type.
    pub fn raise(&mut self, call_type: CallType, step: &mut Step<'_>) {
        if self.state == State::InCall && self.call_type.raise(call_type, step) {
            self.announce(false, step);
        }
    }

    /// Returns whether this user had upgraded the call.
    pub fn lower(&mut self, step: &mut Step<'_>) -> bool {
        let call = self.call.as_ref().filter(|_| self.state == State::InCall);
        call.is_some_and(|(call, _)| self.call_type.lower(call, step))
    }

    /// Media was heard whose call or talker is not known. Rather than miss what is said until the
    /// next periodic announcement, a probe asks for one, and has the talker introduce itself.
    pub fn seek(&mut self, step: &mut Step<'_>) {
        if self.state == (State::Ignoring { lapsed: true }) {
            self.enter(State::Idle);
        }
        if matches!(self.state, State::Idle | State::InCall) && step.now >= self.next_seek {
            self.next_seek = step.now + SEEK_INTERVAL;
            step.send(Group::Probe);
        }
    }

    /// 2.3. Returns whether the probe is the first since the last announcement.
    pub fn receive_probe(&mut self, step: &mut Step<'_>) -> bool {
        let first = self.state == State::InCall && !self.probed;
        if first {
            self.probed = true;
            let wait = Duration::from_secs_f64(step.fraction() / 12.0);
            self.timers.start_at(TFG2, step.now + wait);
        }
        first
    }

    /// 3.6
    pub fn receive_accept(&mut self, id: u16, sender: &str, step: &mut Step<'_>) {
        if self.media.as_ref().is_some_and(|media| media.id == id)
            && self.roster.len() < MAX_MEMBERS
            && self.roster.insert(sender.into())
        {
            self.report_roster(step);
        }
    }

    pub fn receive_type_end(&mut self, ended: CallType, id: u16, change: &monp::Change) {
        if self.call.as_ref().is_some_and(|(call, _)| call.id == id) {
            self.call_type.receive_end(ended, change);
        }
    }

    pub fn receive_announcement(
        &mut self,
        heard: &Announcement,
        step: &mut Step<'_>,
    ) -> Result<(), Dropped> {
        let heard_type = urgency(heard.call_type).ok_or(Dropped::Malformed)?;
        let media = playable(&heard.call.sdp).ok_or(Dropped::Malformed)?;
        let ours = self.call.as_ref().map(|(call, _)| call);
        let same =
            ours.is_some_and(|c| (c.id, &c.originator) == (heard.call.id, &heard.call.originator));
        let strength = |call: &monp::GroupCall| Reverse((call.start_time, call.id));
        let wins = ours.is_none_or(|ours| {
            (heard_type, strength(&heard.call)) > (self.call_type(), strength(ours))
        });
        let store = |this: &mut Self| {
            this.call = Some((heard.call.clone(), media));
            this.call_type = GroupType::announced(heard_type, &heard.change);
        };
        match self.state {
            State::InCall if same => {
                self.call_type.receive_announced(heard_type, &heard.change, step);
                // 4.2
                let current = self.call_type.is(heard_type, &heard.change);
                if current && (!self.probed || heard.probe_response) {
                    self.schedule_announcement(step);
                }
            }
            State::InCall if !wins => {}
            // 3.2, 6.1
            State::Probing | State::InCall => {
                store(self);
                self.join(heard.confirm, step);
            }
            State::Ringing { .. } => {}
            State::Ignoring { lapsed: true } if same => self.timers.start(TFG5, step),
            // 3.3
            State::Idle | State::Ignoring { lapsed: true } => {
                store(self);
                self.invite(heard, step);
            }
            // 5.2, 5.7
            State::Ignoring { lapsed: false } | State::Abandoned => {
                store(self);
                self.enter(State::Ignoring { lapsed: false });
                self.timers.start(TFG5, step);
            }
        }
        Ok(())
    }

    pub fn tick(&mut self, step: &mut Step<'_>) {
        while let Some(timer) = self.timers.expired(step.now) {
            self.expire(timer, step);
        }
        if let Some((call, _)) = &self.call {
            self.call_type.tick(call, step);
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([self.timers.deadline(), self.call_type.deadline()])
    }

    fn expire(&mut self, timer: Timer, step: &mut Step<'_>) {
        match timer {
            TFG1 if self.state == State::Probing => self.originate(step),
            // 4.1
            TFG2 => self.announce(false, step),
            // 2.2
            TFG3 => self.probe(step),
            // 3.8
            TFG4 => self.end(CallEndReason::NoAnswer, step),
            TFG6 => self.time_out(step),
            // 5.4, 5.8
            _ => *self = Self::default(),
        }
    }

    fn probe(&mut self, step: &mut Step<'_>) {
        step.send(Group::Probe);
        self.timers.start(TFG3, step);
    }

    /// 3.1
    fn originate(&mut self, step: &mut Step<'_>) {
        let media = description(step.config);
        let call = monp::GroupCall {
            id: step.call_id(),
            refresh_ms: REFRESH_MS,
            start_time: step.utc,
            sdp: media.encode(),
            originator: step.me.into(),
        };
        self.call = Some((call, media));
        self.join(false, step);
        self.media.iter_mut().for_each(|media| media.originating = true);
        self.announce(step.config.mcptt.confirm, step);
    }

    fn invite(&mut self, heard: &Announcement, step: &mut Step<'_>) {
        if step.config.auto_answer {
            return self.join(heard.confirm, step);
        }
        self.enter(State::Ringing { confirm: heard.confirm });
        self.timers.start(TFG4, step);
        let user = heard.call.originator.clone();
        step.tell(Event::IncomingCall { kind: CallKind::Group, user });
    }

    fn join(&mut self, confirm: bool, step: &mut Step<'_>) {
        let Some((call, description)) = self.call.clone() else { return };
        let (kind, id, user) = (CallKind::Group, call.id, call.originator);
        self.enter(State::InCall);
        self.timers.start_since(TFG6, call.start_time, step);
        self.schedule_announcement(step);
        self.call_type.establish(step);
        if confirm {
            step.send(Group::Accept {
                id,
                call_type: self.call_type.code(),
                sender: step.me.into(),
            });
        }
        step.tell(Event::CallStarted { kind, user: user.clone() });
        self.roster = [user.clone(), step.me.into()].into();
        self.report_roster(step);
        self.media = Some(Media { kind, id, user, originating: false, description });
    }

    fn announce(&mut self, confirm: bool, step: &mut Step<'_>) {
        let Some((call, _)) = &self.call else { return };
        step.send(Group::Announcement(Announcement {
            call: call.clone(),
            call_type: self.call_type.code(),
            change: self.call_type.change().clone(),
            confirm,
            probe_response: self.probed,
        }));
        self.next_reminder = step.now + REMINDER_INTERVAL;
        self.schedule_announcement(step);
    }

    fn schedule_announcement(&mut self, step: &mut Step<'_>) {
        let refresh = self.call.as_ref().map_or(REFRESH_MS, |(call, _)| call.refresh_ms);
        let refresh = millis(refresh.max(MIN_REFRESH_MS).into());
        let wait = refresh.mul_f64((1.0 + step.fraction()) * 2.0 / 3.0);
        self.timers.start_at(TFG2, step.now + wait);
        self.probed = false;
    }

    fn end(&mut self, reason: CallEndReason, step: &mut Step<'_>) {
        self.enter(State::Ignoring { lapsed: reason == CallEndReason::TimedOut });
        self.timers.start(TFG5, step);
        self.call_type.release();
        step.tell(Event::CallEnded { kind: CallKind::Group, reason });
    }

    fn enter(&mut self, state: State) {
        self.timers.stop_all();
        (self.state, self.media) = (state, None);
    }

    fn report_roster(&self, step: &mut Step<'_>) {
        let entry = |user: &String| RosterEntry { user: user.clone(), through: None };
        step.tell(Event::Roster { members: self.roster.iter().map(entry).collect() });
    }
}
