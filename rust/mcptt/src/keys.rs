//! Where this mode's keys come from.

use talkaround_core::config::{GroupConfig, Key};
use talkaround_wire::envelope::derive;
use talkaround_wire::mcptt::keys::{ID_BITS, PRIVATE_TAG, TrafficKey};
use unicode_normalization::UnicodeNormalization;

/// The GMK; `None` in a group without protection.
pub(crate) fn group_key(config: &GroupConfig) -> Option<TrafficKey> {
    let material = config.key.expose();
    let context = [&[config.key_epoch], config.id.as_bytes()].concat();
    let id = config.mcptt.key_id.unwrap_or_else(|| key_id(material, &context));
    config.mcptt.protection.then(|| TrafficKey::new(material, id))
}

/// The PCK: the app's, or else one for this `call` that any holder of the group key can derive.
pub(crate) fn private_key(
    supplied: Option<&Key>,
    call: &str,
    config: &GroupConfig,
) -> Option<TrafficKey> {
    let derived = derive(config.key.expose(), b"talkaround private call", call.as_bytes());
    let material = supplied.map_or(&*derived, Key::expose);
    let id = PRIVATE_TAG | key_id(material, call.as_bytes());
    config.mcptt.protection.then(|| TrafficKey::new(material, id))
}

/// The GUK-ID under which `user` sends.
pub(crate) fn user_key_id(key: &TrafficKey, user: &str) -> u32 {
    key.user_key_id(&user.nfkc().collect::<String>())
}

fn key_id(material: &[u8; 32], context: &[u8]) -> u32 {
    let [a, b, c, d, ..] = *derive(material, b"talkaround key id", context);
    u32::from_be_bytes([a, b, c, d]) & ID_BITS
}
