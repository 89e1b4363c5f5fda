//! Keeps the tables that remote nodes can grow within their limits.

use std::collections::BTreeMap;

use crate::Instant;

/// Drops the entry that was used longest ago, if `table` holds `limit` entries.
pub fn make_room<K: Ord + Clone, V>(
    table: &mut BTreeMap<K, V>,
    limit: usize,
    last_used: impl Fn(&V) -> Instant,
) {
    if table.len() >= limit
        && let Some((oldest, _)) = table.iter().min_by_key(|(_, value)| last_used(value))
    {
        table.remove(&oldest.clone());
    }
}
