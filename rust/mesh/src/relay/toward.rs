//! What presence shows of the way to a node.

use talkaround_core::{Instant, NodeId};

use super::Network;

impl Network {
    /// The percentage of packets that arrive over the first link toward `node`, if it is known.
    pub fn quality_toward(&self, node: NodeId, is_neighbour: bool, now: Instant) -> Option<u8> {
        let via = if is_neighbour { node } else { self.origins.route(node, now)?.via };
        self.neighbours.get(via).map(|neighbour| neighbour.percent())
    }

    /// Whether `node` is a neighbour that does not hear this one.
    pub fn is_one_way(&self, node: NodeId, now: Instant) -> bool {
        self.neighbours.get(node).is_some_and(|neighbour| !neighbour.hears_me(now))
    }
}
