//! When to send this node's Presence.

use std::time::Duration;

use talkaround_core::{Instant, earliest, millis};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{self, Presence};

use super::{answer_spread, period};
use crate::context::Step;

/// Relays are chosen within this of meeting a neighbour.
const SETTLING: Duration = millis(300);
const SHORTEST_GAP: Duration = millis(500);
/// A change is announced this many times.
const COPIES: u8 = 3;

#[derive(Default)]
pub(super) struct Announcer {
    presence: Presence,
    at: Option<Instant>,
    sent_at: Option<Instant>,
    copies_owed: u8,
    flood: bool,
}

/// An app may share every fix of its position, and so may everyone else's.
fn gap_between_changes(members: usize) -> Duration {
    millis(250) * members.max(4) as u32
}

impl Announcer {
    pub fn share(
        &mut self,
        status: String,
        location: Option<proto::Location>,
        members: usize,
        now: Instant,
    ) {
        let presence = &mut self.presence;
        if (&presence.status, presence.location) != (&status, location) {
            (presence.status, presence.location) = (status, location);
            presence.version = presence.version.saturating_add(1);
            self.copies_owed = COPIES;
            self.by(now, gap_between_changes(members));
        }
    }

    /// Plans one for `at`, but at least `gap` after the last.
    fn by(&mut self, at: Instant, gap: Duration) {
        let at = self.sent_at.map_or(at, |sent_at| at.max(sent_at + gap));
        self.at = earliest([self.at, Some(at)]);
    }

    /// The first one waits until there is a neighbour to hear it.
    pub fn met_neighbour(&mut self, step: &mut Step) {
        if self.at.is_none() {
            self.at = Some(step.after_hops(8) + SETTLING + step.jitter(SETTLING * 2));
        }
    }

    /// This node is one of `named` that are to answer.
    pub fn called(&mut self, named: usize, flood: bool, step: &mut Step) {
        let delay = step.jitter(answer_spread(named));
        self.by(step.now + delay, SHORTEST_GAP);
        self.flood |= flood;
    }

    pub fn tick(&mut self, members: usize, step: &mut Step) {
        if !step.is_due(self.at) {
            return;
        }
        let presence = Presence { user: step.me.user.clone(), ..self.presence.clone() };
        step.send_to_group(Body::Presence(presence), std::mem::take(&mut self.flood));
        self.copies_owed = self.copies_owed.saturating_sub(1);
        let gap = match self.copies_owed {
            0 => period(members),
            _ => gap_between_changes(members) * 3,
        };
        self.sent_at = Some(step.now);
        self.at = Some(step.now + gap * 3 / 4 + step.jitter(gap / 2));
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.at
    }
}
