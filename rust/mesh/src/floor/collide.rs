//! Finds two claims in conflict and sends Collide until one gives way.
//!
//! A loser gives way only to a *confirmed* Collide: one that the winner sent, or that a bystander
//! repeats. It names the loser's token, so it cannot be a recording.

use std::time::Duration;

use talkaround_core::config::OnOverride;
use talkaround_core::{Instant, Rank};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{self};

use super::claim::{Claim, strongest};
use crate::context::{Holder, Reach, Step};
use crate::retransmission::Retransmission;
use crate::timers::SLOW_COLLIDE_GAP;

/// A conflict that outlasts this many Collides involves a recording or a one-way link.
const EAGER_REPEATS: u32 = 16;
const MAX_CONFLICTS: usize = 8;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Collisions(Vec<Conflict>);

/// A party to a conflict. An Ack names a talker without its rank.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Party {
    Ranked(Claim),
    Unranked(Holder),
}

impl Party {
    pub fn holder(self) -> Holder {
        match self {
            Self::Ranked(claim) => claim.holder,
            Self::Unranked(holder) => holder,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Conflict {
    winner: Party,
    loser: Party,
    confirmed: bool,
    /// A copy is planned only on a fresh sign of the conflict, and not before `quiet_until`.
    copies: Retransmission,
    quiet_until: Instant,
}

/// Those of `talkers` who may not go on, and the talker who beats them.
pub(crate) fn losers(talkers: &[Claim], on_override: OnOverride) -> Option<(Claim, Vec<Claim>)> {
    let winner = strongest(talkers.iter().copied())?;
    let rest = talkers.iter().copied().filter(|claim| *claim != winner);
    let outranked = rest.clone().filter(|claim| claim.rank < winner.rank);
    let tolerated = strongest(outranked).filter(|_| on_override == OnOverride::Both);
    Some((winner, rest.filter(|claim| Some(*claim) != tolerated).collect()))
}

impl Collisions {
    /// The conflict is still on. A talker sends Collide at once, a bystander after a back-off.
    pub fn seen(&mut self, winner: Claim, loser: Claim, step: &mut Step) {
        let me = step.me.node;
        let delay = if [winner.holder.node, loser.holder.node].contains(&me) {
            Duration::ZERO
        } else {
            bystander_delay(step)
        };
        let conflict = self.entry(Party::Ranked(winner), Party::Ranked(loser));
        conflict.confirmed |= winner.holder.node == me;
        conflict.plan(step.now + delay);
    }

    /// Two FloorIDs are in use, and a rank is unknown. A talker states its own after a random
    /// back-off, which is shorter the higher the rank, so that the likely winner sends first.
    pub fn suspected(&mut self, known: Party, unknown: Holder, step: &mut Step) {
        let delay = match known {
            Party::Ranked(own) if own.holder.node == step.me.node => back_off(own.rank, step),
            _ => bystander_delay(step),
        };
        self.entry(known, Party::Unranked(unknown)).plan(step.now + delay);
    }

    /// Somebody else's Collide, from `sender`.
    pub fn overheard(
        &mut self,
        winner: Party,
        loser: Party,
        confirmed: bool,
        sender: talkaround_core::NodeId,
        step: &Step,
    ) {
        let parties = [winner.holder().node, loser.holder().node];
        let conflict = self.entry(winner, loser);
        let is_news = conflict.confirmed && !confirmed;
        conflict.confirmed |= confirmed;
        // Another bystander's Collide suppresses this node's. A talker's does not, since it may
        // not have reached the other talker.
        if !parties.contains(&step.me.node) && !parties.contains(&sender) && !is_news {
            conflict.copies.stop();
            conflict.quiet_until = conflict.quiet_until.max(step.now + step.timers.collide_gap());
        }
    }

    /// Whether this node has told `other` that it lost.
    pub fn has_beaten(&self, own: Holder, other: Holder) -> bool {
        self.0.iter().any(|c| c.confirmed && c.copies.sent() > 0 && c.is_between(own, other))
    }

    pub fn forget(&mut self, holder: Holder) {
        self.0.retain(|c| c.winner.holder() != holder && c.loser.holder() != holder);
    }

    fn entry(&mut self, winner: Party, loser: Party) -> &mut Conflict {
        let known = self.0.iter().position(|c| c.is_between(winner.holder(), loser.holder()));
        let at = known.unwrap_or_else(|| {
            if self.0.len() == MAX_CONFLICTS {
                self.0.remove(0);
            }
            let quiet_until = Instant::ZERO;
            self.0.push(Conflict {
                winner,
                loser,
                confirmed: false,
                copies: Retransmission::default(),
                quiet_until,
            });
            self.0.len() - 1
        });
        let conflict = &mut self.0[at];
        if let (Party::Ranked(_), Party::Ranked(_)) = (winner, loser) {
            if matches!(conflict.loser, Party::Unranked(_)) {
                // Both ranks are now known, so the slow gap of an unranked Collide ends.
                conflict.copies.stop();
                conflict.quiet_until = Instant::ZERO;
            }
            (conflict.winner, conflict.loser) = (winner, loser);
        }
        conflict
    }

    pub fn advance(&mut self, step: &mut Step) {
        for conflict in &mut self.0 {
            if let Some(before) = conflict.copies.fire(step, |_, _| None) {
                conflict.send(before, step);
            }
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.0.iter().filter_map(|conflict| conflict.copies.deadline()).min()
    }
}

impl Conflict {
    fn is_between(&self, winner: Holder, loser: Holder) -> bool {
        (self.winner.holder(), self.loser.holder()) == (winner, loser)
    }

    fn plan(&mut self, at: Instant) {
        self.copies.by(at.max(self.quiet_until));
    }

    fn send(&mut self, before: u32, step: &mut Step) {
        let (winner, rank) = match self.winner {
            Party::Ranked(claim) => (claim.to_named_wire(step), claim.rank.to_wire()),
            Party::Unranked(holder) => (holder.to_unranked_wire(), 0),
        };
        let loser = match self.loser {
            Party::Ranked(claim) => claim.to_wire(step.now),
            Party::Unranked(holder) => holder.to_unranked_wire(),
        };
        let eager = before < EAGER_REPEATS && loser.rank.is_some();
        let (winner, loser, confirmed) = (Some(winner), Some(loser), self.confirmed);
        let collide = proto::Collide { winner, loser, confirmed, ..Default::default() };
        let flood = step.is_worth_flooding(before / 2);
        let message = proto::Message {
            rank,
            flood,
            body: Some(Body::Collide(collide)),
            ..Default::default()
        };
        step.outbox.push((Reach::Group, message));

        self.quiet_until =
            step.now + if eager { step.timers.collide_gap() } else { SLOW_COLLIDE_GAP };
    }
}

fn bystander_delay(step: &mut Step) -> Duration {
    step.timers.bystander_delay() + step.jitter(step.timers.bystander_spread())
}

fn back_off(rank: Rank, step: &mut Step) -> Duration {
    // 256 priorities in each of three call types.
    step.jitter(step.timers.collide_spread() * (768 - rank.to_wire()) / 768)
}
