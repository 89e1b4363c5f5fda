//! In `mesh` mode the talker arbitrates: it answers Requests and keeps the queue.

use talkaround_core::config::{MAX_QUEUE, OnOverride};
use talkaround_wire::proto::deny::Reason;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Deny, Grant, Request, Talking};

use super::claim::Claim;
use super::own_burst::OwnBurst;
use super::queue::{Queue, QueueEntry};
use crate::context::{Holder, Reach, Step, Token};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Arbitrator {
    /// Of the press that led here. Requesters who gave way to it name this instead of the token.
    pub ticket: Token,
    pub queue: Queue,
    echoes: Vec<Token>,
    denials: Vec<(Reason, Token)>,
}

/// What a Request does to the talker.
#[derive(PartialEq, Eq)]
pub(super) enum Ruling {
    TalkOn,
    /// Its sender now heads the queue, and the floor is to be released.
    Yield,
}

impl Arbitrator {
    pub fn new(ticket: Token, queue: Queue) -> Self {
        Self { ticket, queue, echoes: Vec::new(), denials: Vec::new() }
    }

    pub fn request(
        &mut self,
        other: Claim,
        request: &Request,
        burst: &mut OwnBurst,
        step: &mut Step,
    ) -> Ruling {
        let (config, ticket) = (&step.me.config, other.holder.token);
        let Some(own) = burst.claim() else { return Ruling::TalkOn };
        self.answer_soon(burst, step);
        let entry = QueueEntry::new(other.holder, other.rank, request.waited_ms, step.now);
        // Only a Request that names this burst is known not to be a recording.
        if ![own.holder.token, self.ticket].contains(&Token(request.target)) {
            let is_top = burst.overridden_by().is_none();
            if is_top && self.echoes.len() < MAX_QUEUE && !self.echoes.contains(&ticket) {
                self.echoes.push(ticket);
            }
        } else if other.rank > own.rank && config.on_override == OnOverride::Revoke {
            self.queue.insert(entry, MAX_QUEUE + 1);
            return Ruling::Yield;
        } else if other.rank > own.rank {
            step.send(Reach::Group, Body::Grant(Grant { to: Some(other.to_wire(step.now)) }));
        } else {
            self.queue.insert(entry, MAX_QUEUE + 1);
            let (size, reason) = match config.queueing {
                true => (config.queue_size, Reason::QueueFull),
                false => (0, Reason::Busy),
            };
            while let Some(surplus) = self.queue.surplus(size) {
                self.queue.remove(surplus);
                self.deny(reason, surplus.token, burst, step);
            }
            if !self.queue.is_empty() {
                burst.shorten_limit(step);
            }
        }
        Ruling::TalkOn
    }

    pub fn deny(&mut self, reason: Reason, ticket: Token, burst: &mut OwnBurst, step: &Step) {
        self.answer_soon(burst, step);
        if self.denials.len() < MAX_QUEUE && !self.denials.contains(&(reason, ticket)) {
            self.denials.push((reason, ticket));
        }
    }

    pub fn cancel(&mut self, holder: Holder, burst: &mut OwnBurst, step: &Step) {
        if self.queue.remove(holder) {
            self.answer_soon(burst, step);
        }
    }

    /// In a group that lets both talk, `above` has the floor too, and the queue asks them instead.
    pub fn set_overridden(&mut self, above: Option<Claim>, burst: &mut OwnBurst, step: &mut Step) {
        if above.is_some_and(|above| burst.overridden_by() != Some(above.holder)) {
            self.queue = Queue::default();
            self.answer_soon(burst, step);
        }
        burst.set_overridden(above, step);
    }

    fn answer_soon(&self, burst: &mut OwnBurst, step: &Step) {
        burst.announce_soon(self.queue.entries().len(), step);
    }

    /// Puts the queue and the echoes into an announcement, and sends the denials with it.
    pub fn annotate(&mut self, own: Claim, talking: &mut Talking, step: &mut Step) {
        for reason in [Reason::Busy, Reason::QueueFull, Reason::ListenOnly] {
            let denied = self.denials.iter().filter(|(why, _)| *why == reason);
            let tickets: Vec<_> = denied.map(|(_, ticket)| ticket.0).collect();
            if !tickets.is_empty() {
                let deny = Body::Deny(Deny { reason: reason.into(), tickets });
                step.outbox.push((Reach::Group, own.message(own.count(step.now), deny)));
            }
        }
        self.denials.clear();
        talking.seconds = self.queue.to_wire(step.now);
        talking.echoes = self.echoes.drain(..).map(|ticket| ticket.0).collect();
    }
}
