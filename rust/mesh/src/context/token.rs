//! The floor token, which names a burst, a request or a call.

use rand::{CryptoRng, RngExt};
use talkaround_core::NodeId;
use talkaround_wire::proto;

use super::Received;

/// A 24-bit FloorID and an 8-bit turn. A requester's random number is its token to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Token(pub u32);

impl Token {
    /// FloorID 0 is never drawn: on the wire it means none.
    pub fn draw(random: &mut dyn CryptoRng) -> Self {
        Self(random.random_range(1..1 << 24) << 8)
    }

    /// The token after a hand-over. `None` when the turns run out and a new FloorID is needed.
    pub fn next_turn(self) -> Option<Self> {
        (self.0 & 0xff < 0xff).then(|| Self(self.0 + 1))
    }

    pub fn same_floor(self, other: Self) -> bool {
        self.0 >> 8 == other.0 >> 8
    }
}

/// Names one burst or one request. Two queued members who both take the floor share a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Holder {
    pub token: Token,
    pub node: NodeId,
}

impl Holder {
    pub fn of(received: Received) -> Self {
        Self { token: Token(received.message.floor), node: received.origin }
    }

    pub fn named_by(claim: &proto::Claim) -> Self {
        Self { token: Token(claim.floor), node: NodeId(claim.node) }
    }

    /// The claim as far as an Ack tells it.
    pub fn to_unranked_wire(self) -> proto::Claim {
        proto::Claim { node: self.node.0, floor: self.token.0, ..proto::Claim::default() }
    }
}
