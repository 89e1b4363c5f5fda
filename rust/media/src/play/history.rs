//! Recent bursts, kept coded, to be said again.

use std::collections::VecDeque;
use std::time::Duration;

use super::StreamId;
use super::reader::Reader;
use super::store::FrameStore;
use crate::{FRAME, Format};

const MAX_BURSTS: usize = 16;
/// About three minutes of speech.
const MAX_BYTES: usize = 1024 * 1024;
/// A longer hole, in frames, is cut to this.
pub(super) const MAX_HOLE: u32 = 25;

#[derive(Default)]
pub(super) struct History {
    bursts: VecDeque<(StreamId, Format, FrameStore)>,
}

impl History {
    pub fn add(&mut self, id: StreamId, format: Format, store: FrameStore) {
        if store.extent() == 0 {
            return;
        }
        self.bursts.retain(|(known, ..)| *known != id);
        self.bursts.push_back((id, format, store));
        while self.bursts.len() > MAX_BURSTS
            || self.bursts.iter().map(|(.., store)| store.weight()).sum::<usize>() > MAX_BYTES
        {
            self.bursts.pop_front();
        }
    }

    pub fn list(&self) -> Vec<(StreamId, Duration)> {
        self.bursts.iter().map(|(id, _, store)| (*id, FRAME * store.extent())).collect()
    }

    pub fn replay(&self, id: StreamId) -> Option<Replay> {
        let (_, format, store) = self.bursts.iter().find(|(known, ..)| *known == id)?;
        let reader = Reader::new(*format, store.first_from(0)?);
        Some(Replay { store: store.clone(), reader, ready: Vec::new() })
    }
}

/// A burst being said again, with the packets that came too late the first time.
pub(super) struct Replay {
    store: FrameStore,
    reader: Reader,
    ready: Vec<i16>,
}

impl Replay {
    /// Appends up to `wanted` samples; fewer at the end.
    pub fn pull(&mut self, wanted: usize, out: &mut Vec<i16>) {
        while self.ready.len() < wanted
            && let Some(held) = self.store.first_from(self.reader.next)
        {
            self.reader.next = self.reader.next.max(held.saturating_sub(MAX_HOLE));
            self.reader.read(&self.store, &mut self.ready);
        }
        out.extend(self.ready.drain(..wanted.min(self.ready.len())));
    }

    pub fn is_over(&self) -> bool {
        self.ready.is_empty() && self.reader.next >= self.store.end()
    }
}
