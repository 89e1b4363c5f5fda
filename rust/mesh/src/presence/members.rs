//! The nodes that are taken to be reachable, and what the user is told of them.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use talkaround_core::config::MAX_MEMBERS;
use talkaround_core::{Event, Instant, Location, MemberPresence, NodeId, make_room};
use talkaround_wire::proto::Presence;

use super::watch::Watch;
use crate::context::{Received, Step};
use crate::relay::Network;
use crate::timers::{LINK_REVIEW, NAMESAKE_OVERLAP, PRESENCE_GATHERING};

const NOTABLE_PERCENT: u8 = 10;

#[derive(Default)]
pub(crate) struct Members {
    members: BTreeMap<NodeId, Member>,
    changed: bool,
    shown: Vec<MemberPresence>,
    review_at: Option<Instant>,
    /// The names that two radios go by.
    clashes: BTreeSet<String>,
}

struct Member {
    view: MemberPresence,
    version: u32,
    /// The relays that its last Presence passed.
    relays: u8,
    met_at: Instant,
    heard_at: Instant,
}

impl Members {
    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn users(&self) -> impl Iterator<Item = (NodeId, &str)> {
        self.members.iter().map(|(node, member)| (*node, member.view.user.as_str()))
    }

    pub fn heard_at(&self, node: NodeId) -> Option<Instant> {
        self.members.get(&node).map(|member| member.heard_at)
    }

    /// Those who have not been heard for `time`.
    pub fn silent_for(&self, time: Duration, now: Instant) -> impl Iterator<Item = NodeId> {
        self.members.iter().filter(move |(_, m)| now - m.heard_at >= time).map(|(node, _)| *node)
    }

    pub fn heard(&mut self, node: NodeId, now: Instant) {
        if let Some(member) = self.members.get_mut(&node) {
            member.heard_at = now;
        }
    }

    /// Returns whether the member is new.
    pub fn announced(&mut self, received: Received, presence: &Presence, step: &mut Step) -> bool {
        let Some(user) = step.introduce(received.origin, &presence.user) else { return false };
        let known = self.members.remove(&received.origin);
        let is_new = known.is_none();
        let met_at = known.as_ref().map_or(step.now, |known| known.met_at);
        let (version, relays, heard_at) = (presence.version, received.hops, step.now);
        let member = match known {
            Some(known) if known.version >= version => Member { relays, ..known },
            _ => {
                self.change(step.now);
                let view = MemberPresence {
                    user,
                    hops: 0,
                    quality_percent: known.map_or(100, |known| known.view.quality_percent),
                    one_way: false,
                    status: super::usable_status(&presence.status).ok().flatten(),
                    location: presence.location.and_then(Location::from_wire),
                };
                Member { view, version, relays, met_at, heard_at }
            }
        };
        make_room(&mut self.members, MAX_MEMBERS, |member| member.heard_at);
        self.members.insert(received.origin, member);
        is_new
    }

    pub fn remove(&mut self, node: NodeId, now: Instant) {
        if self.members.remove(&node).is_some() {
            self.change(now);
        }
    }

    fn change(&mut self, now: Instant) {
        self.changed = true;
        self.review_at =
            talkaround_core::earliest([self.review_at, Some(now + PRESENCE_GATHERING)]);
    }

    /// Tells the user what has changed. Returns whether a review was due.
    pub(super) fn review(&mut self, watch: &Watch, network: &Network, step: &mut Step) -> bool {
        let now = step.now;
        if !step.is_due(self.review_at) {
            return false;
        }
        self.review_at = (!self.members.is_empty()).then_some(now + LINK_REVIEW);
        for (&node, Member { view, relays, .. }) in &mut self.members {
            let (near, before) = (watch.is_near(node), (view.hops, view.one_way));
            view.hops = if near { 1 } else { (*relays).max(watch.is_beyond(node).into()) + 1 };
            view.one_way = near && network.is_one_way(node, now);
            let quality = network.quality_toward(node, view.hops == 1, now);
            let is_news = |percent: &u8| {
                before != (view.hops, view.one_way)
                    || percent.abs_diff(view.quality_percent) >= NOTABLE_PERCENT
            };
            let quality = quality.filter(is_news);
            view.quality_percent = quality.unwrap_or(view.quality_percent);
            self.changed |= quality.is_some() || before != (view.hops, view.one_way);
        }
        self.find_clashes(step);
        if std::mem::take(&mut self.changed) {
            self.show(step);
        }
        true
    }

    /// The node from before a restart falls silent as the new one appears, and a namesake does not.
    fn find_clashes(&mut self, step: &mut Step) {
        let mut members: Vec<_> = self.members.values().collect();
        members.sort_by_key(|member| (&member.view.user, member.met_at));
        let overlap =
            |a: &Member, b: &Member| a.heard_at.min(b.heard_at) - b.met_at >= NAMESAKE_OVERLAP;
        let pairs = members
            .windows(2)
            .filter(|it| it[0].view.user == it[1].view.user && overlap(it[0], it[1]));
        let own = members.iter().filter(|it| it.view.user == step.me.user && overlap(it, it));
        let clashes: BTreeSet<_> =
            pairs.map(|pair| &pair[0]).chain(own).map(|it| it.view.user.clone()).collect();
        for user in clashes.difference(&self.clashes) {
            step.emit(Event::NameClash { user: user.clone() });
        }
        self.changed |= clashes != self.clashes;
        self.clashes = clashes;
    }

    /// A member who has restarted is known twice for a while: the later node is shown. Namesakes both are.
    fn show(&mut self, step: &mut Step) {
        let mut members: Vec<_> = self.members.values().collect();
        members.sort_by_key(|member| {
            let heard_at =
                Some(member.heard_at).filter(|_| !self.clashes.contains(&member.view.user));
            (&member.view.user, std::cmp::Reverse(heard_at))
        });
        members.dedup_by(|a, b| a.view.user == b.view.user && !self.clashes.contains(&a.view.user));
        let members: Vec<_> = members.into_iter().map(|member| member.view.clone()).collect();
        if members != self.shown {
            self.shown.clone_from(&members);
            step.emit(Event::Presence { members });
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.review_at
    }
}
