//! A press that has a place in a talker's queue.

use std::time::Duration;

use talkaround_core::{Event, Instant, millis};

use super::bursts::Bursts;
use super::queue::Queue;
use super::requester::Press;
use crate::context::{Holder, Step, Token};

/// A member goes on waiting only while the talker keeps echoing its ticket.
const UNCONFIRMED: Duration = millis(2000);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Queued {
    pub press: Press,
    pub talker: Holder,
    index: usize,
    confirmed_at: Instant,
    slot: Option<Slot>,
}

/// The burst is over, and this is when to go if nobody above has.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Slot {
    at: Instant,
    /// Those who stand behind; `None` if the talker vanished and the token with it.
    behind: Option<Queue>,
}

pub(crate) enum Outcome {
    /// The token, unless its turns have run out, and the list that comes with it.
    Take(Option<Token>, Queue),
    AskAgain,
}

impl Queued {
    pub fn new(press: Press, talker: Holder, now: Instant) -> Self {
        Self { press, talker, index: 0, confirmed_at: now, slot: None }
    }

    /// A talker's list has this press at `index`.
    pub fn listed(&mut self, talker: Holder, index: usize, step: &mut Step) {
        (self.talker, self.index, self.confirmed_at, self.slot) = (talker, index, step.now, None);
        let position = index as u32 + 1;
        if self.press.position.replace(position) != Some(position) {
            step.emit(Event::Queued { position });
        }
    }

    /// A Release has this press at `index`. Its repeats never make the slot later.
    pub fn named(&mut self, talker: Holder, index: usize, entries: &Queue, step: &Step) {
        let at = step.now + step.me.timing.slot() * index as u32;
        let at = self.slot.as_ref().map_or(at, |slot| slot.at.min(at));
        (self.talker, self.index, self.confirmed_at) = (talker, index, step.now);
        self.slot = Some(Slot { at, behind: Some(entries.behind(index)) });
    }

    pub fn advance(&mut self, bursts: &Bursts, step: &Step) -> Option<Outcome> {
        let now = step.now;
        if bursts.get(self.talker).is_none() {
            if let Some(next) =
                bursts.fresh(now).find(|next| next.holder.token.same_floor(self.talker.token))
            {
                // The list went with the token, and the new talker's announcement will confirm it.
                (self.talker, self.slot) = (next.holder, None);
            } else if bursts.fresh(now).any(|other| other.rank >= self.press.claim.rank) {
                return Some(Outcome::AskAgain);
            } else if self.slot.is_none() {
                let at = now + step.me.timing.slot() * self.index as u32;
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
        Some(self.slot.as_ref().map_or(self.confirmed_at + UNCONFIRMED, |slot| slot.at))
    }
}
