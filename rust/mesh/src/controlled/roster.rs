//! Who is in a call, and through whom each reaches the controller.

use std::collections::VecDeque;

use talkaround_core::config::MAX_MEMBERS;
use talkaround_core::{Event, NodeId, RosterEntry};
use talkaround_wire::proto::call::{self, roster};

use crate::context::Step;

/// With the longest names, a page still fits a frame.
const PAGE_ENTRIES: usize = 24;
const MAX_CHANGES: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Entry {
    pub node: NodeId,
    pub through: Option<NodeId>,
}

impl Entry {
    fn to_wire(self, step: &Step) -> roster::Entry {
        let through = self.through.map_or(0, |relay| relay.0);
        roster::Entry { node: self.node.0, user: step.name(self.node), through }
    }

    fn from_wire(entry: &roster::Entry, step: &mut Step) -> Self {
        step.directory.learn(NodeId(entry.node), &entry.user, step.now);
        let through = (entry.through != 0).then_some(NodeId(entry.through));
        Self { node: NodeId(entry.node), through }
    }
}

/// The controller first, then its direct members, then the others: the order of succession.
#[derive(Clone, Default)]
pub(super) struct Roster {
    pub version: u32,
    pub entries: Vec<Entry>,
    /// The latest changes, oldest first; `true` where the member left.
    changes: VecDeque<(Entry, bool)>,
    /// The pages of a newer version that have arrived.
    incoming: (u32, Vec<Option<Vec<Entry>>>),
    shown: Vec<RosterEntry>,
    shown_version: u32,
}

impl Roster {
    pub fn position(&self, node: NodeId) -> Option<usize> {
        self.entries.iter().position(|entry| entry.node == node)
    }

    /// Adds a member, or notes its new relay. Returns whether that changed anything.
    pub fn set(&mut self, entry: Entry) -> bool {
        if self.entries.contains(&entry) {
            return false;
        }
        self.entries.retain(|known| known.node != entry.node);
        if self.entries.len() == MAX_MEMBERS {
            return false;
        }
        let direct = self.entries.iter().take_while(|known| known.through.is_none()).count();
        self.entries
            .insert(if entry.through.is_none() { direct } else { self.entries.len() }, entry);
        self.changed(entry, false);
        true
    }

    pub fn remove(&mut self, node: NodeId) -> bool {
        let removed = self.position(node).map(|at| self.entries.remove(at));
        removed.inspect(|entry| self.changed(*entry, true)).is_some()
    }

    fn changed(&mut self, entry: Entry, left: bool) {
        self.version = self.version.saturating_add(1);
        if self.changes.len() == MAX_CHANGES {
            self.changes.pop_front();
        }
        self.changes.push_back((entry, left));
    }

    /// This node leads the roster from now on. Versions are counted by each controller for itself.
    pub fn lead(&mut self, me: NodeId) {
        self.remove(me);
        self.entries.insert(0, Entry { node: me, through: None });
        self.restart_versions();
        self.version = 1;
    }

    pub fn restart_versions(&mut self) {
        (self.version, self.shown_version, self.changes, self.incoming) = Default::default();
    }

    pub fn has_one_page(&self) -> bool {
        self.entries.len() <= PAGE_ENTRIES
    }

    /// What brings a member up to date from version `since`: the changes, or else every page.
    pub fn update(&self, since: u32, step: &Step) -> Vec<call::Step> {
        let missed = self.version.checked_sub(since).map(|missed| missed as usize);
        let known = self.changes.len().min(self.entries.len());
        let Some(missed) =
            missed.filter(|missed| since > 0 && *missed <= known && !self.has_one_page())
        else {
            return self.pages(step).into_iter().map(call::Step::Roster).collect();
        };
        let changes: Vec<_> = self.changes.range(self.changes.len() - missed..).collect();
        let mut version = since;
        let message = |changes: &[&(Entry, bool)]| {
            version += changes.len() as u32;
            let entries = changes.iter().map(|(entry, left)| match left {
                true => roster::Entry { node: entry.node.0, ..Default::default() },
                false => entry.to_wire(step),
            });
            call::Step::Changes(call::Changes { version, entries: entries.collect() })
        };
        changes.chunks(PAGE_ENTRIES).map(message).collect()
    }

    /// Makes the changes that this roster lacks, if it has all those before them.
    pub fn apply(&mut self, changes: &call::Changes, step: &mut Step) {
        let missed = changes.version.checked_sub(self.version).filter(|_| self.version > 0);
        let Some(first) = missed.and_then(|n| changes.entries.len().checked_sub(n as usize)) else {
            return;
        };
        for entry in &changes.entries[first..] {
            match entry.user.is_empty() {
                true => self.remove(NodeId(entry.node)),
                false => self.set(Entry::from_wire(entry, step)),
            };
        }
        self.version = changes.version;
    }

    fn pages(&self, step: &Step) -> Vec<call::Roster> {
        let pages = self.entries.len().div_ceil(PAGE_ENTRIES) as u32;
        let page = |(page, entries): (u32, &[Entry])| {
            let entries = entries.iter().map(|entry| entry.to_wire(step)).collect();
            call::Roster { version: self.version, page, pages, entries }
        };
        (0..).zip(self.entries.chunks(PAGE_ENTRIES)).map(page).collect()
    }

    /// Takes in a page. The roster changes when every page of a newer version is there.
    pub fn receive(&mut self, page: &call::Roster, step: &mut Step) {
        let pages = page.pages as usize;
        if page.version <= self.version
            || page.version < self.incoming.0
            || pages > MAX_MEMBERS.div_ceil(PAGE_ENTRIES)
        {
            return;
        }
        if (page.version, pages) != (self.incoming.0, self.incoming.1.len()) {
            self.incoming = (page.version, vec![None; pages]);
        }
        let Some(slot) = self.incoming.1.get_mut(page.page as usize) else { return };
        let entries = page.entries.iter().take(PAGE_ENTRIES);
        *slot = Some(entries.map(|entry| Entry::from_wire(entry, step)).collect());
        if self.incoming.1.iter().all(Option::is_some) {
            self.version = page.version;
            self.entries = self.incoming.1.drain(..).flatten().flatten().collect();
        }
    }

    /// Tells the user, if it has changed. A member who has restarted is shown once.
    pub fn show(&mut self, step: &mut Step) {
        let is_shown = std::mem::replace(&mut self.shown_version, self.version) == self.version;
        // A listed member's name changes without a new version, once it is proved.
        if is_shown && !step.directory.has_reserved() {
            return;
        }
        let named = |entry: &Entry| RosterEntry {
            user: step.name(entry.node),
            through: entry.through.map(|relay| step.name(relay)),
        };
        let mut members: Vec<_> = self.entries.iter().map(named).collect();
        members.sort_by(|a, b| a.user.cmp(&b.user));
        members.dedup_by(|a, b| a.user == b.user);
        if members != self.shown {
            self.shown.clone_from(&members);
            step.emit(Event::Roster { members });
        }
    }
}
