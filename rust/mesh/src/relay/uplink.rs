//! The way to a call's controller, and its forwarding of what arrives there.

use std::time::Duration;

use talkaround_core::{Instant, NodeId, RelayRole, millis};
use talkaround_wire::Protobuf;
use talkaround_wire::frame::{Frame, MAX_HOPS, Scope};
use talkaround_wire::proto::Message;
use talkaround_wire::proto::relay::{self, Select};

use super::{Hop, Network, Transmission, send_step};
use crate::context::Step;
use crate::path::Urgency;

/// A little more than the controller's heartbeat.
const CONTROLLER_UNHEARD: Duration = millis(550);

/// The best of the neighbours whose Accepts show that they hear a controller which this node does not.
#[derive(Default)]
pub(super) struct CallRelay {
    /// When to choose, the controller, and the best so far with its score.
    choice: Option<(Instant, NodeId, NodeId, u32)>,
}

impl CallRelay {
    pub fn tick(&mut self, step: &mut Step) {
        if let Some((_, controller, relay, _)) = self.choice.take_if(|(at, ..)| *at <= step.now) {
            let select = Select { relay: relay.0, catch_up: false, after: None };
            send_step(controller, relay::Step::Select(select), step);
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.choice.map(|(at, ..)| at)
    }
}

impl Network {
    pub fn set_controller(&mut self, controller: Option<NodeId>) {
        self.controller = controller;
    }

    /// A frame crosses fewer relays than this. The controller's own forwarding is not counted
    /// against the group's limit, as far as the header allows.
    pub(super) fn hop_limit(&self, step: &Step) -> u8 {
        (step.me.config.max_hops + u8::from(self.controller.is_some())).min(MAX_HOPS)
    }

    pub(super) fn on_accept(&mut self, hop: Hop, controller: NodeId, step: &Step) {
        let unheard = self.origins.silence(controller, step.now) > CONTROLLER_UNHEARD;
        let Some(neighbour) = self.neighbours.get(hop.sender) else { return };
        if !unheard || controller == step.me.node || neighbour.role == Some(RelayRole::Declined) {
            return;
        }
        let score = neighbour.score(neighbour.percent().into(), step.now);
        let choice = &mut self.call_relay.choice;
        if choice.is_none_or(|(.., best)| score > best) {
            let at = choice.map_or(step.after_hops(3), |(at, ..)| at);
            *choice = Some((at, controller, hop.sender, score));
        }
    }

    /// Takes a frame on its way to the controller. Returns it if that is this node.
    pub fn pass_up(&mut self, frame: Frame, message: &Message, step: &Step) -> Option<Frame> {
        let controller = self.controller?;
        if controller == step.me.node {
            return Some(frame);
        }
        let (via, _) = self.next_hop(controller, step.now)?;
        let links = self.neighbours.get(via)?.links().collect();
        let frame = Frame { scope: Scope::Controller { via }, ..frame };
        self.forward(frame, Urgency::of(message), links, step);
        None
    }

    /// The controller sends a member's message to the group. It keeps its origin and sequence, so
    /// that Acks, repair and relay selection treat it as they do a talker's in `mesh`.
    pub fn reflect(&mut self, mut frame: Frame, message: &Message, step: &Step) {
        if message.rank != 0 && message.signature.is_none() {
            frame.message = message.encode_to_vec();
        }
        (frame.scope, frame.hops) = (Scope::Group, 0);
        self.origins.insert(&frame, step.me.node, false, step.now);
        self.streams.note(&frame, message, step.me.node, step.now);
        frame.hops = 1;
        self.transmissions.push_back(Transmission {
            frame,
            urgency: Urgency::of(message),
            subject: None,
            links: None,
        });
    }
}
