//! Picks a group's protocol by its mode.

use std::sync::Arc;
use std::time::Duration;

use rand::CryptoRng;
use talkaround_core::config::{GroupConfig, Identity, Mode};
use talkaround_core::{CommandError, Device, Protocol};
use talkaround_mcptt::Mcptt;
use talkaround_mesh::Mesh;

/// Makes `user` a member of a group. The protocol is silent until it is given a link.
pub(crate) fn join(
    config: GroupConfig,
    user: String,
    identity: Option<&Identity>,
    device: &Arc<Device>,
    utc_at_origin: Duration,
    random: &mut dyn CryptoRng,
) -> Result<Box<dyn Protocol>, CommandError> {
    match config.mode {
        Mode::Mesh | Mode::Controlled => {
            let identity = listed_identity(&config, &user, identity)?;
            Ok(Box::new(Mesh::new(config, user, identity, Arc::clone(device), random)))
        }
        Mode::Mcptt => Ok(Box::new(Mcptt::new(config, user, utc_at_origin, random)?)),
    }
}

/// The identity with which `user` must sign in this group, if any.
fn listed_identity(
    config: &GroupConfig,
    user: &str,
    identity: Option<&Identity>,
) -> Result<Option<Identity>, CommandError> {
    match (config.public_key(user), identity) {
        (None, _) => Ok(None),
        (Some(listed), Some(own)) if *listed == own.public_key() => Ok(Some(own.clone())),
        (Some(_), Some(_)) => Err(CommandError::NotAllowed(
            "the group lists another public key for this user than that of the identity given",
        )),
        (Some(_), None) => Err(CommandError::NotAllowed(
            "the group lists a public key for this user, so joining takes their identity",
        )),
    }
}
