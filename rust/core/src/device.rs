//! The key with which one radio signs its journal entries, whoever its user is.

use std::sync::atomic::{AtomicU32, Ordering};

use rand::CryptoRng;
use zeroize::Zeroizing;

use crate::config::{Identity, Key};

/// One radio. Its groups share it, so that an entry's id stays unique when one is joined again.
#[derive(Debug)]
pub struct Device {
    key: Identity,
    written: AtomicU32,
}

impl Device {
    /// Draws a key.
    pub fn new(random: &mut dyn CryptoRng) -> Self {
        let mut seed = Zeroizing::new([0; 32]);
        random.fill_bytes(&mut *seed);
        Self { key: Identity::new(&Key::new(*seed)), written: AtomicU32::new(0) }
    }

    /// What it signs with.
    pub fn key(&self) -> &Identity {
        &self.key
    }

    /// The number of a new entry, from 1.
    pub fn next_sequence(&self) -> u32 {
        self.written.fetch_add(1, Ordering::Relaxed).saturating_add(1)
    }
}
