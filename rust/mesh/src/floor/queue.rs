//! The queue: rank first, then time of arrival.

use std::cmp::Reverse;

use talkaround_core::config::MAX_QUEUE;
use talkaround_core::{CallType, Event, Instant, NodeId, Rank};
use talkaround_wire::proto;

use crate::context::{Holder, Step, Token};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct QueueEntry {
    /// The member, and its Request's ticket.
    pub holder: Holder,
    pub rank: Rank,
    /// When the press was made, by this node's clock. Negative if before the clock's origin.
    arrived_ms: i64,
}

impl QueueEntry {
    pub fn new(holder: Holder, rank: Rank, waited_ms: u32, now: Instant) -> Self {
        let arrived_ms = now.since_origin().as_millis() as i64 - i64::from(waited_ms);
        Self { holder, rank, arrived_ms }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Queue(Vec<QueueEntry>);

impl Queue {
    /// Keeps the order given, since only the talker who made the queue may change it.
    pub fn from_wire(entries: &[proto::Second], now: Instant) -> Self {
        let entry = |entry: &proto::Second| {
            let holder = Holder { token: Token(entry.ticket), node: NodeId(entry.node) };
            QueueEntry::new(holder, Rank::from_wire(entry.rank), entry.waited_ms, now)
        };
        Self(entries.iter().take(MAX_QUEUE + 1).map(entry).collect())
    }

    pub fn to_wire(&self, now: Instant) -> Vec<proto::Second> {
        let now_ms = now.since_origin().as_millis() as i64;
        let entry = |entry: &QueueEntry| proto::Second {
            node: entry.holder.node.0,
            ticket: entry.holder.token.0,
            rank: entry.rank.to_wire(),
            waited_ms: u32::try_from(now_ms - entry.arrived_ms).unwrap_or(u32::MAX),
        };
        self.0.iter().map(entry).collect()
    }

    /// Adds a member, or raises its rank. Returns whoever no longer fits in `size` places.
    pub fn insert(&mut self, mut entry: QueueEntry, size: usize) -> Option<QueueEntry> {
        if let Some(at) = self.0.iter().position(|known| known.holder.node == entry.holder.node) {
            let known = self.0[at];
            if known.holder == entry.holder {
                if known.rank >= entry.rank {
                    return None;
                }
                entry.arrived_ms = known.arrived_ms;
            }
            self.0.remove(at);
        }
        let order = |entry: &QueueEntry| (Reverse(entry.rank), entry.arrived_ms);
        let at = self.0.iter().position(|known| order(known) > order(&entry));
        self.0.insert(at.unwrap_or(self.0.len()), entry);
        if self.0.len() > size { self.0.pop() } else { None }
    }

    /// The last entry beyond `size` places, unless it is an emergency, for which there is always room.
    pub fn surplus(&self, size: usize) -> Option<Holder> {
        let last = self.0.last().filter(|_| self.0.len() > size)?;
        (last.rank.call_type != CallType::Emergency || self.0.len() > MAX_QUEUE)
            .then_some(last.holder)
    }

    /// Returns whether it was there.
    pub fn remove(&mut self, holder: Holder) -> bool {
        self.index_of(holder).map(|at| self.0.remove(at)).is_some()
    }

    pub fn index_of(&self, holder: Holder) -> Option<usize> {
        self.0.iter().position(|entry| entry.holder == holder)
    }

    /// The entries after place `index`.
    pub fn behind(&self, index: usize) -> Self {
        Self(self.0.iter().skip(index + 1).copied().collect())
    }

    pub fn entries(&self) -> &[QueueEntry] {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// The queue that the user was last told.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct ShownQueue(Vec<NodeId>);

impl ShownQueue {
    pub fn show(&mut self, queue: &Queue, step: &mut Step) {
        let nodes = queue.entries().iter().map(|entry| entry.holder.node);
        if !nodes.clone().eq(self.0.iter().copied()) {
            self.0 = nodes.collect();
            let users = self.0.iter().map(|node| step.name(*node)).collect();
            step.emit(Event::QueueChanged { users });
        }
    }
}

#[cfg(test)]
mod tests {
    use talkaround_core::millis;

    use super::*;

    fn entry(node: u32, priority: u8, waited_ms: u32, at_ms: u64) -> QueueEntry {
        let holder = Holder { token: Token(node << 8), node: NodeId(node) };
        let rank = Rank { priority, ..Rank::default() };
        QueueEntry::new(holder, rank, waited_ms, Instant::ZERO + millis(at_ms))
    }

    fn nodes(queue: &Queue) -> Vec<u32> {
        queue.entries().iter().map(|entry| entry.holder.node.0).collect()
    }

    #[test]
    fn rank_then_arrival_and_time_waited_elsewhere_counts() {
        let mut queue = Queue::default();
        for entry in [entry(1, 0, 0, 10), entry(2, 0, 0, 20), entry(3, 5, 0, 30)] {
            queue.insert(entry, 8);
        }
        queue.insert(entry(4, 0, 5000, 40), 8);
        queue.insert(entry(1, 0, 0, 50), 8);
        assert_eq!(nodes(&queue), [3, 4, 1, 2]);
    }

    #[test]
    fn a_full_queue_turns_away_its_last() {
        let mut queue = Queue::default();
        queue.insert(entry(1, 0, 0, 10), 1);
        assert_eq!(queue.insert(entry(2, 0, 0, 20), 1), Some(entry(2, 0, 0, 20)));
        assert_eq!(queue.insert(entry(3, 1, 0, 30), 1), Some(entry(1, 0, 0, 10)));
    }
}
