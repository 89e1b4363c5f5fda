//! Whose each node is. Names travel now and then, not in every packet.

use std::collections::{BTreeMap, BTreeSet};

use talkaround_core::config::{GroupConfig, MAX_MEMBERS, normalise_name};
use talkaround_core::{Instant, NodeId};

use super::{Holder, Token};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Directory {
    users: BTreeMap<NodeId, Entry>,
    /// The names that only a signature gives.
    reserved: BTreeSet<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Entry {
    user: String,
    heard_at: Instant,
    /// The bursts that a member with a reserved name has signed for, and until when each holds:
    /// the one under way, and the last that was released.
    talking: Option<(Token, Instant)>,
    released: Option<(Token, Instant)>,
}

impl Directory {
    pub fn new(config: &GroupConfig) -> Self {
        Self { reserved: config.verified_members().map(Into::into).collect(), ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.users.len()
    }

    pub fn has_reserved(&self) -> bool {
        !self.reserved.is_empty()
    }

    /// A node keeps the first valid name that it gives, unless that is a reserved one.
    pub fn learn(&mut self, node: NodeId, user: &str, now: Instant) {
        if let Some(entry) = self.users.get_mut(&node) {
            entry.heard_at = now;
        } else if let Ok(user) = normalise_name(user)
            && !self.reserved.contains(&user)
        {
            self.insert(node, user, now);
        }
    }

    /// `user` has signed as `node`, which outweighs whatever was only said of it.
    pub fn bind(&mut self, node: NodeId, user: &str, now: Instant) {
        match self.users.get_mut(&node).filter(|entry| entry.user == user) {
            Some(entry) => entry.heard_at = now,
            None => self.insert(node, user.into(), now),
        }
    }

    /// The longest-silent node makes room.
    fn insert(&mut self, node: NodeId, user: String, now: Instant) {
        self.users.remove(&node);
        talkaround_core::make_room(&mut self.users, MAX_MEMBERS, |entry| entry.heard_at);
        self.users.insert(node, Entry { user, heard_at: now, talking: None, released: None });
    }

    pub fn user(&self, node: NodeId) -> Option<&str> {
        self.users.get(&node).map(|entry| entry.user.as_str())
    }

    /// The node's user, if that is a reserved name.
    pub fn signer(&self, node: NodeId) -> Option<&str> {
        self.user(node).filter(|user| self.reserved.contains(*user))
    }

    /// Whose burst this is. Speech is not signed, and any key holder can send it under any node's
    /// number, so a reserved name goes only with a burst that its member has signed for.
    pub fn talker(&self, burst: Holder, now: Instant) -> Option<&str> {
        let is_signed_for = || self.signed_until(burst).is_some_and(|until| now <= until);
        self.user(burst.node).filter(|user| !self.reserved.contains(*user) || is_signed_for())
    }

    pub fn signed_until(&self, burst: Holder) -> Option<Instant> {
        let entry = self.users.get(&burst.node)?;
        let mut signed = [entry.released, entry.talking].into_iter().flatten();
        signed.find(|(token, _)| *token == burst.token).map(|(_, until)| until)
    }

    pub fn signed_talking(&mut self, burst: Holder, until: Instant) {
        if let Some(entry) = self.users.get_mut(&burst.node) {
            entry.talking = Some((burst.token, until));
        }
    }

    pub fn signed_release(&mut self, burst: Holder, now: Instant) {
        if let Some(entry) = self.users.get_mut(&burst.node) {
            entry.talking.take_if(|(token, _)| *token == burst.token);
            entry.released = Some((burst.token, now));
        }
    }
}
