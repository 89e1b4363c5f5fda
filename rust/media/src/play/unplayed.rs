//! Decodes the part of a burst that is muted, so that its recording is whole.

use super::history::MAX_HOLE;
use super::reader::Reader;
use super::store::FrameStore;
use crate::Format;

pub(super) struct Unplayed {
    from: u32,
    /// `None` until there is a frame to read.
    reader: Option<Reader>,
}

impl Unplayed {
    pub fn new(from: u32) -> Self {
        Self { from, reader: None }
    }

    /// Appends the frames before `until` that have not been read yet.
    pub fn read(&mut self, format: Format, store: &FrameStore, until: u32, out: &mut Vec<i16>) {
        while let Some(held) = store.first_from(self.from).filter(|held| *held < until) {
            let reader = self.reader.get_or_insert_with(|| Reader::new(format, held));
            reader.next = reader.next.max(held.saturating_sub(MAX_HOLE));
            reader.read(store, out);
            self.from = reader.next;
        }
    }
}
