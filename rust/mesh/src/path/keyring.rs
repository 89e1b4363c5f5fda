//! A group's keys: one, or two from when a key is issued until the one before is retired.

use talkaround_core::config::GroupConfig;
use talkaround_wire::envelope::GroupSecret;

/// Which of the group's keys something goes with: the current one, and the previous one.
pub(super) type Keys = [bool; 2];

pub(super) const EVERY_KEY: Keys = [true; 2];

/// The current key's secret, then the previous one's if there is one.
pub(super) fn secrets(config: &GroupConfig) -> Vec<GroupSecret> {
    let keys = std::iter::once(&config.key).chain(&config.previous_key);
    let epochs = [config.key_epoch, config.key_epoch.wrapping_sub(1)];
    keys.zip(epochs).map(|(key, epoch)| GroupSecret::new(key.expose(), &config.id, epoch)).collect()
}

/// One key that all of a link's neighbours are known to hold, or else every key.
pub(super) fn fewest(neighbours: impl Iterator<Item = Keys>) -> Keys {
    match neighbours.reduce(|all, next| [all[0] && next[0], all[1] && next[1]]) {
        Some([true, _]) => [true, false],
        Some([false, true]) => [false, true],
        Some([false, false]) | None => EVERY_KEY,
    }
}
