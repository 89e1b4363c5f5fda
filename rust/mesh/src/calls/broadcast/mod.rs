//! Broadcast calls: a gate before the group's floor, open to the originator and to emergencies.

mod follower;
mod originator;

use std::collections::BTreeMap;

use follower::Follower;
use originator::Originator;
use talkaround_core::{
    CallEndReason, CallKind, CallType, CommandError, DenyReason, Event, Instant, NodeId, Rank,
    RevokeReason, earliest,
};
use talkaround_wire::proto::broadcast::State;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Broadcast, Claim};

use crate::context::{Received, Step};

const MAX_FOLLOWED: usize = 8;
const KIND: CallKind = CallKind::Broadcast;

#[derive(Default)]
pub(crate) struct Broadcasts {
    own: Option<Originator>,
    followed: BTreeMap<NodeId, Follower>,
    /// The originator and number of the call that the user is in.
    current: Option<(NodeId, u32)>,
}

impl Broadcasts {
    fn own_call(&mut self) -> Option<&mut Originator> {
        self.own.as_mut().filter(|own| own.state == State::Up)
    }

    pub fn is_originator(&self) -> bool {
        self.own.as_ref().is_some_and(|own| own.state == State::Up)
    }

    pub fn call(&mut self, step: &mut Step) -> Result<(), CommandError> {
        if step.me.config.rank(&step.me.user, CallType::Normal).is_err() {
            return Err(CommandError::NotAllowed("a member who may only listen cannot broadcast"));
        }
        if self.current.is_some() {
            return Err(CommandError::WrongState("a broadcast call is already under way"));
        }
        self.own = Some(Originator::new(step));
        self.tick(step);
        Ok(())
    }

    pub fn hang_up(&mut self, step: &mut Step) {
        self.end_own(State::HungUp, CallEndReason::Left, step);
        self.choose(step);
    }

    fn end_own(&mut self, state: State, reason: CallEndReason, step: &mut Step) {
        if let Some(own) = self.own_call() {
            own.end(state, step);
            self.current = None;
            step.emit(Event::CallEnded { kind: KIND, reason });
        }
    }

    /// Whether `node` may talk at the rank that it claims.
    pub fn permits(&self, node: NodeId, claimed: Rank, step: &Step) -> bool {
        self.current.is_none_or(|(originator, _)| originator == node) || {
            let rank = step.me.config.admit(&step.name(node), claimed);
            rank.is_some_and(|rank| rank.call_type == CallType::Emergency)
        }
    }

    fn permits_me(&self, call_type: CallType, step: &Step) -> bool {
        self.permits(step.me.node, Rank { call_type, priority: 0 }, step)
    }

    /// Denies a press if it must be, and says whether it was.
    pub fn denies(&self, call_type: CallType, step: &mut Step) -> bool {
        let denied = !self.permits_me(call_type, step);
        if denied {
            step.emit(Event::Denied { reason: DenyReason::Broadcast });
        }
        denied
    }

    /// Whether a message may reach the group's floor.
    pub fn admits(&self, received: Received, step: &Step) -> bool {
        let permits = |node, rank| self.permits(node, Rank::from_wire(rank), step);
        let named = |claim: &Option<Claim>| {
            claim.as_ref().is_none_or(|c| c.rank.is_none_or(|rank| permits(NodeId(c.node), rank)))
        };
        match &received.message.body {
            Some(Body::Voice(_) | Body::Silence(_) | Body::Talking(_) | Body::Request(_)) => {
                permits(received.origin, received.message.rank)
            }
            Some(Body::Grant(grant)) if received.message.floor == 0 => named(&grant.to),
            Some(Body::Collide(collide)) => named(&collide.winner),
            _ => true,
        }
    }

    /// Notes the originator's activity. If a broadcast has overtaken the press that is under way,
    /// returns the event that is to end it.
    pub fn enforce(&mut self, pressed: Option<CallType>, step: &Step) -> Option<Event> {
        let ((originator, _), call_type) = self.current.zip(pressed)?;
        if let Some(own) = self.own_call() {
            own.active_at = step.now;
        }
        let reason = RevokeReason::Overridden(CallType::Normal);
        (!self.permits_me(call_type, step))
            .then(|| Event::Revoked { reason, by: Some(step.name(originator)) })
    }

    pub fn receive(&mut self, received: Received, step: &mut Step) {
        match (&received.message.body, &mut self.own) {
            (Some(Body::Broadcast(broadcast)), _) => self.announced(received, broadcast, step),
            (Some(Body::BroadcastCheck(check)), Some(own)) => {
                own.checked(check, received.message.flood, step);
            }
            _ => {}
        }
    }

    fn announced(&mut self, received: Received, broadcast: &Broadcast, step: &mut Step) {
        let node = received.origin;
        let Some(user) = step.introduce(node, &broadcast.user) else { return };
        if step.me.config.rank(&user, CallType::Normal).is_err() {
            return;
        }
        if self.followed.get(&node).is_none_or(|known| known.call != broadcast.call) {
            if broadcast.state() != State::Up {
                return;
            }
            self.followed.remove(&node);
            // Recordings must not crowd out a live call.
            if self.followed.len() == MAX_FOLLOWED {
                let weakest = self.followed.iter().min_by_key(|(_, f)| (f.binds(), f.heard_at));
                weakest.map(|(node, _)| *node).and_then(|node| self.followed.remove(&node));
            }
            self.followed.insert(node, Follower::new(broadcast.call, user, step));
        }
        if let Some(follower) = self.followed.get_mut(&node) {
            follower.announced(received, broadcast, step);
        }
        self.choose(step);
    }

    /// Of live broadcasts that meet, that of the higher priority goes on, then the higher number.
    fn choose(&mut self, step: &mut Step) {
        let me = step.me;
        let priority = |user| me.config.member(user).map_or(0, |member| member.priority);
        let own = self.own_call().map(|own| (priority(&me.user), own.call, me.node));
        let others = self.followed.iter().filter(|(_, follower)| follower.binds());
        let others =
            others.map(|(node, follower)| (priority(&follower.user), follower.call, *node));
        let best = others.chain(own).max().map(|(_, call, node)| (node, call));
        if best == self.current {
            return;
        }
        if best.is_some_and(|(node, _)| node != me.node) {
            self.end_own(State::HungUp, CallEndReason::Declined, step);
        }
        if let Some((node, _)) = std::mem::replace(&mut self.current, best) {
            let ended = self.followed.get(&node).map(|f| f.ended.unwrap_or(CallEndReason::HungUp));
            step.emit(Event::CallEnded {
                kind: KIND,
                reason: ended.unwrap_or(CallEndReason::Lost),
            });
        }
        if let Some((node, _)) = best {
            step.emit(Event::CallStarted { kind: KIND, user: step.name(node) });
        }
    }

    pub fn tick(&mut self, step: &mut Step) {
        if self.own_call().is_some_and(|own| step.now - own.active_at >= step.me.config.inactivity)
        {
            self.end_own(State::TimedOut, CallEndReason::TimedOut, step);
        }
        if let Some(own) = &mut self.own {
            own.tick(step);
        }
        self.followed.retain(|_, follower| !follower.has_vanished(step.now));
        self.followed.iter_mut().for_each(|(node, follower)| follower.tick(*node, step));
        self.choose(step);
    }

    pub fn deadline(&self) -> Option<Instant> {
        let own = self.own.as_ref().and_then(Originator::deadline);
        earliest(self.followed.values().map(Follower::deadline).chain([own]))
    }
}
