//! Which nodes pass on a message for the whole group, decided from Hellos before anyone talks.
//!
//! A node stays quiet if each of its neighbours is reached by the node it heard the message from,
//! or by a chain of stronger candidates that starts there. Strength is the same at every node, so
//! they cannot all leave it to each other, and those who remain connect the whole group.

use std::collections::{BTreeMap, BTreeSet};

use talkaround_core::{Instant, LinkId, NodeId, RelayRole};

use super::neighbours::{Neighbour, Neighbours};

/// A link below this share of packets is no substitute for this node's own.
const GOOD_PERCENT: u8 = 50;

#[derive(Default)]
pub(crate) struct Backbone {
    /// As the last Hello gave it, since that is what the neighbours go by.
    pub advertised_bridging: u32,
    /// The links on which to forward, by the neighbour that a message came from.
    decisions: BTreeMap<NodeId, Vec<LinkId>>,
}

impl Backbone {
    pub fn invalidate(&mut self) {
        self.decisions.clear();
    }

    /// The links on which this node must pass on what `previous` sent; none if others will.
    pub fn links(
        &mut self,
        previous: NodeId,
        (me, role): (NodeId, RelayRole),
        neighbours: &Neighbours,
        now: Instant,
    ) -> &[LinkId] {
        let strength = (role, self.advertised_bridging, me);
        // Only neighbours are kept, which bounds the table.
        let key = if neighbours.get(previous).is_some() { previous } else { me };
        self.decisions.entry(key).or_insert_with(|| decide(previous, strength, neighbours, now))
    }
}

fn decide(
    previous: NodeId,
    own_strength: (RelayRole, u32, NodeId),
    neighbours: &Neighbours,
    now: Instant,
) -> Vec<LinkId> {
    // Where every link is poor, more transmissions would only make them poorer.
    let mut percents: Vec<_> = neighbours.iter().map(|(_, n)| n.inbound_percent()).collect();
    percents.sort_unstable();
    let median = percents.get(percents.len() / 2).copied().unwrap_or(100);
    let good = GOOD_PERCENT.min(median.saturating_sub(25));

    let reaches = |from: NodeId, to: NodeId, receiver: &Neighbour| {
        let measured_back = || neighbours.get(from)?.reaches.get(&to);
        receiver.reaches.get(&from).or_else(measured_back).is_some_and(|percent| *percent >= good)
    };
    let unreached_by_previous: Vec<_> = neighbours
        .iter()
        .filter(|(node, n)| *node != previous && n.hears_me(now) && !reaches(previous, *node, n))
        .collect();

    let mut unreached = unreached_by_previous.clone();
    let mut candidates: Vec<_> = neighbours
        .iter()
        .filter(|(node, n)| n.role.is_some_and(|role| (role, n.bridging, *node) > own_strength))
        .collect();
    let mut chain = vec![previous];
    while let Some(relay) = chain.pop().filter(|_| !unreached.is_empty()) {
        unreached.retain(|(node, n)| !reaches(relay, *node, n));
        chain.extend(
            candidates.extract_if(.., |(node, n)| reaches(relay, *node, n)).map(|(node, _)| node),
        );
    }
    if unreached.is_empty() {
        return Vec::new();
    }
    // Weaker nodes count on this one for all of its neighbours, not only for the unreached.
    let links: BTreeSet<_> = unreached_by_previous.iter().flat_map(|(_, n)| n.links()).collect();
    links.into_iter().collect()
}
