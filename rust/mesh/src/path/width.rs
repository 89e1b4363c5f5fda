//! How much longer the way to the farthest member is than that to a neighbour.
//!
//! Members stand in rings, by the relays that their frames pass, and each one's Presence gives the
//! delay of its slowest link. A link between two rings belongs to a member of each, so it is no
//! slower than the lesser of the two rings' slowest.

use std::collections::BTreeMap;
use std::time::Duration;

use talkaround_core::config::MAX_MEMBERS;
use talkaround_core::{Instant, LinkProperties, NodeId, make_room, millis};
use talkaround_wire::frame::MAX_HOPS;
use talkaround_wire::proto::Message;
use talkaround_wire::proto::message::Body;

use crate::timers::{DETOUR_MEMORY, presence_period};

#[derive(Default)]
pub(super) struct Width {
    members: BTreeMap<NodeId, Member>,
    /// This node's slowest link, which stands in for those of members who have not told theirs.
    own: Duration,
    /// The longest that a relay holds a floor message back.
    relaying: Duration,
    /// The delay from the neighbours' ring to each ring beyond it.
    rings: Vec<Duration>,
}

struct Member {
    relays: u8,
    /// When a frame last passed that many.
    confirmed_at: Instant,
    link: Option<Duration>,
}

impl Width {
    /// The delay that `relays` add, or that of the outermost ring.
    pub fn beyond_neighbours(&self, relays: u8) -> Duration {
        self.rings.iter().take(relays.into()).next_back().copied().unwrap_or_default()
    }

    pub fn set_own(&mut self, link: Duration, relaying: Duration) {
        if (self.own, self.relaying) != (link, relaying) {
            (self.own, self.relaying) = (link, relaying);
            self.reckon();
        }
    }

    pub fn note(&mut self, origin: NodeId, relays: u8, message: &Message, now: Instant) {
        let told = match &message.body {
            Some(Body::Goodbye(_)) => {
                self.members.remove(&origin);
                return self.reckon();
            }
            Some(Body::Presence(presence)) if presence.link_delay_ms > 0 => {
                Some(millis(presence.link_delay_ms.into()).min(LinkProperties::MAX_DELAY * 2))
            }
            _ => None,
        };
        let Some(member) = self.members.get_mut(&origin) else {
            make_room(&mut self.members, MAX_MEMBERS, |member| member.confirmed_at);
            self.members.insert(origin, Member { relays, confirmed_at: now, link: told });
            return self.reckon();
        };
        let before = (member.relays, member.link);
        if relays >= member.relays || now - member.confirmed_at > DETOUR_MEMORY {
            (member.relays, member.confirmed_at) = (relays, now);
        }
        member.link = told.or(member.link);
        if before != (member.relays, member.link) {
            self.reckon();
        }
    }

    /// Forgets those whose Presence is overdue.
    pub fn expire(&mut self, now: Instant) {
        let count = self.members.len();
        let memory = presence_period(count) * 5 / 4 + DETOUR_MEMORY;
        self.members.retain(|_, member| now - member.confirmed_at < memory);
        if self.members.len() != count {
            self.reckon();
        }
    }

    fn reckon(&mut self) {
        let mut slowest = [None; MAX_HOPS as usize];
        for member in self.members.values() {
            if let Some(ring) = slowest.get_mut(usize::from(member.relays)) {
                *ring = (*ring).max(Some(member.link.unwrap_or(self.own)));
            }
        }
        let outermost = slowest.iter().rposition(Option::is_some).unwrap_or(0);
        let mut delay = Duration::ZERO;
        self.rings.clear();
        for pair in slowest[..=outermost].windows(2) {
            delay += pair.iter().flatten().min().copied().unwrap_or(self.own) + self.relaying;
            self.rings.push(delay);
        }
    }
}

#[cfg(test)]
mod tests {
    use talkaround_wire::proto::Presence;

    use super::*;

    #[test]
    fn a_slow_link_between_two_sites_counts_once_and_is_forgotten_with_them() {
        let mut width = Width::default();
        width.set_own(millis(5), Duration::ZERO);
        for (relays, link_delay_ms) in (0..).zip([5, 300, 300, 5]) {
            let body = Some(Body::Presence(Presence { link_delay_ms, ..Presence::default() }));
            let message = Message { body, ..Message::default() };
            width.note(NodeId(relays.into()), relays, &message, Instant::ZERO);
        }
        assert_eq!(
            [0, 1, 2, 9].map(|it| width.beyond_neighbours(it)),
            [0, 5, 305, 310].map(millis)
        );
        width.expire(Instant::ZERO + millis(61_000));
        assert_eq!(width.beyond_neighbours(9), Duration::ZERO);
    }
}
