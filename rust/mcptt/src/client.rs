//! The MCPTT client: turns the user's actions into the state machines' inputs, and keeps each
//! lane's floor control in step with its call.

use talkaround_core::config::{GroupConfig, Mode, normalise_name};
use talkaround_core::{
    CallEndReason, CallKind, CallType, Command, CommandError, DenyReason, Event, Instant, Rank,
    RevokeReason, earliest,
};
use talkaround_wire::mcptt::sdp::Encoding;

use super::call::{Alerts, Broadcast, GroupCall, Media, PrivateCall};
use super::media::{MediaSession, Plane, Protection};
use super::step::{Effect, Lane, Step};

/// The user's press, from the button going down to its last event.
pub(crate) struct Press {
    pub lane: Lane,
    /// The codec that the engine was told to encode it with.
    pub encoding: Encoding,
    rank: Rank,
    phase: Phase,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Its call is being set up.
    Waiting,
    Asking,
    Talking,
    /// An emergency that was talking in a private call, and is about to go on in the group's.
    Moving,
}

impl Press {
    fn is_group_emergency(&self) -> bool {
        self.lane == Lane::Group && self.rank.call_type == CallType::Emergency
    }

    /// Whether the user has been told to talk.
    fn is_under_way(&self) -> bool {
        matches!(self.phase, Phase::Talking | Phase::Moving)
    }
}

pub(crate) struct Client {
    pub group: GroupCall,
    pub broadcast: Broadcast,
    pub private: PrivateCall,
    pub alerts: Alerts,
    pub group_plane: Plane,
    pub private_plane: Option<Plane>,
    pub press: Option<Press>,
}

impl Client {
    pub fn new(group_plane: Plane) -> Self {
        Self {
            group: GroupCall::default(),
            broadcast: Broadcast::default(),
            private: PrivateCall::default(),
            alerts: Alerts::default(),
            group_plane,
            private_plane: None,
            press: None,
        }
    }

    pub fn plane(&mut self, lane: Lane) -> Option<&mut Plane> {
        match lane {
            Lane::Group => Some(&mut self.group_plane),
            Lane::Private => self.private_plane.as_mut(),
        }
    }

    pub fn session(&self, lane: Lane) -> Option<&MediaSession> {
        match lane {
            Lane::Group => self.group_plane.session.as_ref(),
            Lane::Private => self.private_plane.as_ref()?.session.as_ref(),
        }
    }

    fn session_mut(&mut self, lane: Lane) -> Option<&mut MediaSession> {
        self.plane(lane)?.session.as_mut()
    }

    /// Where a new routine press goes.
    fn lane(&self) -> Lane {
        if self.private.is_engaged() { Lane::Private } else { Lane::Group }
    }

    /// Where a new press of this type goes: an urgent one is for the group.
    pub fn lane_for(&self, asked: CallType, config: &GroupConfig) -> Lane {
        let stays = config.mcptt.private_emergency && self.private.is_established();
        if asked == CallType::Normal || stays { self.lane() } else { Lane::Group }
    }

    /// The codec of the call that a new press goes to.
    pub fn encoding(&self, configured: Encoding) -> Encoding {
        let session = self.session(self.lane());
        session.and_then(|s| s.media.description.formats.first()).map_or(configured, |f| f.encoding)
    }

    pub fn call_type(&self, lane: Lane) -> CallType {
        if lane == Lane::Private { self.private.call_type() } else { self.group.call_type() }
    }

    /// How urgent this node's packets on `lane` are.
    pub fn urgency(&self, lane: Lane) -> CallType {
        let pressed = self.press.as_ref().filter(|press| press.lane == lane);
        pressed.map_or(CallType::Normal, |press| press.rank.call_type).max(self.call_type(lane))
    }

    pub fn command(&mut self, command: Command, step: &mut Step<'_>) -> Result<(), CommandError> {
        let unsupported = |feature| Err(CommandError::Unsupported { feature, mode: Mode::Mcptt });
        let require =
            |done: bool, why| if done { Ok(()) } else { Err(CommandError::WrongState(why)) };
        let name = |user: &str| {
            normalise_name(user)
                .map_err(|why| CommandError::InvalidArgument(format!("not a user's name: {why}")))
        };
        let call_type = self.own_type(CallType::Normal);
        match command {
            Command::Press(call_type) => self.press(call_type, step),
            Command::Release => self.release(step),
            Command::Call { broadcast: false } => self.group.start(call_type, step),
            Command::Call { broadcast: true } if step.config.rank(step.me, call_type).is_err() => {
                return Err(CommandError::NotAllowed("this member may only listen"));
            }
            Command::Call { broadcast: true } => return self.broadcast.start(step),
            Command::PrivateCall { user, ring, key } => {
                return self.private.start(name(&user)?, ring, key.as_ref(), call_type, step);
            }
            Command::Answer { key } if self.private.is_ringing() => {
                return self.private.answer(key.as_ref(), step);
            }
            Command::Answer { .. } => {
                let answered = self.broadcast.answer(step) || self.group.answer(step);
                return require(answered, "no call is ringing");
            }
            Command::HangUp => return require(self.hang_up(step), "there is no call"),
            Command::Alert(location) => return self.alerts.raise(location, step),
            Command::CancelAlert => {
                let ended =
                    self.alerts.cancel(step) | self.group.lower(step) | self.private.lower(step);
                return require(ended, "this member has no alert or emergency");
            }
            Command::AcknowledgeAlert { user } => {
                return self.alerts.acknowledge(&name(&user)?, step);
            }
            Command::SendMessage { .. } => return unsupported("sending data"),
            Command::Share { .. } => return unsupported("sharing a status or location"),
        }
        Ok(())
    }

    /// What rings is declined before any call is left.
    fn hang_up(&mut self, step: &mut Step<'_>) -> bool {
        if !self.private.is_ringing() {
            if self.broadcast.is_ringing() {
                return self.broadcast.hang_up(step);
            } else if self.group.is_ringing() {
                return self.group.hang_up(step);
            }
        }
        self.private.hang_up(step) || self.broadcast.hang_up(step) || self.group.hang_up(step)
    }

    pub fn leave(&mut self, step: &mut Step<'_>) {
        self.release(step);
        self.alerts.cancel(step);
        self.group.lower(step);
        while self.hang_up(step) {}
    }

    /// While this user's alert stands, all that they begin is an emergency.
    fn own_type(&self, asked: CallType) -> CallType {
        if self.alerts.is_raised() { CallType::Emergency } else { asked }
    }

    fn press(&mut self, call_type: CallType, step: &mut Step<'_>) {
        let mut rank = match step.config.rank(step.me, self.own_type(call_type)) {
            Ok(rank) => rank,
            // A press that may not be raised goes on as it was.
            Err(_) if self.press.is_some() => return,
            Err(reason) => return step.tell(Event::Denied { reason }),
        };
        rank.priority = rank.priority.min(step.config.mcptt.max_priority);
        let lane = self.lane_for(call_type, step.config);
        let Some(press) = &mut self.press else {
            let encoding = self.encoding(step.config.mcptt.encoding);
            self.press = Some(Press { lane, encoding, rank, phase: Phase::Waiting });
            return self.start_group_call(step);
        };
        let rose = rank.call_type > press.rank.call_type;
        press.rank = press.rank.max(rank);
        // Only an emergency takes a burst under way out of its private call.
        let urgent =
            if press.is_under_way() { CallType::Emergency } else { CallType::ImminentPeril };
        if (press.lane, lane) == (Lane::Private, Lane::Group) && call_type >= urgent {
            press.phase = if press.is_under_way() { Phase::Moving } else { Phase::Waiting };
            press.lane = Lane::Group;
            self.session_mut(Lane::Private).into_iter().for_each(|s| s.floor.abandon(step));
            return self.start_group_call(step);
        }
        if rose && press.is_group_emergency() {
            self.start_group_call(step);
        }
        self.ask(step);
    }

    /// Starts or joins the group call, if the press needs it.
    fn start_group_call(&mut self, step: &mut Step<'_>) {
        let Some(press) = self.press.as_ref().filter(|press| press.lane == Lane::Group) else {
            return;
        };
        if press.is_group_emergency() || self.broadcast.media().is_none() {
            self.group.start(press.rank.call_type, step);
        }
    }

    fn group_emergency(&self) -> Option<&Press> {
        self.press.as_ref().filter(|press| press.is_group_emergency())
    }

    /// A packet of this user's voice has gone.
    pub fn spoke(&mut self, step: &mut Step<'_>) {
        if self.group_emergency().is_some() {
            self.group.remind(step);
        }
    }

    /// An emergency that has to wait is announced by an alert, until its press ends.
    pub fn announce_wait(&mut self, step: &mut Step<'_>) {
        if self.group_emergency().is_none() {
            self.alerts.end_announcement(step);
        } else if self.session(Lane::Group).is_some_and(|session| session.floor.has_waited()) {
            self.alerts.announce(step);
        }
    }

    fn release(&mut self, step: &mut Step<'_>) {
        if let Some(lane) = self.press.as_ref().map(|press| press.lane) {
            self.session_mut(lane).into_iter().for_each(|session| session.floor.release(step));
            self.end_press(step);
        }
    }

    /// Takes the press to its floor, and raises the call to its type.
    pub fn ask(&mut self, step: &mut Step<'_>) {
        let Some(&Press { lane, encoding, rank, phase }) = self.press.as_ref() else { return };
        let setting_up =
            if lane == Lane::Group { self.group.is_probing() } else { self.private.is_engaged() };
        let reason = match self.session_mut(lane) {
            None if setting_up => return,
            Some(s) if s.media.kind == CallKind::Broadcast && s.media.user != step.me => {
                DenyReason::Broadcast
            }
            // Otherwise the call turned out to use another codec; the next press will too.
            Some(session) if session.format(encoding).is_some() => {
                session.floor.press(rank, step);
                if phase == Phase::Moving {
                    session.floor.seize(step);
                }
                return self.asked(phase, step);
            }
            _ => DenyReason::NoCall,
        };
        step.tell(match phase {
            Phase::Moving => Event::Revoked { reason: RevokeReason::CallEnded, by: None },
            _ => Event::Denied { reason },
        });
    }

    fn asked(&mut self, before: Phase, step: &mut Step<'_>) {
        let Some(press) = &mut self.press else { return };
        if before == Phase::Waiting {
            press.phase = Phase::Asking;
        }
        match press.lane {
            Lane::Group => self.group.raise(press.rank.call_type, step),
            Lane::Private => self.private.raise(press.rank.call_type, step),
        }
    }

    /// An emergency ends with the press that began it, as in the other modes, unless it is kept.
    fn end_press(&mut self, step: &mut Step<'_>) {
        let kept = step.config.mcptt.latch_emergency || self.alerts.is_raised();
        match self.press.take().filter(|press| press.rank.call_type > CallType::Normal && !kept) {
            Some(Press { lane: Lane::Group, .. }) => self.group.lower(step),
            Some(Press { lane: Lane::Private, .. }) => self.private.lower(step),
            None => false,
        };
    }

    /// Follows the press through what the user is told. Returns whether to carry `effect` out.
    pub fn observe(&mut self, effect: &Effect, step: &mut Step<'_>) -> bool {
        match (effect, &mut self.press) {
            (Effect::Tell(Event::Granted), Some(press)) => {
                let (lane, told) = (press.lane, press.is_under_way());
                press.phase = Phase::Talking;
                self.plane(lane).into_iter().for_each(Plane::begin_burst);
                return !told;
            }
            (Effect::Tell(Event::Denied { .. } | Event::Revoked { .. }), _) => self.end_press(step),
            _ => {}
        }
        true
    }

    /// Closes the sessions whose calls have ended or changed.
    pub fn close_sessions(&mut self, step: &mut Step<'_>) {
        for lane in [Lane::Group, Lane::Private] {
            self.plane(lane).into_iter().for_each(|plane| plane.settle(step));
            if let Some(session) = self.session_mut(lane)
                && session.floor.take_timeout()
            {
                match session.media.kind {
                    CallKind::Group => self.group.time_out(step),
                    CallKind::Broadcast => self.broadcast.time_out(step),
                    CallKind::Private => self.private.release(CallEndReason::TimedOut, step),
                }
            }
            if lane == Lane::Group {
                self.uphold_emergency(step);
            }
            self.close_if_outdated(lane, step);
        }
    }

    /// An emergency outlives its call: it gets another, and a talker keeps the floor in that.
    fn uphold_emergency(&mut self, step: &mut Step<'_>) {
        let Some(press) = self.group_emergency() else { return };
        let encoding = press.encoding;
        self.group.uphold(press.is_under_way(), step);
        let Plane { session, call, .. } = &mut self.group_plane;
        if let (Some(session), Some(wanted)) = (session, self.group.media())
            && session.floor.talks_in_emergency()
            && session.media != *wanted
            && wanted.format(encoding).is_some()
        {
            *call = Some(wanted.clone());
            session.carry_into(wanted.clone(), step);
        }
    }

    fn close_if_outdated(&mut self, lane: Lane, step: &mut Step<'_>) {
        let wanted = self.wanted(lane).cloned();
        let Some(session) = self.session(lane).filter(|s| Some(&s.media) != wanted.as_ref()) else {
            return;
        };
        let merged = wanted.is_some_and(|wanted| wanted.kind == session.media.kind);
        self.plane(lane).into_iter().for_each(|plane| plane.close_session(step));
        match self.press.as_mut().filter(|press| press.lane == lane) {
            Some(press) if press.phase == Phase::Talking => {
                let reason = if merged { RevokeReason::Collision } else { RevokeReason::CallEnded };
                step.tell(Event::Revoked { reason, by: None });
            }
            Some(press) if press.phase == Phase::Asking => press.phase = Phase::Waiting,
            _ => {}
        }
    }

    /// Opens the sessions that the calls want. Returns whether a press is waiting to [`ask`].
    ///
    /// [`ask`]: Self::ask
    pub fn open_sessions(&mut self, step: &mut Step<'_>) -> bool {
        if self.session(Lane::Private).is_none() {
            self.private_plane = self.private.media().map(|(_, end)| {
                let protection = end.key.map(|key| Protection::private(key, end.initiator));
                Plane::new(end.ssrc, protection, step.random)
            });
        }
        for lane in [Lane::Group, Lane::Private] {
            if self.session(lane).is_none() {
                self.open(lane, step);
            }
            let call_type = self.call_type(lane);
            self.session_mut(lane).into_iter().for_each(|s| s.floor.set_call_type(call_type));
        }
        self.press
            .as_ref()
            .is_some_and(|press| matches!(press.phase, Phase::Waiting | Phase::Moving))
    }

    fn open(&mut self, lane: Lane, step: &mut Step<'_>) {
        let Some(wanted) = self.wanted(lane) else { return };
        let media = wanted.clone();
        wanted.originating = false;
        let offered = |encoding| media.format(encoding).is_some();
        let press =
            self.press.as_ref().filter(|press| press.lane == lane && offered(press.encoding));
        let rank = press.map(|press| press.rank);
        if let Some(plane) = self.plane(lane) {
            plane.call = Some(media.clone());
            plane.session = Some(MediaSession::open(media, plane.ssrc, rank, step));
            plane.catch_up(step);
        }
    }

    /// A broadcast and the group call share their ports, so a broadcast takes the call's place,
    /// except during this user's emergency.
    fn wanted(&mut self, lane: Lane) -> Option<&mut Media> {
        match lane {
            Lane::Group if self.group_emergency().is_some() => self.group.media(),
            Lane::Group => self.broadcast.media().or(self.group.media()),
            Lane::Private => self.private.media().map(|(media, _)| media),
        }
    }

    pub fn tick(&mut self, step: &mut Step<'_>) {
        for lane in [Lane::Group, Lane::Private] {
            self.session_mut(lane).into_iter().for_each(|session| session.floor.tick(step));
        }
        self.group.tick(step);
        self.broadcast.tick(step);
        self.private.tick(step);
        self.alerts.tick(step);
    }

    pub fn deadline(&self) -> Option<Instant> {
        let calls = [self.group.deadline(), self.broadcast.deadline(), self.private.deadline()];
        earliest(calls.into_iter().chain([
            self.alerts.deadline(),
            self.group_plane.deadline(),
            self.private_plane.as_ref().and_then(Plane::deadline),
        ]))
    }
}
