//! Floor control in `mesh` mode. docs/protocol.md gives the state tables.
//!
//! [`MeshFloor`] moves this user's press between [`Requester`], [`Queued`] and [`Talking`]. Beside
//! it run the machines of a listener; `inbound` hands each message to those that it concerns.

pub mod acks;
pub mod audience;
pub mod bursts;
pub mod claim;
mod collide;
mod inbound;
pub mod limit;
mod merge;
#[cfg(test)]
mod model;
mod outside;
pub mod queue;
mod queued;
mod referee;
mod releasing;
mod requester;
mod sightings;
mod talking;

use acks::Acks;
use audience::Audience;
use bursts::Bursts;
use claim::{Claim, strongest};
use collide::Collisions;
use queue::{Queue, ShownQueue};
use queued::Queued;
use referee::Referee;
use releasing::Releasing;
use requester::{Press, Requester};
use sightings::Sightings;
use talkaround_core::config::OnOverride;
use talkaround_core::{
    BurstId, CallType, DenyReason, Event, Instant, Reception, RevokeReason, Voice, earliest,
};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Cancel, Message};
use talking::Talking;

use crate::context::{Holder, Reach, Step, Token};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct MeshFloor {
    state: State,
    releasing: Option<Releasing>,
    audience: Audience,
    bursts: Bursts,
    acks: Acks,
    referee: Referee,
    collisions: Collisions,
    /// Talkers known only from Acks.
    unheard: Sightings,
    /// Neighbours whose Capture Requests have had no answer.
    unanswered: Sightings,
    shown_queue: ShownQueue,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
enum State {
    #[default]
    Idle,
    Requesting(Requester),
    Queued(Queued),
    Talking(Talking),
}

impl MeshFloor {
    pub fn press(&mut self, call_type: CallType, step: &mut Step) {
        let rank = match step.me.config.rank(&step.me.user, call_type) {
            Ok(rank) => rank,
            Err(reason) if self.state == State::Idle => return step.emit(Event::Denied { reason }),
            // The press that is under way goes on at its own rank.
            Err(_) => return,
        };
        if let State::Talking(talking) = &mut self.state {
            talking.claim.rank = talking.claim.rank.max(rank);
            talking.answer_soon(step);
        } else {
            // A raised press has a new ticket, so that answers to the old one do not count for it.
            let holder = Holder { token: Token::draw(step.random), node: step.me.node };
            let claim = Claim::new(holder, rank, 0, step.now);
            let press = match self.current_press() {
                Some(press) if press.claim.rank >= rank => press,
                Some(press) => Press { claim, ..press },
                None => Press { claim, since: step.now, position: None },
            };
            self.ask(press, step);
        }
        self.advance(step);
    }

    pub fn release(&mut self, step: &mut Step) {
        if let Some(press) = self.current_press() {
            self.state = State::Idle;
            cancel(press.claim.holder.token, step);
        } else {
            self.stop_talking(Event::Released, None, step);
        }
        self.advance(step);
    }

    pub fn send_voice(&mut self, voice: Voice, step: &mut Step) {
        if let State::Talking(talking) = &mut self.state {
            talking.send_voice(voice, step);
        }
    }

    pub fn end_voice(&mut self, frames: u32) {
        if let State::Talking(talking) = &mut self.state {
            talking.frames = frames;
        }
    }

    pub fn set_reception(&mut self, burst: BurstId, reception: Reception) {
        self.acks.set_reception(burst, reception);
    }

    pub fn tick(&mut self, step: &mut Step) {
        self.bursts.tick(step);
        self.referee.tick(strongest(self.bursts.fresh(step.now)), step);
        self.advance(step);
    }

    pub fn deadline(&self) -> Option<Instant> {
        let press = match &self.state {
            State::Idle => None,
            State::Requesting(requester) => requester.deadline(),
            State::Queued(queued) => queued.deadline(),
            State::Talking(talking) => talking.deadline(),
        };
        earliest([
            press,
            self.releasing.as_ref().and_then(Releasing::deadline),
            self.audience.deadline(),
            self.bursts.deadline(),
            self.acks.deadline(),
            self.referee.deadline(),
            self.collisions.deadline(),
        ])
    }

    /// Lets each machine act on what has changed, and moves the press on.
    fn advance(&mut self, step: &mut Step) {
        if let State::Queued(queued) = &mut self.state {
            let press = queued.press;
            match queued.advance(&self.bursts, step) {
                Some(queued::Outcome::Take(token, queue)) => self.take(press, token, queue, step),
                Some(queued::Outcome::AskAgain) => self.ask(press, step),
                None => {}
            }
        }
        if let State::Requesting(requester) = &mut self.state {
            let press = requester.press;
            match requester.advance(&self.bursts, step) {
                Some(requester::Outcome::Take) => self.take(press, None, Queue::default(), step),
                Some(requester::Outcome::Busy) => self.deny(DenyReason::Busy, step),
                None => {}
            }
        }
        if self.audience.tick(step) {
            self.revoke(RevokeReason::NotAcknowledged, step);
        }
        if let State::Talking(talking) = &mut self.state {
            if step.me.config.on_override == OnOverride::Both {
                let above = self.bursts.iter().map(|burst| burst.claim);
                let own_rank = talking.claim.rank;
                talking.set_overridden(strongest(above.filter(|c| c.rank > own_rank)), step);
            }
            if talking.advance(self.audience.wants_acks(step), step) {
                self.revoke(RevokeReason::TalkLimit, step);
            }
        }
        if let Some(releasing) = &mut self.releasing {
            releasing.advance(step);
        }
        self.collisions.advance(step);
        self.acks.tick(&self.bursts, step);
        self.bursts.choose(self.own_claim(), step);
        match &self.state {
            State::Talking(talking) => self.shown_queue.show(&talking.queue, step),
            _ if self.bursts.top(step.now).is_some()
                || self.referee.favourite(step.now).is_some() => {}
            _ => self.shown_queue.show(&Queue::default(), step),
        }
    }

    fn current_press(&self) -> Option<Press> {
        match &self.state {
            State::Requesting(requester) => Some(requester.press),
            State::Queued(queued) => Some(queued.press),
            State::Idle | State::Talking(_) => None,
        }
    }

    fn own_claim(&self) -> Option<Claim> {
        match &self.state {
            State::Talking(talking) => Some(talking.claim),
            _ => None,
        }
    }

    fn ask(&mut self, press: Press, step: &Step) {
        let live_talker = match &self.state {
            State::Queued(queued) => Some(queued.talker),
            _ => None,
        };
        let ahead = self.referee.favourite(step.now);
        self.state = State::Requesting(Requester::new(press, ahead, live_talker, step));
        self.referee.stand_down();
    }

    /// Without a `token` handed over, the ticket becomes one.
    fn take(&mut self, press: Press, token: Option<Token>, queue: Queue, step: &mut Step) {
        let ticket = press.claim.holder.token;
        let token = token.unwrap_or(ticket);
        let claim = Claim::new(Holder { token, node: step.me.node }, press.claim.rank, 0, step.now);
        self.state = State::Talking(Talking::new(claim, ticket, queue, step));
        self.audience.begin(token, step);
        self.referee.settle();
        self.collisions.forget(press.claim.holder);
        step.emit(Event::Granted);
    }

    fn deny(&mut self, reason: DenyReason, step: &mut Step) {
        self.state = State::Idle;
        step.emit(Event::Denied { reason });
    }

    fn revoke(&mut self, reason: RevokeReason, step: &mut Step) {
        self.stop_talking(Event::Revoked { reason, by: None }, None, step);
    }

    /// Ends this node's burst: with a Release, or by merging into `winner`'s floor.
    fn stop_talking(&mut self, event: Event, winner: Option<Claim>, step: &mut Step) {
        let talking = match std::mem::take(&mut self.state) {
            State::Talking(talking) => talking,
            other => return self.state = other,
        };
        let holder = talking.claim.holder;
        self.audience.end(event == Event::Released);
        self.collisions.forget(holder);
        self.bursts.end(holder, bursts::Ending::Released { frames: talking.frames }, step);
        match winner {
            Some(winner) => self.referee.granted(winner, step),
            None => self.reserve_for(&talking.queue, step),
        }
        self.releasing = Some(Releasing::new(talking, winner, step.now));
        step.emit(event);
    }

    /// After a Release, those who are not on its list wait out the slots of those who are.
    fn reserve_for(&mut self, entries: &Queue, step: &Step) {
        if let Some(first) = entries.entries().first() {
            let time = step.me.timing.slot() * entries.entries().len() as u32;
            self.referee.reserve(Claim::new(first.holder, first.rank, 0, step.now), time, step.now);
        }
    }
}

fn cancel(ticket: Token, step: &mut Step) {
    let body = Some(Body::Cancel(Cancel {}));
    step.outbox.push((Reach::Group, Message { floor: ticket.0, body, ..Message::default() }));
}
