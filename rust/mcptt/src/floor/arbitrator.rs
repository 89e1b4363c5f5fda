//! The states of the arbitrator: 'O: has permission' and 'O: pending granted'.

use talkaround_core::{CallType, Event, Rank, RevokeReason};
use talkaround_wire::mcptt::floor::{Message, Queued, Reject, Subtype};

use super::messages::can_queue;
use super::{Participant, Requester, State};
use crate::directory::Directory;
use crate::rank::claimed_rank;
use crate::step::Step;
use crate::timers::Timer::{T205, T206, T207, T233};

impl Participant {
    pub(super) fn begin_talking(&mut self, step: &mut Step<'_>) {
        self.forget_arbitrator();
        self.enter(State::HasPermission);
        (self.current, self.position, self.rival) = (Some(self.ssrc), None, None);
        self.granted_under = self.call_type;
        if self.press.is_some() {
            step.tell(Event::Granted);
        }
    }

    /// 5.2, gap 10. Returns whether the voice may be sent.
    pub fn send_voice(&mut self, step: &mut Step<'_>) -> bool {
        let talking = self.state == State::HasPermission;
        if talking && !self.timers.is_running(T206) && !self.timers.is_running(T207) {
            self.timers.start(T206, step);
        }
        self.repeat_claim(step);
        talking
    }

    /// RTP names nobody, so a talker says again who it is when somebody enters late.
    pub fn introduce_talker(&self, step: &mut Step<'_>) {
        if self.state == State::HasPermission {
            self.send_claim(Subtype::Taken, step);
        }
    }

    /// 5.9
    pub(super) fn warn_of_limit(&mut self, step: &mut Step<'_>) {
        step.tell(Event::LimitWarning {
            remaining: T207.duration(step.config).unwrap_or_default(),
        });
        self.timers.start(T207, step);
    }

    /// 5.10, 5.11
    pub(super) fn reach_limit(&mut self, step: &mut Step<'_>) {
        self.stop_talking(Event::Revoked { reason: RevokeReason::TalkLimit, by: None }, step);
    }

    /// 5.5, 5.6
    pub(super) fn stop_talking(&mut self, why: Event, step: &mut Step<'_>) {
        self.finish(why, step);
        self.pass_on(step);
    }

    /// Grants the floor to the first in the queue, or else releases it.
    pub(super) fn pass_on(&mut self, step: &mut Step<'_>) {
        if self.queue.is_empty() {
            self.send_release(step);
            self.enter_silence(step);
        } else {
            let next = self.queue.remove(0);
            self.report_queue(step);
            self.begin_granting(self.granted(&next), step);
        }
    }

    pub(super) fn begin_granting(&mut self, grant: Message, step: &mut Step<'_>) {
        self.enter(State::PendingGranted);
        self.current = grant.holder;
        self.send(grant.clone(), step);
        self.grant = Some(grant);
        self.timers.start_counting(T205, step);
    }

    fn repeat_grant(&self, step: &mut Step<'_>) {
        self.grant.iter().for_each(|grant| self.send(grant.clone(), step));
    }

    pub(super) fn grant_unanswered(&mut self, step: &mut Step<'_>) {
        if self.timers.repeat(T205, step) {
            // 7.3
            self.repeat_grant(step);
        } else if self.queue.is_empty() {
            // 7.5, gap 8
            self.enter_silence(step);
        } else {
            // 7.4
            self.timers.start(T233, step);
        }
    }

    pub(super) fn receive_talking(
        &mut self,
        message: &Message,
        directory: &Directory,
        step: &mut Step<'_>,
    ) {
        if self.settle_with_rival(message, directory, step) {
            return;
        }
        let Some(user) = message.user.as_deref() else { return };
        match message.subtype {
            // 5.3
            Subtype::Release => self.remove_from_queue(user, step),
            Subtype::Request => self.arbitrate(user, message, step),
            // 5.8
            Subtype::PositionRequest => {
                let (ssrc, position) = (message.sender, Queued::NOT_QUEUED);
                let absent = || Queued { ssrc, user: user.into(), position, priority: 0 };
                let place = self.place_of(user).map_or_else(absent, |at| self.queue[at].at(at));
                self.send_position(place, step);
            }
            _ => {}
        }
    }

    fn arbitrate(&mut self, user: &str, request: &Message, step: &mut Step<'_>) {
        let Some(requester) = Requester::admit(request.sender, user, claimed_rank(request), step)
        else {
            return self.send_deny(user, Reject::RECEIVE_ONLY, "", step);
        };
        if self.is_preempted_by(requester.rank) {
            self.give_way(&requester, step);
        } else if !(self.queueing && can_queue(request)) {
            // 5.4
            self.send_deny(user, Reject::BUSY, "", step);
        } else if let Some(at) = self.enqueue(requester, step) {
            self.send_position(self.queue[at].at(at), step);
        } else {
            self.send_deny(user, Reject::QUEUE_FULL, "", step);
        }
    }

    /// 5.7
    pub(super) fn give_way(&mut self, to: &Requester, step: &mut Step<'_>) {
        let by = Some(to.user.clone()).filter(|user| !user.is_empty());
        let reason = RevokeReason::Overridden(to.rank.call_type);
        self.finish(Event::Revoked { reason, by }, step);
        self.remove_from_queue(&to.user, step);
        self.begin_granting(self.granted(to), step);
    }

    /// Clause 7.2.1.2. An emergency is never pre-empted, whatever the priority.
    fn is_preempted_by(&self, request: Rank) -> bool {
        let call_type = self.rank().call_type.max(self.granted_under);
        call_type != CallType::Emergency && request > Rank { call_type, ..self.rank() }
    }

    /// By rank, then by arrival. A repeated request keeps its place.
    fn enqueue(&mut self, requester: Requester, step: &mut Step<'_>) -> Option<usize> {
        match self.place_of(&requester.user) {
            Some(at) if self.queue[at].rank >= requester.rank => {
                self.queue[at].ssrc = requester.ssrc;
                return Some(at);
            }
            Some(at) => drop(self.queue.remove(at)),
            None if self.queue.len() >= step.config.queue_size => return None,
            None => {}
        }
        let at = self.queue.iter().take_while(|ahead| ahead.rank >= requester.rank).count();
        self.queue.insert(at, requester);
        self.report_queue(step);
        Some(at)
    }

    /// Gap 2. A queue entry has no call type, so it is taken from the request that was overheard.
    pub(super) fn take_over_queue(
        &mut self,
        grant: &Message,
        directory: &Directory,
        step: &mut Step<'_>,
    ) {
        let before = self.queue.len();
        for Queued { ssrc, user, priority, .. } in &grant.queue {
            let rank = Rank { priority: *priority, ..directory.rank(*ssrc) };
            if user != step.me
                && self.place_of(user).is_none()
                && self.queue.len() < step.config.queue_size
            {
                self.queue.extend(Requester::admit(*ssrc, user, rank, step));
            }
        }
        if self.queue.len() != before {
            self.report_queue(step);
        }
    }

    pub(super) fn receive_granting(&mut self, message: &Message, step: &mut Step<'_>) {
        let from_grantee = self.current == Some(message.sender);
        match (message.subtype, message.user.as_deref()) {
            // Gap 8: the grantee withdrew as the grant went out.
            (Subtype::Release, _) if from_grantee => self.pass_on(step),
            // 7.9
            (Subtype::Release, Some(user)) => self.remove_from_queue(user, step),
            // 7.10
            (Subtype::Request, _) if from_grantee => {
                self.timers.repeat(T205, step);
                self.repeat_grant(step);
            }
            // An emergency is left to ask again, and the grantee to answer it.
            (Subtype::Request, _) if claimed_rank(message).call_type == CallType::Emergency => {}
            (Subtype::Request, Some(user)) => self.send_deny(user, Reject::BUSY, "", step),
            _ => {}
        }
    }

    fn place_of(&self, user: &str) -> Option<usize> {
        self.queue.iter().position(|waiting| waiting.user == user)
    }

    fn remove_from_queue(&mut self, user: &str, step: &mut Step<'_>) {
        if let Some(at) = self.place_of(user) {
            self.queue.remove(at);
            self.grant.iter_mut().for_each(|grant| grant.queue.retain(|next| next.user != user));
            self.report_queue(step);
        }
    }

    pub(super) fn clear_queue(&mut self, step: &mut Step<'_>) {
        if !std::mem::take(&mut self.queue).is_empty() {
            self.report_queue(step);
        }
    }

    fn report_queue(&self, step: &mut Step<'_>) {
        let users = self.queue.iter().map(|waiting| waiting.user.clone()).collect();
        step.tell(Event::QueueChanged { users });
    }
}
