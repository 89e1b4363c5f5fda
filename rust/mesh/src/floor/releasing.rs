//! Retransmits the end of this node's burst: a Release, or after a lost merge a Deny and a Grant.

use talkaround_core::Instant;
use talkaround_wire::proto::deny::Reason;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Deny, Grant, Release};

use super::claim::Claim;
use super::queue::Queue;
use crate::context::{Holder, Reach, Step, Token};
use crate::retransmission::Retransmission;

/// The copies that go straight to the group when nobody waits for the floor.
const COPIES: u32 = 4;
/// Copies through a controller. The rest do without it, in case it is what was lost.
const ROUTED_COPIES: u32 = 2;

/// Who has the floor after this node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Succession {
    pub queue: Queue,
    /// The winner of a merge, whom the queue must ask again.
    pub winner: Option<Claim>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Releasing {
    claim: Claim,
    frames: u32,
    route: Reach,
    next: Succession,
    began: Instant,
    copies: Retransmission,
}

impl Releasing {
    pub fn new(claim: Claim, frames: u32, route: Reach, next: Succession, now: Instant) -> Self {
        Self { claim, frames, route, next, began: now, copies: Retransmission::starting(now) }
    }

    pub fn holder(&self) -> Holder {
        self.claim.holder
    }

    fn is_awaited(&self) -> bool {
        self.next.winner.is_none() && !self.next.queue.is_empty()
    }

    /// Somebody is talking, so nobody waits for the Release any more.
    pub fn taken_over(&mut self) {
        if self.is_awaited() {
            self.next.queue = Queue::default();
            self.copies.stop();
        }
    }

    /// A queued member withdrew, so the next need not wait for its slot.
    pub fn cancel(&mut self, holder: Holder, step: &Step) {
        if self.next.queue.remove(holder) {
            self.copies.rewind(1);
            self.named(self.claim.holder.token, step);
        }
    }

    /// Somebody takes `token` to be in use.
    pub fn named(&mut self, token: Token, step: &Step) {
        if token == self.claim.holder.token && step.now - self.began < step.timers.release_memory()
        {
            self.copies.again(step.timers.release_spacing(), step.now);
        }
    }

    pub fn advance(&mut self, step: &mut Step) {
        let fewest = COPIES + u32::from(self.route == Reach::Controller);
        let copies = if self.is_awaited() { u32::MAX } else { fewest };
        let gap =
            |step: &mut Step, sent| step.timers.release_gap(sent).filter(|_| sent < copies - 1);
        let Some(before) = self.copies.fire(step, gap) else { return };
        let Succession { queue, winner } = &self.next;
        let mut bodies = Vec::new();
        match winner {
            None => bodies.push(Body::Release(Release { seconds: queue.to_wire(step.now) })),
            Some(winner) => {
                let tickets: Vec<_> = queue.entries().iter().map(|it| it.holder.token.0).collect();
                if !tickets.is_empty() {
                    bodies.push(Body::Deny(Deny { reason: Reason::QueueReset.into(), tickets }));
                }
                bodies.push(Body::Grant(Grant { to: Some(winner.to_named_wire(step)) }));
            }
        }
        let reach = if before < ROUTED_COPIES { self.route } else { Reach::Group };
        let messages = bodies.into_iter().map(|body| self.claim.message(self.frames, body));
        step.outbox.extend(messages.map(|message| (reach, message)));
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.copies.deadline()
    }
}
