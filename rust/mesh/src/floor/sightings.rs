//! Signs of a conflict that is out of earshot: Acks for an unheard talker, and Requests that a
//! talker never answers.

use talkaround_core::Instant;

use crate::context::{Holder, Step};
use crate::timers::SIGHTING_MEMORY;

const MAX_SIGHTINGS: usize = 16;

/// When each holder was first and last noticed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Sightings(Vec<(Holder, Instant, Instant)>);

impl Sightings {
    /// Notes `holder`, and returns since when it has been noticed without a break.
    pub fn note(&mut self, holder: Holder, step: &Step) -> Instant {
        let now = step.now;
        self.0.retain(|(_, _, last)| now - *last < SIGHTING_MEMORY);
        if let Some((_, first, last)) = self.0.iter_mut().find(|(known, ..)| *known == holder) {
            *last = now;
            return *first;
        }
        if self.0.len() < MAX_SIGHTINGS {
            self.0.push((holder, now, now));
        }
        now
    }

    pub fn forget(&mut self, holder: Holder) {
        self.0.retain(|(known, ..)| *known != holder);
    }

    pub fn forget_tickets(&mut self, tickets: &[u32]) {
        self.0.retain(|(known, ..)| !tickets.contains(&known.token.0));
    }

    /// Another holder that was last noticed after `since`.
    pub fn other_than(&self, holder: Holder, since: Instant) -> Option<Holder> {
        let other = |(known, _, last): &&(Holder, _, Instant)| {
            *last > since && !known.token.same_floor(holder.token)
        };
        self.0.iter().find(other).map(|(known, ..)| *known)
    }
}
