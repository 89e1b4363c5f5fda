//! The session descriptions that follow from a group's settings.

use talkaround_core::Flow;
use talkaround_core::config::GroupConfig;
use talkaround_core::config::mcptt::codec;
use talkaround_wire::envelope::derive;
use talkaround_wire::mcptt::MONP_PORT;
use talkaround_wire::mcptt::sdp::{Description, Encoding, Format};

/// The session description of the group calls that this node starts.
pub fn description(config: &GroupConfig) -> Description {
    let settings = &config.mcptt;
    // Within 239.192.0.0/14, which RFC 2365 keeps inside an organization.
    let [high, middle, low, ..] = *derive(&[0; 32], b"talkaround address", config.id.as_bytes());
    let payload_type = if settings.encoding == Encoding::Opus { 96 } else { 97 };
    Description {
        address: settings.address.unwrap_or([239, 192 | (high & 3), middle, low].into()),
        audio_port: settings.audio_port,
        floor_port: settings.floor_port,
        formats: vec![Format { payload_type, encoding: settings.encoding }],
        queueing: config.queueing,
        ssrc: None,
        key_id: None,
    }
}

/// The port on which a call's `flow` travels.
pub fn port(description: &Description, flow: Flow) -> u16 {
    match flow {
        Flow::CallControl => MONP_PORT,
        Flow::Floor => description.floor_port,
        Flow::Voice => description.audio_port,
    }
}

/// Reads a call's SDP, keeping the formats that this build can play. `None` if there is none.
pub(crate) fn playable(sdp: &str) -> Option<Description> {
    let mut description = Description::decode(sdp).ok()?;
    description.formats.retain(|format| codec(format.encoding).is_some());
    (!description.formats.is_empty()).then_some(description)
}
