//! A member who holds the group's key and writes packets by hand, under any node's number.

use talkaround_sim::{GroupConfig, Node, Transmission, World, millis};
use talkaround_wire::envelope::{GroupSecret, Sealer, Session};
use talkaround_wire::frame::{Frame, Scope};
use talkaround_wire::proto::Message;
use talkaround_wire::proto::message::Body;
use talkaround_wire::{NodeId, Protobuf};

pub struct Forger {
    node: NodeId,
    sealer: Sealer,
}

impl Forger {
    pub fn posing_as(node: NodeId, group: &GroupConfig) -> Self {
        let secret = GroupSecret::new(group.key.expose(), &group.id, group.key_epoch);
        Self { node, sealer: Sealer::new(&secret, Session { node, stream: 7 }) }
    }

    pub fn send(&mut self, world: &mut World, to: Node, message: &Message) {
        let (origin, message) = (self.node, message.encode_to_vec());
        let frame = Frame { scope: Scope::Neighbours, hops: 0, origin, sequence: 0, message };
        self.send_frame(world, to, &frame);
    }

    pub fn send_frame(&mut self, world: &mut World, to: Node, frame: &Frame) {
        world.inject(to, &self.sealer.seal(&frame.encode()).unwrap());
    }

    /// Sends `frames` of speech as the burst `floor`, at the highest priority.
    pub fn speak(&mut self, world: &mut World, to: Node, floor: u32, frames: u32) {
        let body = world.sent().find_map(|it| it.body().filter(|it| is_voice(it))).cloned();
        for count in 0..frames {
            let voice =
                Message { floor, count, rank: 255, body: body.clone(), ..Message::default() };
            self.send(world, to, &voice);
            world.run_for(millis(20));
        }
    }
}

pub fn is_voice(body: &Body) -> bool {
    matches!(body, Body::Voice(_))
}

/// The number that `node` has had since it last started.
pub fn number(world: &World, node: Node) -> NodeId {
    let last = world.sent().filter(|it| it.node == node).filter_map(Transmission::content).last();
    last.unwrap().header.session.node
}

/// What `node` itself has said that `wanted` picks.
pub fn said(world: &World, node: Node, wanted: impl Fn(&Body) -> bool) -> Vec<Message> {
    let own = world.sent().filter(|it| it.node == node && !it.is_relayed());
    let messages = own.filter_map(|it| Some(it.content()?.message.clone()));
    messages.filter(|message| message.body.as_ref().is_some_and(&wanted)).collect()
}
