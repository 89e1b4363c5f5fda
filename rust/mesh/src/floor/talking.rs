//! The talker, who also arbitrates: it answers Requests and keeps the queue.

use std::time::Duration;

use talkaround_core::config::{MAX_QUEUE, OnOverride};
use talkaround_core::{Event, Instant, Voice, earliest, millis};
use talkaround_wire::proto::deny::Reason;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{self, Deny, Grant};

use super::audience::ASK_FOR_ACKS_EVERY;
use super::claim::Claim;
use super::limit::TalkLimit;
use super::queue::{Queue, QueueEntry};
use crate::context::{Holder, Reach, Step, Token};

const ANNOUNCE_EVERY: Duration = millis(1000);
/// While members wait for their places to be confirmed.
const ANNOUNCE_BUSILY_EVERY: Duration = millis(400);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Talking {
    pub claim: Claim,
    /// Of the press that led here. Requesters who gave way to it name this instead of the token.
    pub ticket: Token,
    pub queue: Queue,
    /// The length of the burst so far.
    pub frames: u32,
    limit: TalkLimit,
    announce_at: Instant,
    announced_at: Option<Instant>,
    echoes: Vec<Token>,
    denials: Vec<(Reason, Token)>,
    overridden_by: Option<Holder>,
}

impl Talking {
    pub fn new(claim: Claim, ticket: Token, queue: Queue, step: &Step) -> Self {
        let mut limit = TalkLimit::new(&step.me.config, step.now);
        if !queue.is_empty() {
            limit.shorten(&step.me.config, step.now);
        }
        Self {
            claim,
            ticket,
            queue,
            frames: 0,
            limit,
            announce_at: step.now,
            announced_at: None,
            echoes: Vec::new(),
            denials: Vec::new(),
            overridden_by: None,
        }
    }

    pub fn send_voice(&mut self, voice: Voice, step: &mut Step) {
        self.frames = self.frames.max(voice.count.saturating_add(1));
        self.claim.update(Claim::new(self.claim.holder, self.claim.rank, voice.count, step.now));
        let body = if voice.silence { Body::Silence } else { Body::Voice };
        step.outbox.push((Reach::Group, self.claim.message(voice.count, body(voice.payload))));
    }

    /// Answers a Request. Returns whether the floor must be handed over to its sender.
    pub fn request(&mut self, other: Claim, request: &proto::Request, step: &mut Step) -> bool {
        let config = &step.me.config;
        self.answer_soon(step);
        // Only a Request that echoes this burst is known not to be a recording.
        if ![self.claim.holder.token, self.ticket].contains(&Token(request.target)) {
            let ticket = other.holder.token;
            let is_top = self.overridden_by.is_none();
            if is_top && self.echoes.len() < MAX_QUEUE && !self.echoes.contains(&ticket) {
                self.echoes.push(ticket);
            }
            return false;
        }
        let entry = QueueEntry::new(other.holder, other.rank, request.waited_ms, step.now);
        if other.rank > self.claim.rank {
            if config.on_override == OnOverride::Revoke {
                self.queue.insert(entry, MAX_QUEUE + 1);
                return true;
            }
            step.send(Reach::Group, Body::Grant(Grant { to: Some(other.to_wire(step.now)) }));
        } else if !config.queueing {
            self.deny(Reason::Busy, other.holder.token, step);
        } else if let Some(turned_away) = self.queue.insert(entry, config.queue_size) {
            self.deny(Reason::QueueFull, turned_away.holder.token, step);
        } else {
            self.limit.shorten(config, step.now);
        }
        false
    }

    pub fn deny(&mut self, reason: Reason, ticket: Token, step: &Step) {
        self.answer_soon(step);
        if self.denials.len() < MAX_QUEUE && !self.denials.contains(&(reason, ticket)) {
            self.denials.push((reason, ticket));
        }
    }

    pub fn cancel(&mut self, holder: Holder, step: &Step) {
        if self.queue.remove(holder) {
            self.answer_soon(step);
        }
    }

    /// In a group that lets both talk, `above` has the floor too, and the seconds ask them.
    pub fn set_overridden(&mut self, above: Option<Claim>, step: &mut Step) {
        let before = std::mem::replace(&mut self.overridden_by, above.map(|above| above.holder));
        if let Some(above) = above.filter(|above| before != Some(above.holder)) {
            self.queue = Queue::default();
            self.answer_soon(step);
            let by = step.name(above.holder.node);
            step.emit(Event::Overridden { by, call_type: above.rank.call_type });
        }
    }

    /// Requests that come together share one answer, and a long list is repeated less often.
    pub fn answer_soon(&mut self, step: &Step) {
        let gap = step.me.timing.hop * (2 + self.queue.entries().len() as u32 / 3);
        let earliest = self.announced_at.map_or(step.now, |at| step.now.max(at + gap));
        self.announce_at = self.announce_at.min(earliest);
    }

    /// Sends what is due. Returns whether the talk limit is reached.
    pub fn advance(&mut self, wants_acks: bool, step: &mut Step) -> bool {
        if wants_acks && let Some(at) = self.announced_at {
            self.announce_at = self.announce_at.min(at + ASK_FOR_ACKS_EVERY);
        }
        if self.announce_at <= step.now {
            self.announce(wants_acks, step);
        }
        self.limit.tick(step)
    }

    fn announce(&mut self, wants_acks: bool, step: &mut Step) {
        let (now, count) = (step.now, self.claim.count(step.now));
        for reason in [Reason::Busy, Reason::QueueFull, Reason::ListenOnly] {
            let denied = self.denials.iter().filter(|(why, _)| *why == reason);
            let tickets: Vec<_> = denied.map(|(_, ticket)| ticket.0).collect();
            if !tickets.is_empty() {
                let deny = Body::Deny(Deny { reason: reason.into(), tickets });
                step.outbox.push((Reach::Group, self.claim.message(count, deny)));
            }
        }
        self.denials.clear();

        let talking = proto::Talking {
            user: step.me.user.clone(),
            seconds: self.queue.to_wire(now),
            remaining_ms: self.limit.remaining_ms(now),
            echoes: self.echoes.drain(..).map(|ticket| ticket.0).collect(),
            wants_acks,
        };
        step.outbox.push((Reach::Group, self.claim.message(count, Body::Talking(talking))));
        self.announce_at = match self.announced_at.replace(now) {
            None if !self.queue.is_empty() => step.after_hops(4),
            _ if wants_acks => now + ASK_FOR_ACKS_EVERY,
            _ if self.queue.is_empty() => now + ANNOUNCE_EVERY,
            _ => now + ANNOUNCE_BUSILY_EVERY,
        };
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([Some(self.announce_at), self.limit.deadline()])
    }
}
