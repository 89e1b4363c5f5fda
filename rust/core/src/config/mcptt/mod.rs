//! What a `3gpp` group configures beyond the settings of every mode.

pub(super) mod table;
mod timer;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::time::Duration;

use talkaround_wire::mcptt::sdp::Encoding;
pub use timer::Timer;

use super::{GroupConfig, Hear, OnOverride, RequireAck};
use crate::Codec;

/// The `[3gpp]` table of a group file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Settings {
    /// SRTP and SRTCP, rather than plain RTP and RTCP.
    pub protection: bool,
    /// The GMK-ID, of 28 bits; by default it follows from the key and the group's id.
    pub key_id: Option<u32>,
    /// The group's multicast address; by default it follows from the group's id.
    pub address: Option<IpAddr>,
    /// The port of RTP in the calls that this node starts.
    pub audio_port: u16,
    /// The port of floor control in the calls that this node starts.
    pub floor_port: u16,
    /// The codec of the calls that this node starts.
    pub encoding: Encoding,
    /// Two talkers who hear each other settle on one.
    pub floor_merge: bool,
    /// Those who join a new call say so, which makes the roster.
    pub confirm: bool,
    /// A call stays an emergency or imminent peril call after the press that raised it.
    pub latch_emergency: bool,
    /// An emergency press in a private call upgrades that call, rather than going to the group.
    pub private_emergency: bool,
    /// Named in alerts; by default the group's id.
    pub organization: Option<String>,
    /// Caps every floor priority: the standard's NumLevelHierarchy.
    pub max_priority: u8,
    /// Timers that differ from their default.
    pub timers: BTreeMap<Timer, Duration>,
    /// Limits that differ from their default, by the timer whose repeats they count.
    pub counters: BTreeMap<Timer, u8>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            protection: true,
            key_id: None,
            address: None,
            audio_port: 20_000,
            floor_port: 20_002,
            encoding: Encoding::Opus,
            floor_merge: false,
            confirm: true,
            latch_emergency: false,
            private_emergency: false,
            organization: None,
            max_priority: u8::MAX,
            timers: BTreeMap::new(),
            counters: BTreeMap::new(),
        }
    }
}

/// `None` if this build lacks it.
pub fn codec(encoding: Encoding) -> Option<Codec> {
    match encoding {
        Encoding::Opus => Some(Codec::Opus),
        #[cfg(feature = "amr-wb")]
        Encoding::AmrWb { octet_aligned } => Some(Codec::AmrWb { octet_aligned }),
        #[cfg(not(feature = "amr-wb"))]
        Encoding::AmrWb { .. } => None,
    }
}

/// The first thing that `config` asks for and this mode cannot do.
pub fn unsupported(config: &GroupConfig) -> Option<&'static str> {
    let default_hops = talkaround_wire::frame::MAX_HOPS;
    let other_hearing = |hear| hear != Hear::default();
    let member_hearing = config.members.iter().filter_map(|member| member.hear).any(other_hearing);
    let asked = [
        (config.max_hops != 1 && config.max_hops != default_hops, "relaying (`max_hops`)"),
        (config.on_override != OnOverride::Revoke, "letting both talk (`on_override`)"),
        (other_hearing(config.hear) || member_hearing, "choosing between talkers (`hear`)"),
        (config.require_ack != RequireAck::Nobody, "`require_ack`"),
        (config.talk_limit_when_queued.is_some(), "`talk_limit_when_queued_s`"),
        (config.verified_members().next().is_some(), "a member's `public_key`"),
        (config.previous_key.is_some(), "using two keys at once (`previous_key`)"),
        (codec(config.mcptt.encoding).is_none(), "AMR-WB, without the cargo feature `amr-wb`,"),
    ];
    asked.into_iter().find_map(|(asked, feature)| asked.then_some(feature))
}
