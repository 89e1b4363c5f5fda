//! What the user can ask of a group, in every mode.

use crate::CallType;
use crate::config::Key;

/// The longest data message.
pub const MAX_MESSAGE_BYTES: usize = 1024;
/// The longest status, in UTF-8 bytes.
pub const MAX_STATUS_BYTES: usize = 128;

/// A place on Earth, in WGS 84 degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Location {
    /// -90 to 90.
    pub latitude: f64,
    /// -180 to 180.
    pub longitude: f64,
    /// Metres above the ellipsoid.
    pub altitude_m: Option<f32>,
}

/// A user's action.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    /// The button goes down. While it is down, another press can only raise the call type.
    /// During a private call it speaks to that call, unless it is for imminent peril or an
    /// emergency, which is for the group.
    Press(CallType),
    /// The button comes up.
    Release,
    /// Starts the group's call.
    Call {
        /// Only the originator may talk.
        broadcast: bool,
    },
    /// Calls one member.
    PrivateCall {
        /// Whom.
        user: String,
        /// The other end rings until its user answers.
        ring: bool,
        /// The call's key, in a mode that does not agree one.
        key: Option<Key>,
    },
    /// Accepts the call that is ringing.
    Answer {
        /// A private call's key, in a mode that does not agree one.
        key: Option<Key>,
    },
    /// Declines the call that is ringing, or leaves the private call, or else the group's call.
    HangUp,
    /// Raises an emergency alert.
    Alert(Option<Location>),
    /// Ends this user's alert.
    CancelAlert,
    /// Tells a member that this user has seen their alert.
    AcknowledgeAlert {
        /// Whose alert.
        user: String,
    },
    /// Sends data.
    SendMessage {
        /// Comes back in the receipts.
        id: u32,
        /// One member, or else the group.
        to: Option<String>,
        /// At most [`MAX_MESSAGE_BYTES`].
        data: Vec<u8>,
    },
    /// Replaces what others see of this member.
    Share {
        /// At most [`MAX_STATUS_BYTES`].
        status: Option<String>,
        /// Where this member is.
        location: Option<Location>,
    },
}

/// Why a command was refused. A press that loses the floor is not an error but an event.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CommandError {
    /// The group's mode lacks the feature.
    #[error("{feature} is not available in {mode} mode")]
    Unsupported {
        /// What was asked for.
        feature: &'static str,
        /// The group's mode.
        mode: crate::config::Mode,
    },
    /// The command makes no sense just now: answering when nothing rings, say.
    #[error("{0}")]
    WrongState(&'static str),
    /// The group file forbids it to this member.
    #[error("{0}")]
    NotAllowed(&'static str),
    /// An argument is out of range.
    #[error("{0}")]
    InvalidArgument(String),
}
