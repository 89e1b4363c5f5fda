//! What a requester has learnt of the others who want the floor, or have it.

use crate::context::{Holder, Step};

const MAX_RIVALS: usize = 64;
/// With this many other requesters heard, more are likely to have been lost in collisions.
const CROWD: usize = 3;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Rivals {
    /// Other requesters, and whether each has given way to somebody.
    requesters: Vec<(Holder, bool)>,
    /// The talkers who have echoed the ticket, and so are no recordings.
    live_talkers: Vec<Holder>,
}

impl Rivals {
    pub fn requested(&mut self, rival: Holder, has_given_way: bool) {
        self.requesters.retain(|(known, _)| *known != rival);
        if self.requesters.len() < MAX_RIVALS {
            self.requesters.push((rival, has_given_way));
        }
    }

    pub fn has_given_way(&self, rival: Holder) -> bool {
        self.requesters.contains(&(rival, true))
    }

    pub fn are_a_crowd(&self) -> bool {
        self.requesters.len() >= CROWD
    }

    /// How many others may be asking. In a crowd, that is every neighbour.
    pub fn count(&self, step: &Step) -> u32 {
        let heard = self.requesters.len() as u32;
        if self.are_a_crowd() { heard.max(step.timers.neighbours) } else { heard }
    }

    pub fn proved_live(&mut self, talker: Holder) {
        if self.live_talkers.len() < MAX_RIVALS && !self.is_live(talker) {
            self.live_talkers.push(talker);
        }
    }

    pub fn is_live(&self, talker: Holder) -> bool {
        self.live_talkers.contains(&talker)
    }
}
