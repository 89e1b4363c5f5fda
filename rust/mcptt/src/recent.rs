//! A table that remote nodes can fill, and so must forget.

use std::collections::BTreeMap;

use talkaround_core::config::MAX_MEMBERS;

/// Keeps the [`MAX_MEMBERS`] entries that were touched last.
pub(crate) struct Recent<K, V> {
    entries: BTreeMap<K, (u64, V)>,
    touches: u64,
}

impl<K, V> Default for Recent<K, V> {
    fn default() -> Self {
        Self { entries: BTreeMap::new(), touches: 0 }
    }
}

impl<K: Ord + Clone, V> Recent<K, V> {
    pub fn get(&self, key: &K) -> Option<&V> {
        self.entries.get(key).map(|(_, value)| value)
    }

    /// The entry for `key`, made by `new` if there is none.
    pub fn touch(&mut self, key: K, new: impl FnOnce() -> V) -> &mut V {
        if self.entries.len() >= MAX_MEMBERS
            && !self.entries.contains_key(&key)
            && let Some((oldest, _)) = self.entries.iter().min_by_key(|(_, (touched, _))| *touched)
        {
            self.remove(&oldest.clone());
        }
        self.touches += 1;
        let (touched, value) = self.entries.entry(key).or_insert_with(|| (0, new()));
        *touched = self.touches;
        value
    }

    pub fn remove(&mut self, key: &K) {
        self.entries.remove(key);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_entry_touched_longest_ago_makes_room() {
        let mut table = Recent::default();
        for key in (0..MAX_MEMBERS).chain([0, MAX_MEMBERS]) {
            table.touch(key, || ());
        }
        assert_eq!(table.entries.len(), MAX_MEMBERS);
        assert!(table.get(&0).is_some() && table.get(&1).is_none());
    }
}
