//! The floor participant of TS 24.380 clause 7.2.3. The talker is the arbitrator.
//!
//! A comment such as `6.4` names clause 7.2.3.6.4, and `Gap 7` a decision in `docs/3gpp.md`. The
//! states are spread over three files by the role that they give this node. Two more hold what
//! the standard lacks: floor merge, and the steps that get an emergency through.

mod arbitrator;
mod emergency;
mod listener;
mod merge;
mod messages;
mod requester;
#[cfg(test)]
mod tests;

use std::time::Duration;

use talkaround_core::{CallKind, CallType, DenyReason, Event, Instant, Rank, earliest, millis};
use talkaround_wire::mcptt::floor::{Message, Subtype};

use super::directory::Directory;
use super::step::Step;
use super::timers::Timer::{self, *};
use super::timers::Timers;

/// An arbitrator this quiet has gone if another says that it has taken the floor.
const QUIET_BEFORE_TAKEN: Duration = millis(100);
/// Longer than any pause between silence descriptors: its own Taken then begins a new burst.
const QUIET_BEFORE_OWN_TAKEN: Duration = millis(250);
/// An arbitrator this quiet has gone if another's voice is heard.
const QUIET_BEFORE_VOICE: Duration = millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    StartStop,
    Silence,
    NoPermission,
    HasPermission,
    PendingRequest,
    PendingGranted,
    Queued,
}

/// Somebody who asked for the floor.
#[derive(Clone, Debug)]
struct Requester {
    ssrc: u32,
    user: String,
    rank: Rank,
}

pub(super) struct Participant {
    kind: CallKind,
    ssrc: u32,
    /// Whether the call's SDP and the group both allow it.
    queueing: bool,
    state: State,
    timers: Timers,
    /// The current arbitrator.
    current: Option<u32>,
    /// Granted the floor, and not yet heard.
    candidate: Option<u32>,
    /// When the arbitrator was last heard talking or granting.
    heard_at: Instant,
    playing: Option<u32>,
    /// The user's press, until it has its last event.
    press: Option<Rank>,
    position: Option<u32>,
    call_type: CallType,
    /// The call's type when this node was granted the floor, or lower if it has fallen since.
    granted_under: CallType,
    queue: Vec<Requester>,
    /// The Floor Granted that is being repeated.
    grant: Option<Message>,
    rival: Option<merge::Rival>,
    emergency: emergency::Emergency,
    timed_out: bool,
}

impl Participant {
    pub fn new(kind: CallKind, ssrc: u32, queueing: bool) -> Self {
        Self {
            kind,
            ssrc,
            queueing,
            state: State::StartStop,
            timers: Timers::default(),
            current: None,
            candidate: None,
            heard_at: Instant::ZERO,
            playing: None,
            press: None,
            position: None,
            call_type: CallType::Normal,
            granted_under: CallType::Normal,
            queue: Vec::new(),
            grant: None,
            rival: None,
            emergency: emergency::Emergency::default(),
            timed_out: false,
        }
    }

    /// 2.2: the originator begins with the floor, and gives it up if the button is not down.
    pub fn start_originating(&mut self, press: Option<Rank>, step: &mut Step<'_>) {
        self.press = press;
        self.send_claim(Subtype::Granted, step);
        self.begin_talking(step);
        if press.is_none() {
            self.release(step);
        }
    }

    /// 2.3, 2.4, 2.9
    pub fn start_terminating(&mut self, step: &mut Step<'_>) {
        match self.kind {
            CallKind::Group => self.enter_silence(step),
            CallKind::Private | CallKind::Broadcast => self.enter_listening(step),
        }
    }

    pub fn set_call_type(&mut self, call_type: CallType) {
        self.call_type = call_type;
        self.granted_under = self.granted_under.min(call_type);
    }

    /// Whose voice is being played.
    pub fn playing(&self) -> Option<u32> {
        self.playing
    }

    /// Whether T230 has expired since this was last asked.
    pub fn take_timeout(&mut self) -> bool {
        std::mem::take(&mut self.timed_out)
    }

    /// The button goes down, or its rank rises.
    pub fn press(&mut self, rank: Rank, step: &mut Step<'_>) {
        let raised = self.press.replace(rank).is_some_and(|before| rank > before);
        match self.state {
            State::HasPermission if raised => {
                // An emergency has the whole talk limit, from its first voice.
                if self.is_emergency() {
                    self.timers.stop(&[T206, T207]);
                }
                self.send_claim(Subtype::Taken, step);
            }
            State::HasPermission => {}
            State::PendingGranted if self.is_emergency() => {
                self.clear_queue(step);
                self.request(step);
            }
            // 7.8
            State::PendingGranted => self.finish(Event::Denied { reason: DenyReason::Busy }, step),
            // 8.8
            State::Queued if self.timers.is_running(T233) => self.begin_talking(step),
            State::Queued if !raised => self.ask_position(step),
            // 2.5, 3.2, 4.2
            _ => self.request(step),
        }
        self.watch_emergency(step);
    }

    /// The standard expects a queued user to let go, and to press again when granted or dropped.
    /// Here the button stays down, so this presses for them.
    pub fn hold(&mut self, step: &mut Step<'_>) {
        let offered = self.state == State::Queued && self.timers.is_running(T233);
        if let Some(rank) = self.press
            && (offered || self.is_listening())
        {
            self.press(rank, step);
        }
        self.watch_emergency(step);
    }

    /// The button comes up.
    pub fn release(&mut self, step: &mut Step<'_>) {
        match self.state {
            State::HasPermission => self.stop_talking(Event::Released, step),
            State::PendingRequest | State::Queued => self.withdraw(step),
            _ => {}
        }
        self.press = None;
    }

    /// The press goes to another call, which will give it its last event.
    pub fn abandon(&mut self, step: &mut Step<'_>) {
        self.press = None;
        self.release(step);
    }

    /// The talker keeps the floor as its call is replaced, and tells the new call's members.
    pub fn carry_into(&mut self, kind: CallKind, queueing: bool, step: &mut Step<'_>) {
        (self.kind, self.queueing) = (kind, queueing);
        self.introduce_talker(step);
    }

    /// 9.2. The Release spares the others a wait for T203.
    pub fn close(mut self, step: &mut Step<'_>) {
        if matches!(self.state, State::HasPermission | State::PendingRequest | State::Queued) {
            self.send_release(step);
        }
        self.clear_queue(step);
    }

    pub fn receive(&mut self, message: &Message, directory: &Directory, step: &mut Step<'_>) {
        if message.subtype == Subtype::Taken {
            let own = self.current == Some(message.sender);
            self.drop_if_quiet(if own { QUIET_BEFORE_OWN_TAKEN } else { QUIET_BEFORE_TAKEN }, step);
        }
        match self.state {
            State::StartStop | State::Silence => self.receive_idle(message, step),
            State::NoPermission => self.receive_listening(message, step),
            State::HasPermission => self.receive_talking(message, directory, step),
            State::PendingGranted => self.receive_granting(message, step),
            State::PendingRequest => self.receive_requesting(message, directory, step),
            State::Queued => self.receive_queued(message, directory, step),
        }
    }

    /// RTP came from `sender`. Returns whether to play it.
    pub fn receive_voice(
        &mut self,
        sender: u32,
        directory: &Directory,
        step: &mut Step<'_>,
    ) -> bool {
        if !self.is_known(sender) {
            self.drop_if_quiet(QUIET_BEFORE_VOICE, step);
        }
        match self.state {
            State::HasPermission => {
                self.hear_rival(sender, directory, step);
                return false;
            }
            _ if !self.is_known(sender) => return false,
            // 6.2
            State::PendingRequest => self.timers.reset_counter(T201),
            // 8.2
            State::Queued => {}
            // 2.8, 3.3, 4.6, 7.2
            _ => {
                self.clear_queue(step);
                self.enter_listening(step);
            }
        }
        self.adopt(sender);
        self.expect_voice(step);
        self.playing = Some(sender);
        true
    }

    pub fn tick(&mut self, step: &mut Step<'_>) {
        while let Some(timer) = self.timers.expired(step.now) {
            self.expire(timer, step);
        }
        self.tick_emergency(step);
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([self.timers.deadline(), self.emergency.due])
    }

    fn expire(&mut self, timer: Timer, step: &mut Step<'_>) {
        match (timer, self.state) {
            (T201, _) => self.request_unanswered(step),
            (T203, _) => self.lose_arbitrator(step),
            (T204, _) => self.position_unanswered(step),
            (T205, _) => self.grant_unanswered(step),
            (T206, _) => self.warn_of_limit(step),
            (T207, _) => self.reach_limit(step),
            // 3.7
            (T230, _) => (self.state, self.timed_out) = (State::StartStop, true),
            // 7.6, 7.7
            (T233, State::PendingGranted) => self.pass_on(step),
            // 8.7, gap 9
            (T233, _) => self.enter_silence(step),
            _ => {}
        }
    }

    /// Gap 1: T203 is cut short when there is evidence that the floor has moved on.
    fn drop_if_quiet(&mut self, quiet: Duration, step: &mut Step<'_>) {
        let unheard = self.current.is_none() && self.candidate.is_none();
        if self.timers.is_running(T203) && (unheard || step.now - self.heard_at >= quiet) {
            self.lose_arbitrator(step);
        }
    }

    /// T203 has expired.
    fn lose_arbitrator(&mut self, step: &mut Step<'_>) {
        self.forget_arbitrator();
        match self.state {
            // 8.10
            State::Queued => self.request(step),
            // Gap 7: the request runs on.
            State::PendingRequest => {}
            // 4.4
            _ => self.enter_silence(step),
        }
    }

    fn is_listening(&self) -> bool {
        matches!(self.state, State::StartStop | State::Silence | State::NoPermission)
    }

    fn is_known(&self, sender: u32) -> bool {
        self.current.is_none_or(|current| current == sender) || self.candidate == Some(sender)
    }

    fn adopt(&mut self, sender: u32) {
        self.current = Some(sender);
        self.candidate.take_if(|candidate| *candidate == sender);
        self.playing.take_if(|playing| *playing != sender);
    }

    fn forget_arbitrator(&mut self) {
        (self.current, self.candidate, self.playing) = (None, None, None);
        self.timers.stop(&[T203]);
    }

    fn expect_voice(&mut self, step: &Step<'_>) {
        self.heard_at = step.now;
        self.timers.start(T203, step);
    }

    /// The floor was granted to another.
    fn follow_grant(&mut self, grant: &Message, step: &Step<'_>) {
        // Without an SSRC, as at the start of a call, the sender grants itself.
        let grantee = grant.holder.unwrap_or(grant.sender);
        self.playing.take_if(|playing| *playing != grantee);
        self.candidate = Some(grantee);
        self.expect_voice(step);
    }

    fn enter_silence(&mut self, step: &Step<'_>) {
        self.forget_arbitrator();
        self.enter(State::Silence);
        self.timers.start(T230, step);
    }

    fn enter_listening(&mut self, step: &Step<'_>) {
        self.enter(State::NoPermission);
        self.expect_voice(step);
    }

    /// Each timer but T203 belongs to one state, and stops with it.
    fn enter(&mut self, state: State) {
        self.timers.stop(&[T201, T204, T205, T206, T207, T230, T233]);
        self.state = state;
    }

    /// Gives the press its last event.
    fn finish(&mut self, event: Event, step: &mut Step<'_>) {
        self.position = None;
        if self.press.take().is_some() {
            step.tell(event);
        }
    }

    fn rank(&self) -> Rank {
        self.press.unwrap_or_default()
    }
}
