//! Signs this node's messages, and shows each listener that they are no recording.

use std::collections::BTreeMap;

use talkaround_core::config::{Identity, MAX_MEMBERS};
use talkaround_core::{Instant, NodeId, make_room};
use talkaround_wire::Protobuf;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Message, Signature};

use super::{SIGNATURE_BYTES, needs_signature, signed_text};
use crate::context::Me;

/// How many messages name a newcomer. One that misses them all asks for the talker's name.
const ECHOES: u8 = 3;
const MAX_ECHOED: usize = 32;

pub(crate) struct Signer {
    identity: Identity,
    serial: u32,
    /// How often each node is still to be named, and when it was last heard.
    heard: BTreeMap<NodeId, (u8, Instant)>,
}

impl Signer {
    pub fn new(identity: Identity) -> Self {
        Self { identity, serial: 0, heard: BTreeMap::new() }
    }

    pub fn heard(&mut self, origin: NodeId, message: &Message, me: NodeId, now: Instant) {
        let asks = matches!(&message.body, Some(Body::Ack(a)) if a.wants_name && a.talker == me.0);
        let owed = match self.heard.remove(&origin) {
            Some((owed, _)) if !asks => owed,
            _ => ECHOES,
        };
        make_room(&mut self.heard, MAX_MEMBERS, |(_, at)| *at);
        self.heard.insert(origin, (owed, now));
    }

    /// Nothing in `message` may change afterwards.
    pub fn sign(&mut self, message: &mut Message, me: &Me) {
        if !needs_signature(message) {
            return;
        }
        let reaches_all = matches!(message.body, Some(Body::Talking(_) | Body::Presence(_)));
        let heard = if reaches_all { self.echoes() } else { Vec::new() };
        self.serial = self.serial.saturating_add(1);
        let (user, ed25519) = (me.user.clone(), vec![0; SIGNATURE_BYTES]);
        message.signature = Some(Signature { user, serial: self.serial, heard, ed25519 }.into());
        let bytes = message.encode_to_vec();
        let text = signed_text(&me.config, me.node, &bytes[..bytes.len() - SIGNATURE_BYTES]);
        if let Some(signature) = &mut message.signature {
            signature.ed25519 = self.identity.sign(&text).into();
        }
    }

    /// Those who have been named least go first.
    fn echoes(&mut self) -> Vec<u32> {
        let mut owed: Vec<_> = self.heard.iter_mut().filter(|(_, (owed, _))| *owed > 0).collect();
        owed.sort_by_key(|(_, (owed, _))| std::cmp::Reverse(*owed));
        let echo = |(node, (owed, _)): (&NodeId, &mut (u8, Instant))| {
            *owed -= 1;
            node.0
        };
        owed.into_iter().take(MAX_ECHOED).map(echo).collect()
    }
}
