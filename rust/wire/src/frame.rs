//! The route header, which comes before each message inside the envelope.
//!
//! ```text
//! 0 0 scope(2 bits) hops(4 bits) | sequence 2, unless Neighbours | origin 4, if hops > 0
//!     | to 4, if Node | via 4, if Node or Controller | message
//! ```

use crate::{NodeId, WireError};

/// The most links that a message crosses.
pub const MAX_HOPS: u8 = 16;

/// How far a message travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scope {
    /// One hop.
    Neighbours,
    /// To the whole group, through its relays.
    Group,
    /// Toward one node.
    Node {
        /// The destination.
        to: NodeId,
        /// The neighbour that is to pass it on.
        via: NodeId,
    },
    /// Toward the controller of the group's call, which every relay in the call knows.
    Controller {
        /// The neighbour that is to pass it on.
        via: NodeId,
    },
}

/// An encoded message and its route.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Frame {
    /// How far it travels.
    pub scope: Scope,
    /// The relays that it has passed, below [`MAX_HOPS`].
    pub hops: u8,
    /// Who wrote the message.
    pub origin: NodeId,
    /// Counts the origin's `Group` and `Controller` frames, or separately its `Node` frames.
    pub sequence: u16,
    /// A `Message`. Relays pass on these bytes, and so also what a newer version has added.
    pub message: Vec<u8>,
}

impl Frame {
    /// The frame's bytes.
    pub fn encode(&self) -> Vec<u8> {
        let (scope, to, via) = match self.scope {
            Scope::Neighbours => (0, None, None),
            Scope::Group => (1, None, None),
            Scope::Node { to, via } => (2, Some(to), Some(via)),
            Scope::Controller { via } => (3, None, Some(via)),
        };
        let mut bytes = Vec::with_capacity(15 + self.message.len());
        bytes.push(scope << 4 | self.hops & 0x0f);
        if self.scope != Scope::Neighbours {
            bytes.extend(self.sequence.to_be_bytes());
        }
        for node in [(self.hops > 0).then_some(self.origin), to, via].into_iter().flatten() {
            bytes.extend(node.0.to_be_bytes());
        }
        bytes.extend(&self.message);
        bytes
    }

    /// Gives the message another rank, and keeps every byte that it had. Of two values of one field,
    /// protobuf takes the later.
    pub fn override_rank(&mut self, rank: u32) {
        const RANK_FIELD: u32 = 3;
        prost::encoding::uint32::encode(RANK_FIELD, &rank, &mut self.message);
    }

    /// `sender` sealed the packet, and is the origin unless the frame was relayed.
    pub fn decode(mut bytes: &[u8], sender: NodeId) -> Result<Self, WireError> {
        let [first] = take(&mut bytes)?;
        let (scope, hops) = (first >> 4, first & 0x0f);
        let sequence = if scope == 0 { 0 } else { u16::from_be_bytes(take(&mut bytes)?) };
        let mut node = || take(&mut bytes).map(|id| NodeId(u32::from_be_bytes(id)));
        let origin = if hops == 0 { sender } else { node()? };
        let scope = match scope {
            0 if hops == 0 => Scope::Neighbours,
            1 => Scope::Group,
            2 => Scope::Node { to: node()?, via: node()? },
            3 => Scope::Controller { via: node()? },
            _ => return Err(WireError::Malformed),
        };
        Ok(Self { scope, hops, origin, sequence, message: bytes.to_vec() })
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N], WireError> {
    let (head, rest) = bytes.split_first_chunk().ok_or(WireError::Malformed)?;
    *bytes = rest;
    Ok(*head)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::proto::Message;
    use crate::proto::message::Body;
    use crate::{Protobuf, envelope};

    #[test]
    fn relayed_emergency_voice_fits_the_byte_budget() {
        // One byte of the payload is the media's own framing.
        for (opus_bytes, count) in [(40, 0), (40, 16_383), (120, 2_000_000), (400, 16_383)] {
            let body = Some(Body::Voice(vec![0; 1 + opus_bytes]));
            let message = Message { floor: u32::MAX, count, rank: 767, body, ..Message::default() }
                .encode_to_vec();
            let frame =
                Frame { scope: Scope::Group, hops: 15, origin: NodeId(1), sequence: 9, message };
            let overhead = envelope::OVERHEAD + frame.encode().len() - opus_bytes;
            assert!(overhead <= 48, "{overhead} bytes on {opus_bytes} at count {count}");
        }
    }

    proptest! {
        #[test]
        fn whatever_decodes_encodes_to_the_same_bytes(
            first in 0..0x50u8,
            rest in prop::collection::vec(any::<u8>(), 0..24),
        ) {
            let bytes = [&[first][..], &rest].concat();
            match Frame::decode(&bytes, NodeId(1)) {
                Ok(frame) => prop_assert_eq!(frame.encode(), bytes),
                Err(_) => prop_assert!(rest.len() < 14 || !(0x10..0x40).contains(&first)),
            }
        }
    }
}
