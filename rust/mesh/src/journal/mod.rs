//! The group's journal: signed entries that every holder passes on. docs/journal.md gives the rules.

mod entry;
mod sync;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use entry::{DeviceId, Entry, EntryId};
use sync::Reconciler;
use talkaround_core::config::Identity;
use talkaround_core::{Device, Instant, earliest};
use talkaround_wire::proto;
use talkaround_wire::proto::content::Kind;
use talkaround_wire::proto::message::Body;

use crate::context::{Received, Step};
use crate::timers::ENTRY_LIFETIME;

/// With four bytes for each, a Pull still fits a frame.
const MAX_ENTRIES: usize = 384;

pub(crate) struct Journal {
    device: Arc<Device>,
    identity: Option<Identity>,
    pub device_id: DeviceId,
    pub entries: Entries,
    reconciler: Reconciler,
}

#[derive(Default)]
pub(crate) struct Entries {
    held: BTreeMap<EntryId, Entry>,
    /// Goes up with each change.
    pub revision: u64,
    expires_at: Option<Instant>,
}

impl Entries {
    pub fn iter(&self) -> impl Iterator<Item = &Entry> + Clone {
        self.held.values()
    }

    pub fn get(&self, id: EntryId) -> Option<&Entry> {
        self.held.get(&id)
    }

    pub fn raises(&self) -> impl Iterator<Item = (&Entry, &proto::content::Raise)> {
        self.iter().filter_map(|entry| match &entry.kind {
            Some(Kind::Raise(raise)) => Some((entry, raise)),
            _ => None,
        })
    }

    fn summary(&self) -> u32 {
        self.iter().map(Entry::tag).fold(0, u32::wrapping_add)
    }

    fn receive(&mut self, wire: &proto::Entry, is_fresh: bool, step: &Step) {
        if let Some(known) = self.held.values_mut().find(|known| known.is_encoded_as(wire)) {
            if wire.proved && is_fresh && !std::mem::replace(&mut known.is_proved, true) {
                self.changed();
            }
        } else if let Some(entry) = Entry::read(wire, is_fresh, step)
            && entry.age(step.now) < ENTRY_LIFETIME
        {
            self.insert(entry);
        }
    }

    fn insert(&mut self, entry: Entry) {
        if self.held.contains_key(&entry.id) || self.iter().any(|known| known.supersedes(&entry)) {
            return;
        }
        let id = entry.id;
        self.held.retain(|_, known| !entry.supersedes(known));
        self.held.insert(id, entry);
        // Every node drops the same one, so that full journals still agree.
        let order = |entry: &Entry| (dispensability(entry), entry.id);
        let surplus = self.iter().map(order).max().filter(|_| self.held.len() > MAX_ENTRIES);
        if let Some((_, surplus)) = surplus {
            self.held.remove(&surplus);
        }
        if self.held.contains_key(&id) {
            self.changed();
        }
    }

    fn expire(&mut self, now: Instant) {
        if self.expires_at.is_some_and(|at| at <= now) {
            self.held.retain(|_, entry| entry.age(now) < ENTRY_LIFETIME);
            self.changed();
        }
    }

    fn changed(&mut self) {
        self.revision += 1;
        self.expires_at = self.iter().map(|entry| entry.reaches(ENTRY_LIFETIME)).min();
    }
}

/// The lowest is passed on first, and dropped last.
fn dispensability(entry: &Entry) -> u8 {
    match entry.kind {
        Some(Kind::Raise(_)) => 0,
        Some(Kind::Cancellation(_)) => 1,
        Some(Kind::Acknowledgement(_)) => 2,
        None => 3,
    }
}

impl Journal {
    /// `identity` is the user's, if the group lists it.
    pub fn new(device: Arc<Device>, identity: Option<Identity>) -> Self {
        let device_id = device.key().public_key().to_bytes();
        Self {
            device,
            identity,
            device_id,
            entries: Entries::default(),
            reconciler: Reconciler::default(),
        }
    }

    /// Whether this device's entries carry a voucher.
    pub fn is_verified(&self) -> bool {
        self.identity.is_some()
    }

    /// Adds an entry of this device's. `kind` is given the entry's own id.
    pub fn write(&mut self, kind: impl FnOnce(EntryId) -> Kind, step: &mut Step) -> Entry {
        let id = EntryId { device: self.device_id, sequence: self.device.next_sequence() };
        let entry = Entry::write(id, kind(id), &self.device, self.identity.as_ref(), step);
        self.entries.insert(entry.clone());
        self.reconciler.follow(&self.entries, step);
        entry
    }

    /// Takes the entries that a live message carries, and a neighbour's part in a comparison.
    pub fn receive(&mut self, received: Received, step: &mut Step) {
        let carried = match &received.message.body {
            Some(Body::Alert(alert)) => alert.entry.as_slice(),
            Some(Body::AlertAck(ack)) => ack.entry.as_slice(),
            Some(Body::AlertCancel(cancel)) => &cancel.entries,
            Some(Body::Sync(sync)) if received.hops == 0 => {
                self.reconciler.receive(received, sync, &mut self.entries, step);
                &[]
            }
            _ => return,
        };
        carried.iter().for_each(|entry| self.entries.receive(entry, received.is_fresh, step));
        self.reconciler.follow(&self.entries, step);
    }

    pub fn tick(&mut self, step: &mut Step) {
        self.entries.expire(step.now);
        self.reconciler.tick(&self.entries, step);
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([self.entries.expires_at, self.reconciler.deadline()])
    }
}
