//! Call control, TS 24.379: one module for each of its state machines.

mod alert;
mod broadcast;
mod group;
mod group_type;
mod private;
mod private_type;

pub(super) use alert::Alerts;
pub(super) use broadcast::Broadcast;
pub(super) use group::GroupCall;
pub(super) use private::PrivateCall;
use talkaround_core::CallKind;
use talkaround_wire::mcptt::sdp::{Description, Encoding, Format};

/// The media that a call wants open. When it changes, floor control starts afresh.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Media {
    pub kind: CallKind,
    pub id: u16,
    /// The originator, or the other end of a private call.
    pub user: String,
    /// This node has just set the call up, and so begins with the floor.
    pub originating: bool,
    pub description: Description,
}

impl Media {
    pub fn format(&self, encoding: Encoding) -> Option<Format> {
        self.description.formats.iter().find(|format| format.encoding == encoding).copied()
    }
}
