//! What the engine tells its driver.

use talkaround_core::{CallType, MismatchKind};
use talkaround_media::{BurstStats, MicrophoneFault};

use crate::GroupId;

/// Somebody else's burst.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Burst {
    /// Unique on this node.
    pub id: u64,
    /// Where it was heard.
    pub group: GroupId,
    /// The talker.
    pub user: String,
    /// How urgent.
    pub call_type: CallType,
    /// It belongs to a private call.
    pub private: bool,
    /// The talker has proved the name.
    pub verified: bool,
}

/// Something that the user should know.
///
/// Every press ends in exactly one of `Released`, `Denied`, `Revoked` and [`Event::Withdrawn`].
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// From a group's protocols.
    Group(GroupId, talkaround_core::Event),
    /// The user let go while queued, let go and got no answer, or left the group before a grant.
    Withdrawn(GroupId),
    /// A burst starts.
    Talker(Burst),
    /// The talker raised the call type in mid-burst.
    TalkerUpgraded(Burst),
    /// A stretch of a burst as it was played, without tones. It comes between `Talker` and
    /// `TalkerEnded`, and only with [`crate::AudioConfig::record`].
    BurstAudio {
        /// [`Burst::id`].
        burst: u64,
        /// 16 kHz mono.
        samples: Vec<i16>,
    },
    /// A burst's last word has been played.
    TalkerEnded(Burst, BurstStats),
    /// The user has the floor, but the microphone gives nothing.
    MicrophoneFault(GroupId, MicrophoneFault),
    /// A neighbour sends what none of the groups can open.
    Mismatch(MismatchKind),
}
