//! The nodes that are taken to be reachable, and what the user is told of them.

use std::collections::BTreeMap;
use std::time::Duration;

use talkaround_core::config::MAX_MEMBERS;
use talkaround_core::{Event, Instant, Location, MemberPresence, NodeId, make_room};
use talkaround_wire::proto::Presence;

use super::watch::Watch;
use crate::context::{Received, Step};
use crate::relay::Network;
use crate::timers::{LINK_REVIEW, PRESENCE_GATHERING};

const NOTABLE_PERCENT: u8 = 10;

#[derive(Default)]
pub(crate) struct Members {
    members: BTreeMap<NodeId, Member>,
    changed: bool,
    shown: Vec<MemberPresence>,
    review_at: Option<Instant>,
}

struct Member {
    view: MemberPresence,
    version: u32,
    /// The relays that its last Presence passed.
    relays: u8,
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
                Member { view, version, relays, heard_at }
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
        if std::mem::take(&mut self.changed) {
            self.show(step);
        }
        true
    }

    /// A member who has restarted is known twice for a while: the later node is shown.
    fn show(&mut self, step: &mut Step) {
        let mut members: Vec<_> = self.members.values().collect();
        members.sort_by_key(|member| (&member.view.user, std::cmp::Reverse(member.heard_at)));
        members.dedup_by_key(|member| &member.view.user);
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
