//! A press that has a place in a talker's queue.

use talkaround_core::Instant;

use super::bursts::Bursts;
use super::press::Press;
use super::queue::Queue;
use crate::context::{Holder, Step, Token};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Queued {
    pub press: Press,
    pub talker: Holder,
    index: usize,
    /// It stays queued only while the talker keeps listing its ticket.
    confirmed_until: Instant,
    slot: Option<Slot>,
}

/// The hand-over slot: when this press acts, unless an entry above it starts talking first.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Slot {
    at: Instant,
    /// The entries behind this one; `None` if the talker vanished and the token with it.
    behind: Option<Queue>,
}

pub(crate) enum Outcome {
    /// The token, unless its turns have run out, and the queue that comes with it.
    Take(Option<Token>, Queue),
    AskAgain,
}

impl Queued {
    pub fn new(press: Press, talker: Holder, step: &Step) -> Self {
        let confirmed_until = step.now + step.timers.queue_confirmation();
        Self { press, talker, index: 0, confirmed_until, slot: None }
    }

    /// A talker's queue has this press at `index`.
    pub fn listed(&mut self, talker: Holder, index: usize, step: &mut Step) {
        *self = Self { index, ..Self::new(self.press, talker, step) };
        self.press.queued_at(index, step);
    }

    /// A Release has this press at `index`. Its retransmissions never make the slot later.
    pub fn named(&mut self, talker: Holder, index: usize, queue: &Queue, step: &Step) {
        let at = step.now + step.timers.hand_over_slot() * index as u32;
        let at = self.slot.as_ref().map_or(at, |slot| slot.at.min(at));
        *self = Self { index, ..Self::new(self.press, talker, step) };
        self.slot = Some(Slot { at, behind: Some(queue.behind(index)) });
    }

    pub fn advance(&mut self, bursts: &Bursts, step: &Step) -> Option<Outcome> {
        let now = step.now;
        if bursts.get(self.talker).is_none() {
            if let Some(next) =
                bursts.fresh(now).find(|next| next.holder.token.same_floor(self.talker.token))
            {
                // The queue was handed over with the token. The next Talking will confirm it.
                (self.talker, self.slot) = (next.holder, None);
            } else if bursts.fresh(now).any(|other| other.rank >= self.press.claim.rank) {
                return Some(Outcome::AskAgain);
            } else if self.slot.is_none() {
                let at = now + step.timers.hand_over_slot() * self.index as u32;
                self.slot = Some(Slot { at, behind: None });
            }
        }
        if !step.is_due(self.deadline()) {
            return None;
        }
        Some(match self.slot.take().and_then(|slot| slot.behind) {
            Some(behind) => Outcome::Take(self.talker.token.next_turn(), behind),
            None => Outcome::AskAgain,
        })
    }

    pub fn deadline(&self) -> Option<Instant> {
        Some(self.slot.as_ref().map_or(self.confirmed_until, |slot| slot.at))
    }
}
