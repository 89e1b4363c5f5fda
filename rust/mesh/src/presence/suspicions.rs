//! Suspicions: nodes that may have gone. They are named in a flooded message (`Doubt` on the wire)
//! until they answer, and dropped if they are still silent at the time-out.

use std::collections::BTreeMap;
use std::time::Duration;

use talkaround_core::config::MAX_MEMBERS;
use talkaround_core::{Instant, NodeId};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{self};

use super::MAX_NAMED;
use crate::context::Step;
use crate::timers::{SUSPICION_GAP, SUSPICION_TIME_OUT, SWEEP_MEMORY};

#[derive(Default)]
pub(super) struct Suspicions {
    suspicions: BTreeMap<NodeId, Suspicion>,
    dropped_at: Option<Instant>,
    swept_at: Option<Instant>,
}

struct Suspicion {
    until: Instant,
    call_at: Instant,
}

fn call_later(step: &mut Step) -> Instant {
    step.now + SUSPICION_GAP + step.jitter(SUSPICION_GAP)
}

impl Suspicions {
    /// Suspects these nodes, and floods that at `call_at` unless another node does first.
    pub fn raise(&mut self, nodes: impl Iterator<Item = NodeId>, call_at: Instant, now: Instant) {
        nodes.for_each(|node| {
            self.insert(node, Suspicion { until: now + SUSPICION_TIME_OUT, call_at })
        });
    }

    fn insert(&mut self, node: NodeId, suspicion: Suspicion) {
        if self.suspicions.len() < MAX_MEMBERS {
            self.suspicions.entry(node).or_insert(suspicion);
        }
    }

    /// Another node has suspected these for `age`. This one suspects those that `shares` picks.
    pub fn overheard(
        &mut self,
        nodes: impl Iterator<Item = NodeId>,
        age: Duration,
        shares: impl Fn(NodeId) -> bool,
        step: &mut Step,
    ) {
        // A suspicion taken up late still lasts half the time-out, so that answers can arrive.
        let until = step.now + SUSPICION_TIME_OUT.saturating_sub(age).max(SUSPICION_TIME_OUT / 2);
        let call_at = call_later(step);
        for node in nodes.take(MAX_NAMED) {
            match self.suspicions.get_mut(&node) {
                Some(suspicion) => suspicion.call_at = call_at,
                None if shares(node) => self.insert(node, Suspicion { until, call_at }),
                None => {}
            }
        }
    }

    pub fn clear(&mut self, node: NodeId) {
        self.suspicions.remove(&node);
    }

    /// Returns the nodes that have gone.
    pub fn tick(&mut self, step: &mut Step) -> Vec<NodeId> {
        let now = step.now;
        let gone = self.suspicions.extract_if(.., |_, suspicion| suspicion.until <= now);
        let gone = gone.map(|(node, _)| node).collect();
        let due = self.suspicions.iter_mut().filter(|(_, suspicion)| suspicion.call_at <= now);
        let mut due: Vec<_> = due.take(MAX_NAMED).collect();
        if let Some(until) = due.iter().map(|(_, suspicion)| suspicion.until).max() {
            let call_at = call_later(step);
            due.iter_mut().for_each(|(_, suspicion)| suspicion.call_at = call_at);
            let nodes = due.iter().map(|(node, _)| node.0).collect();
            let age_ms = SUSPICION_TIME_OUT.saturating_sub(until - now).as_millis() as u32;
            step.send_to_group(Body::Doubt(proto::Doubt { nodes, age_ms }), true);
        }
        gone
    }

    /// A lost node is suspected together with its neighbours, so if the group has split, at least two
    /// go together. Returns whether everyone is to be suspected now that `count` have gone.
    pub fn calls_for_sweep(&mut self, count: usize, now: Instant) -> bool {
        if count == 0 || self.swept_at.is_some_and(|at| now - at < SWEEP_MEMORY) {
            return false;
        }
        let follows_another =
            self.dropped_at.replace(now).is_some_and(|at| now - at < SUSPICION_TIME_OUT);
        let sweep = count > 1 || follows_another;
        self.swept_at = sweep.then_some(now);
        sweep
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.suspicions.values().map(|suspicion| suspicion.until.min(suspicion.call_at)).min()
    }
}
