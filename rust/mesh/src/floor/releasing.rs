//! Repeats the end of this node's burst: a Release, or after a lost merge a Deny and a Grant.

use std::time::Duration;

use talkaround_core::{Instant, millis};
use talkaround_wire::proto::deny::Reason;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Deny, Grant, Release};

use super::claim::Claim;
use super::queue::Queue;
use super::talking::Talking;
use crate::context::{Holder, Reach, Step, Token};

/// The gaps between repeats, in hops. Those after the third are sent only while seconds wait.
const REPEATS: [u32; 9] = [2, 2, 2, 2, 3, 4, 8, 12, 16];
/// For this long, whoever still asks for the old token is told again that it is gone.
const REMEMBERED: Duration = millis(2000);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Releasing {
    claim: Claim,
    frames: u32,
    queue: Queue,
    /// Who won the merge.
    winner: Option<Claim>,
    began: Instant,
    sent: usize,
    sent_at: Instant,
    send_at: Option<Instant>,
}

impl Releasing {
    pub fn new(talking: Talking, winner: Option<Claim>, now: Instant) -> Self {
        let Talking { claim, frames, queue, .. } = talking;
        Self { claim, frames, queue, winner, began: now, sent: 0, sent_at: now, send_at: Some(now) }
    }

    pub fn holder(&self) -> Holder {
        self.claim.holder
    }

    /// Somebody is talking, so no second waits for the Release any more.
    pub fn taken_over(&mut self) {
        if self.winner.is_none() && !self.queue.is_empty() {
            (self.queue, self.send_at) = (Queue::default(), None);
        }
    }

    /// A second withdrew, so the next need not wait for its slot.
    pub fn cancel(&mut self, holder: Holder, step: &Step) {
        if self.queue.remove(holder) {
            self.sent = self.sent.min(1);
            self.named(self.claim.holder.token, step);
        }
    }

    /// Somebody takes `token` to be in use.
    pub fn named(&mut self, token: Token, step: &Step) {
        if token == self.claim.holder.token && step.now - self.began < REMEMBERED {
            let at = step.now.max(self.sent_at + step.me.timing.hop * 2);
            self.send_at = Some(self.send_at.map_or(at, |planned| planned.min(at)));
        }
    }

    pub fn advance(&mut self, step: &mut Step) {
        if !step.is_due(self.send_at) {
            return;
        }
        let mut bodies = Vec::new();
        match self.winner {
            None => bodies.push(Body::Release(Release { seconds: self.queue.to_wire(step.now) })),
            Some(winner) => {
                let tickets: Vec<_> =
                    self.queue.entries().iter().map(|s| s.holder.token.0).collect();
                if !tickets.is_empty() {
                    bodies.push(Body::Deny(Deny { reason: Reason::QueueReset.into(), tickets }));
                }
                bodies.push(Body::Grant(Grant { to: Some(winner.to_named_wire(step)) }));
            }
        }
        let messages = bodies.into_iter().map(|body| self.claim.message(self.frames, body));
        step.outbox.extend(messages.map(|message| (Reach::Group, message)));

        let awaited = self.winner.is_none() && !self.queue.is_empty();
        let gaps = if awaited { &REPEATS[..] } else { &REPEATS[..3] };
        self.send_at = gaps.get(self.sent).map(|gap| step.after_hops(*gap));
        (self.sent, self.sent_at) = (self.sent + 1, step.now);
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.send_at
    }
}
