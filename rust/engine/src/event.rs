//! What the engine tells its driver.

use std::time::Duration;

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
    /// It is not being played, though it is recorded and kept in the history.
    pub muted: bool,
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
    /// [`Burst::muted`] changed in mid-burst.
    TalkerMuteChanged(Burst),
    /// A stretch of a burst, muted or as it was played, without tones. It comes between `Talker`
    /// and `TalkerEnded`, and only with [`crate::AudioConfig::record`].
    BurstAudio {
        /// [`Burst::id`].
        burst: u64,
        /// 16 kHz mono.
        samples: Vec<i16>,
    },
    /// A burst's last word has been played.
    TalkerEnded(Burst, BurstStats),
    /// Speech that waited while this node was stopped. It was not played, and is in the history.
    Missed {
        /// Whose it is.
        burst: Burst,
        /// It arrived no longer ago than this.
        age: Duration,
        /// Its length.
        duration: Duration,
        /// 16 kHz mono. Empty without [`crate::AudioConfig::record`].
        samples: Vec<i16>,
    },
    /// The user has the floor, but the microphone gives nothing.
    MicrophoneFault(GroupId, MicrophoneFault),
    /// A neighbour sends what none of the groups can open.
    Mismatch(MismatchKind),
}
