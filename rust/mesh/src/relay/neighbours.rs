//! The ageing table of who this node hears, how well in each direction, and whom they hear.

use std::collections::BTreeMap;
use std::time::Duration;

use talkaround_core::{Instant, LinkId, NodeId, RelayRole, millis};
use talkaround_wire::proto::Hello;
use talkaround_wire::proto::hello::Willingness;

use super::Hop;

const MAX_NEIGHBOURS: usize = 256;
/// Five Hellos in a row must be lost before a quiet neighbour is forgotten.
const FORGOTTEN: Duration = millis(20_000);
/// A newcomer is taken to hear this node until it has had time to say so.
const BENEFIT_OF_DOUBT: Duration = millis(2000);
const TWO_WAY: u8 = 128;

#[derive(Default)]
pub(crate) struct Neighbours(BTreeMap<NodeId, Neighbour>);

pub(crate) struct Neighbour {
    first_heard: Instant,
    /// The links on which it is heard.
    links: Vec<Heard>,
    /// The share of this node's packets that it gets, by its last Hello.
    outbound_percent: Option<u8>,
    /// Its two-way neighbours, with the share of their packets that it gets.
    pub reaches: BTreeMap<NodeId, u8>,
    /// `None` until its first Hello.
    pub role: Option<RelayRole>,
    /// See [`Neighbours::bridging`].
    pub bridging: u32,
}

struct Heard {
    link: LinkId,
    at: Instant,
    quality: Quality,
}

/// The share of packets that arrive, averaged over about 32 of them.
#[derive(Clone, Copy)]
pub(crate) struct Quality(f32);

impl Quality {
    pub const PERFECT: Self = Self(1.0);
    const KEPT: f32 = 31.0 / 32.0;

    /// A long gap is an absence, which says little about the link now.
    pub fn arrived_after(&mut self, missed: u64) {
        self.0 =
            (0..=missed.min(8)).fold(self.0, |share, _| share * Self::KEPT) + (1.0 - Self::KEPT);
    }

    pub fn percent(self) -> u8 {
        (self.0 * 100.0).round().min(100.0) as u8
    }
}

impl Neighbour {
    pub fn inbound_percent(&self) -> u8 {
        self.links.iter().map(|heard| heard.quality.percent()).max().unwrap_or(0)
    }

    pub fn last_heard(&self) -> Instant {
        self.links.iter().map(|heard| heard.at).max().unwrap_or(self.first_heard)
    }

    /// The worse of the two directions.
    pub fn percent(&self) -> u8 {
        self.inbound_percent().min(self.outbound_percent.unwrap_or(100))
    }

    pub fn hears_me(&self, now: Instant) -> bool {
        self.outbound_percent.is_some()
            || self.role.is_none()
            || now - self.first_heard < BENEFIT_OF_DOUBT
    }

    /// Its worth as a relay that would deliver `percent` of a talker's packets.
    pub fn score(&self, percent: u32, now: Instant) -> u32 {
        let preferred = self.role == Some(RelayRole::Preferred);
        percent + 100 * u32::from(self.hears_me(now)) + 25 * u32::from(preferred)
    }

    pub fn links(&self) -> impl Iterator<Item = LinkId> {
        self.links.iter().map(|heard| heard.link)
    }
}

impl Neighbours {
    /// Returns whether the neighbour is new, or new on that link.
    pub fn heard(&mut self, hop: Hop, missed: u64, now: Instant) -> bool {
        if self.0.len() == MAX_NEIGHBOURS && !self.0.contains_key(&hop.sender) {
            return false;
        }
        let neighbour = self.0.entry(hop.sender).or_insert_with(|| Neighbour {
            first_heard: now,
            links: Vec::new(),
            outbound_percent: None,
            reaches: BTreeMap::new(),
            role: None,
            bridging: 0,
        });
        match neighbour.links.iter_mut().find(|heard| heard.link == hop.link) {
            Some(heard) => {
                heard.at = now;
                heard.quality.arrived_after(missed);
                false
            }
            None => {
                neighbour.links.push(Heard { link: hop.link, at: now, quality: Quality::PERFECT });
                true
            }
        }
    }

    /// Returns whether the link has become two-way, or has ceased to be.
    pub fn hello(&mut self, sender: NodeId, hello: &Hello, me: NodeId) -> bool {
        let Some(neighbour) = self.0.get_mut(&sender) else { return false };
        let listed = hello.neighbours.iter().zip(&hello.qualities).take(MAX_NEIGHBOURS);
        let listed = listed.map(|(node, quality)| (NodeId(*node), *quality));
        let outbound = listed.clone().find(|(node, _)| *node == me).map(|(_, q)| q & !TWO_WAY);
        let two_way = listed.filter(|(_, quality)| quality & TWO_WAY != 0);
        neighbour.reaches = two_way.map(|(node, quality)| (node, quality & !TWO_WAY)).collect();
        neighbour.bridging = hello.bridging;
        neighbour.role = Some(match hello.willingness() {
            Willingness::Willing => RelayRole::Willing,
            Willingness::Preferred => RelayRole::Preferred,
            Willingness::Declined => RelayRole::Declined,
        });
        std::mem::replace(&mut neighbour.outbound_percent, outbound).is_some() != outbound.is_some()
    }

    pub fn to_hello(&self, role: RelayRole) -> Hello {
        let quality =
            |n: &Neighbour| n.inbound_percent() | n.outbound_percent.map_or(0, |_| TWO_WAY);
        let willingness = match role {
            RelayRole::Willing => Willingness::Willing,
            RelayRole::Preferred => Willingness::Preferred,
            RelayRole::Declined => Willingness::Declined,
        };
        Hello {
            neighbours: self.0.keys().map(|node| node.0).collect(),
            qualities: self.0.values().map(quality).collect(),
            willingness: willingness.into(),
            bridging: self.bridging(),
            ..Hello::default()
        }
    }

    /// In tenths, how many of this node's two-way neighbours the average one does not reach itself.
    pub fn bridging(&self) -> u32 {
        let two_way = || self.0.iter().filter(|(_, n)| n.outbound_percent.is_some());
        let unreached = |(node, n): (&NodeId, &Neighbour)| {
            two_way().filter(|(other, _)| *other != node && !n.reaches.contains_key(other)).count()
        };
        (10 * two_way().map(unreached).sum::<usize>() / two_way().count().max(1)) as u32
    }

    /// Whether `sender` reaches all of this node's other neighbours.
    pub fn is_reached_by(&self, sender: NodeId) -> bool {
        let reaches = |node| self.0.get(&sender).is_some_and(|n| n.reaches.contains_key(node));
        self.0.keys().all(|node| *node == sender || reaches(node))
    }

    /// Forgets what is stale or was heard only on `closed`. Returns the neighbours that are gone.
    pub fn expire(&mut self, closed: Option<LinkId>, now: Instant) -> Vec<NodeId> {
        let gone = self.0.extract_if(.., |_, neighbour| {
            neighbour
                .links
                .retain(|heard| Some(heard.link) != closed && now - heard.at < FORGOTTEN);
            neighbour.links.is_empty()
        });
        gone.map(|(node, _)| node).collect()
    }

    pub fn get(&self, node: NodeId) -> Option<&Neighbour> {
        self.0.get(&node)
    }

    pub fn iter(&self) -> impl Iterator<Item = (NodeId, &Neighbour)> + Clone {
        self.0.iter().map(|(node, neighbour)| (*node, neighbour))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }
}
