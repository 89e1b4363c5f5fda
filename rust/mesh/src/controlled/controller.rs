//! The controller's side of a call: it announces the call, keeps the roster and absorbs rivals.

use std::collections::BTreeMap;

use talkaround_core::{Instant, NodeId, earliest};
use talkaround_wire::proto::Message;
use talkaround_wire::proto::call::{self, Accept, Setup};

use super::message;
use super::publisher::Publisher;
use super::roster::{Entry, Roster};
use crate::context::{Holder, Reach, Step};
use crate::floor::claim::Claim;
use crate::retransmission::Retransmission;
use crate::timers::{MEMBER_GONE, RIVAL_GONE, SETUP_FLOOD_GAP, SUCCESSION_GRACE};

const MAX_RIVALS: usize = 8;

pub(super) struct Controller {
    /// Its token is the call's id.
    pub claim: Claim,
    pub originator: String,
    pub roster: Roster,
    heard: BTreeMap<NodeId, Instant>,
    /// The controllers that this one has told to join it.
    absorbing: Vec<(Holder, Instant)>,
    setup: Retransmission,
    flooded_at: Instant,
    publisher: Publisher,
}

/// What a controller does on meeting another.
#[derive(PartialEq, Eq)]
pub(super) enum Merge {
    Stand,
    GiveWay,
}

impl Controller {
    /// Starts a call, or with an inherited `roster` continues one.
    pub fn new(claim: Claim, originator: String, mut roster: Roster, step: &Step) -> Self {
        roster.lead(step.me.node);
        // Inherited members who do not follow soon are out of reach.
        let grace = step.now + SUCCESSION_GRACE;
        let heard = roster.entries[1..].iter().map(|entry| (entry.node, grace)).collect();
        let (setup, publisher) = (Retransmission::starting(step.now), Publisher::new(step));

        Self {
            claim,
            originator,
            roster,
            heard,
            absorbing: Vec::new(),
            setup,
            flooded_at: step.now,
            publisher,
        }
    }

    pub fn accept(&mut self, from: NodeId, accept: &Accept, step: &mut Step) {
        let through = (accept.through != 0).then_some(NodeId(accept.through));
        if self.roster.set(Entry { node: from, through }) {
            self.publisher.changed(&self.roster, step);
        }
        if self.roster.position(from).is_some() {
            self.publisher.reported(from, accept.roster_version, &self.roster, step);
            self.heard.insert(from, step.now + MEMBER_GONE);
        }
    }

    pub fn leave(&mut self, member: NodeId, step: &Step) {
        self.heard.remove(&member);
        if self.roster.remove(member) {
            self.publisher.changed(&self.roster, step);
        }
    }

    pub fn probed(&mut self, step: &Step) {
        self.setup.again(step.timers.probe_answer_spacing(), step.now);
    }

    /// Another controller's Setup.
    pub fn rival(&mut self, rival: Claim, setup: &Setup, step: &Step) -> Merge {
        let known = self.absorbing.iter().position(|(holder, _)| *holder == rival.holder);
        // Each may think that it began first. If both have said so, the random numbers decide.
        let disputed = known.is_some() && self.claim.outbids(rival);
        // Only a Setup that names this call is known not to be a recording.
        if setup.absorbs.iter().any(|call| Holder::named_by(call) == self.claim.holder) && !disputed
        {
            return Merge::GiveWay;
        }
        match known {
            Some(at) => self.absorbing[at].1 = step.now,
            None if self.claim.beats(rival) && self.absorbing.len() < MAX_RIVALS => {
                self.absorbing.push((rival.holder, step.now));
                self.setup.restart(step.timers.absorption_spacing(), step.now);
            }
            None => {}
        }

        self.setup.again(step.timers.rival_answer_spacing(), step.now);
        Merge::Stand
    }

    pub fn advance(&mut self, step: &mut Step) {
        let (now, id) = (step.now, self.claim.holder.token);
        if self.setup.fire(step, |step, sent| Some(step.timers.setup_gap(sent))).is_some() {
            let gone: Vec<_> =
                self.heard.iter().filter(|(_, until)| **until <= now).map(|(n, _)| *n).collect();
            gone.into_iter().for_each(|member| self.leave(member, step));
            self.absorbing.retain(|(_, heard)| now - *heard < RIVAL_GONE);
            let setup = Setup {
                user: step.me.user.clone(),
                originator: Some(self.originator.clone())
                    .filter(|user| *user != step.me.user)
                    .unwrap_or_default(),
                roster_version: self.roster.version,
                absorbs: self
                    .absorbing
                    .iter()
                    .map(|(holder, _)| holder.to_unranked_wire())
                    .collect(),
            };
            // After movement the usual relays may lead neither to a member nor to a rival.
            let flood = now - self.flooded_at >= SETUP_FLOOD_GAP && step.is_sparse();
            if flood {
                self.flooded_at = now;
            }
            let count = self.claim.count(now);
            let setup = Message { count, flood, ..message(id, call::Step::Setup(setup)) };
            step.outbox.push((Reach::Group, setup));
        }
        self.publisher.advance(id, &mut self.roster, step);
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([self.setup.deadline(), self.publisher.deadline()])
    }
}
