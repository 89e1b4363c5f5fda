//! Floor control in `mesh` mode. docs/protocol.md gives the state tables.
//!
//! [`MeshFloor`] moves this user's press between the [`State`]s, and every such transition is in
//! this file. Beside it run the machines of a listener. `inbound` hands each message to the
//! machines that it concerns, and `merge` does so for conflicts.

pub mod acks;
mod arbitrator;
mod audience;
pub mod bursts;
pub mod claim;
mod collide;
mod inbound;
pub mod limit;
mod merge;
#[cfg(test)]
mod model;
pub mod own_burst;
pub mod press;
pub mod queue;
mod queued;
mod referee;
pub mod releasing;
mod requester;
mod rivals;
mod sightings;
mod stall;

use acks::Acks;
use arbitrator::Arbitrator;
use bursts::{Bursts, Ending};
use claim::{Claim, strongest};
use collide::Collisions;
use own_burst::OwnBurst;
use press::{Press, cancellation};
use queue::{Queue, ShownQueue};
use queued::Queued;
use referee::Referee;
use releasing::Succession;
use requester::Requester;
use sightings::Sightings;
use talkaround_core::config::OnOverride;
use talkaround_core::{BurstId, CallType, DenyReason, Event, Instant, Reception, Voice, earliest};

use crate::context::{Holder, Reach, Step, Token};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct MeshFloor {
    state: State,
    own: OwnBurst,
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
    Talking(Arbitrator),
}

impl MeshFloor {
    pub fn press(&mut self, call_type: CallType, step: &mut Step) {
        let rank = match step.me.config.rank(&step.me.user, call_type) {
            Ok(rank) => rank,
            Err(reason) if self.state == State::Idle => return step.emit(Event::Denied { reason }),
            // The press that is under way goes on at its own rank.
            Err(_) => return,
        };
        if self.own.claim().is_some() {
            self.own.raise(rank, step);
        } else {
            // A raised press has a new ticket, so that answers to the old one do not count for it.
            let fresh = Press::new(rank, step);
            let press = match self.current_press() {
                Some(press) if press.claim.rank >= rank => press,
                Some(press) => Press { claim: fresh.claim, ..press },
                None => fresh,
            };
            self.request(press, step);
        }
        self.advance(step);
    }

    pub fn release(&mut self, step: &mut Step) {
        if let Some(press) = self.current_press() {
            self.state = State::Idle;
            step.outbox.push((Reach::Group, cancellation(press.claim.holder.token)));
        } else {
            self.stop_talking(Event::Released, None, step);
        }
        self.advance(step);
    }

    /// The call type of this user's press, while one is under way.
    pub fn pressed(&self) -> Option<CallType> {
        let claim = self.current_press().map(|press| press.claim).or(self.own.claim());
        claim.map(|claim| claim.rank.call_type)
    }

    pub fn own_burst(&self) -> Option<Claim> {
        self.own.claim()
    }

    pub fn bursts(&self) -> &Bursts {
        &self.bursts
    }

    /// Ends this user's press: with `revoked` if it has the floor, or else denied for `reason`.
    pub fn interrupt(&mut self, reason: DenyReason, revoked: Event, step: &mut Step) {
        match self.state {
            State::Idle => {}
            State::Talking(_) => {
                self.stop_talking(revoked, None, step);
                self.advance(step);
            }
            State::Requesting(_) | State::Queued(_) => {
                self.release(step);
                step.emit(Event::Denied { reason });
            }
        }
    }

    /// Ends what is being heard, before the floor is dropped.
    pub fn close(&mut self, step: &mut Step) {
        self.bursts.end_all(|_| true, step);
        self.shown_queue.show(&Queue::default(), step);
    }

    pub fn send_voice(&mut self, voice: Voice, step: &mut Step) {
        self.follow_stall(step.now);
        self.own.send_voice(voice, step);
    }

    pub fn end_voice(&mut self, frames: u32) {
        self.own.end_voice(frames);
    }

    pub fn set_reception(&mut self, burst: BurstId, reception: Option<Reception>) {
        self.acks.set_reception(burst, reception);
    }

    pub fn tick(&mut self, step: &mut Step) {
        self.bursts.tick(step);
        self.referee.tick(strongest(self.bursts.fresh(step.now)), step);
        self.advance(step);
    }

    pub fn deadline(&self) -> Option<Instant> {
        let press = match &self.state {
            State::Idle | State::Talking(_) => None,
            State::Requesting(requester) => requester.deadline(),
            State::Queued(queued) => queued.deadline(),
        };
        earliest([
            press,
            self.own.deadline(),
            self.bursts.deadline(),
            self.acks.deadline(),
            self.referee.deadline(),
            self.collisions.deadline(),
        ])
    }

    /// Lets each machine act on what has changed, and moves the press on.
    fn advance(&mut self, step: &mut Step) {
        self.follow_stall(step.now);
        self.advance_press(step);
        let own = self.own.claim();
        if let (State::Talking(arbitrator), Some(own)) = (&mut self.state, own)
            && step.me.config.on_override == OnOverride::Both
        {
            let above = self.bursts.iter().map(|it| it.claim).filter(|it| it.rank > own.rank);
            arbitrator.set_overridden(strongest(above), &mut self.own, step);
        }
        self.own.advance(step, |talking, step| {
            if let (State::Talking(arbitrator), Some(own)) = (&mut self.state, own) {
                arbitrator.annotate(own, talking, step);
            }
        });
        self.collisions.advance(step);
        self.acks.tick(&self.bursts, step);
        self.bursts.choose(own, step);
        match &self.state {
            State::Talking(arbitrator) => self.shown_queue.show(&arbitrator.queue, step),
            _ if self.bursts.top(step.now).is_some()
                || self.referee.favourite(step.now).is_some() => {}
            _ => self.shown_queue.show(&Queue::default(), step),
        }
    }

    fn follow_stall(&mut self, now: Instant) {
        self.own.notice_stall(now);
        self.own.hush_for(self.bursts.fresh(now), now);
    }

    fn advance_press(&mut self, step: &mut Step) {
        if let State::Queued(queued) = &mut self.state {
            let press = queued.press;
            match queued.advance(&self.bursts, step) {
                Some(queued::Outcome::Take(token, queue)) => self.take(press, token, queue, step),
                Some(queued::Outcome::AskAgain) => self.request(press, step),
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
        if let Some(reason) = self.own.review(step) {
            self.stop_talking(Event::Revoked { reason, by: None }, None, step);
        }
    }

    fn current_press(&self) -> Option<Press> {
        match &self.state {
            State::Requesting(requester) => Some(requester.press),
            State::Queued(queued) => Some(queued.press),
            State::Idle | State::Talking(_) => None,
        }
    }

    /// → Requesting
    fn request(&mut self, press: Press, step: &mut Step) {
        let live_talker = match &self.state {
            State::Queued(queued) => Some(queued.talker),
            _ => None,
        };
        let ahead = self.referee.favourite(step.now);
        self.state = State::Requesting(Requester::new(press, ahead, live_talker, step));
        self.referee.stand_down();
    }

    /// Requesting → Queued
    fn join_queue(&mut self, talker: Holder, step: &Step) {
        if let State::Requesting(requester) = &self.state {
            self.state = State::Queued(Queued::new(requester.press, talker, step));
        }
    }

    /// → Talking. Without a `token` handed over, the ticket becomes one.
    fn take(&mut self, press: Press, token: Option<Token>, queue: Queue, step: &mut Step) {
        let ticket = press.claim.holder.token;
        self.own.begin(token.unwrap_or(ticket), press.claim.rank, Reach::Group, step);
        if !queue.is_empty() {
            self.own.shorten_limit(step);
        }
        self.state = State::Talking(Arbitrator::new(ticket, queue));
        self.referee.settle();
        self.collisions.forget(press.claim.holder);
    }

    /// Requesting or Queued → Idle
    fn deny(&mut self, reason: DenyReason, step: &mut Step) {
        self.state = State::Idle;
        step.emit(Event::Denied { reason });
    }

    /// Talking → Idle: with a Release, or by merging into `winner`'s floor.
    fn stop_talking(&mut self, event: Event, winner: Option<Claim>, step: &mut Step) {
        let (State::Talking(arbitrator), Some(own)) = (&mut self.state, self.own.claim()) else {
            return;
        };
        let queue = std::mem::take(&mut arbitrator.queue);
        self.state = State::Idle;
        self.collisions.forget(own.holder);
        // Remembered as over, so that late Acks and Collides for it are not taken for a conflict.
        self.bursts.end(own.holder, Ending::Released { frames: 0 }, step);
        match winner {
            Some(winner) => self.referee.granted(winner, step),
            None => self.reserve_for(&queue, step),
        }
        self.own.end(event, Succession { queue, winner }, step);
    }

    /// After a Release, those who are not in its queue wait out the slots of those who are.
    fn reserve_for(&mut self, queue: &Queue, step: &Step) {
        if let Some(first) = queue.entries().first() {
            let time = step.timers.hand_over_slot() * queue.entries().len() as u32;
            self.referee.reserve(Claim::new(first.holder, first.rank, 0, step.now), time, step.now);
        }
    }
}
