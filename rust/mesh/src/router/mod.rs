//! The router of the `mesh` and `controlled` modes. It holds no protocol rules.
//!
//! A packet goes through the [`Channel`], then the relay [`Network`], then the [`Edge`], then each
//! state machine. What they send goes back the same way.

mod edge;
mod group_floor;
mod services;

use std::collections::BTreeMap;

use edge::Edge;
use group_floor::GroupFloor;
use rand::CryptoRng;
use services::Services;
use talkaround_core::config::{GroupConfig, Identity};
use talkaround_core::{
    BurstId, CallType, Codec, Command, CommandError, Context, Destination, Dropped, Incoming,
    Instant, LinkId, LinkProperties, NodeId, Outgoing, Output, Protocol, Reception, RelayRole,
    Voice, earliest,
};
use talkaround_wire::frame::{Frame, Scope};
use talkaround_wire::proto::Message;
use talkaround_wire::{Protobuf, envelope};

use crate::context::{Directory, Me, Reach, Received, Step};
use crate::path::{Channel, Urgency};
use crate::relay::{Hop, Network};
use crate::timers::Timing;

/// The most that the envelope, the route header and the message add to a relayed voice payload.
const VOICE_OVERHEAD: usize = 47;

/// One `mesh` or `controlled` group on one node.
pub struct Mesh {
    me: Me,
    links: BTreeMap<LinkId, LinkProperties>,
    channel: Channel,
    directory: Directory,
    last_burst: u64,
    outbox: Vec<(Reach, Message)>,
    machines: Machines,
}

struct Machines {
    network: Network,
    floor: GroupFloor,
    services: Services,
    edge: Edge,
}

impl Mesh {
    /// `identity` signs for `user`, in a group that lists its public key.
    pub fn new(
        config: GroupConfig,
        user: String,
        identity: Option<Identity>,
        random: &mut dyn CryptoRng,
    ) -> Self {
        let node = NodeId(random.next_u32());
        Self {
            channel: Channel::new(&config, node, random),
            machines: Machines {
                network: Network::default(),
                floor: GroupFloor::new(config.mode),
                services: Services::default(),
                edge: Edge::new(&config, identity),
            },
            directory: Directory::new(&config),
            me: Me { node, user, config, timing: Timing::default(), neighbours: 0 },
            links: BTreeMap::new(),
            last_burst: 0,
            outbox: Vec::new(),
        }
    }

    /// Runs one step of the machines, then routes and seals what they sent.
    fn step<T>(&mut self, cx: &mut Context, act: impl FnOnce(&mut Machines, &mut Step) -> T) -> T {
        let delays = self.links.values().map(|link| link.delay);
        self.me.timing = Timing::new(delays, self.machines.network.most_relays(cx.now));
        self.me.neighbours = self.machines.network.neighbour_count();
        let mut step = Step {
            now: cx.now,
            me: &self.me,
            random: &mut *cx.random,
            directory: &mut self.directory,
            last_burst: &mut self.last_burst,
            outbox: &mut self.outbox,
            outputs: cx.outputs,
        };
        let result = act(&mut self.machines, &mut step);
        self.machines.services.settle(&mut self.machines.floor, &mut step);

        let network = &mut self.machines.network;
        network.set_controller(self.machines.floor.controller());
        for (reach, mut message) in self.outbox.drain(..) {
            self.machines.edge.finish(&mut message, &self.me);
            network.send(reach, message, &self.me, cx.now);
        }
        while let Some(transmission) = network.poll_transmission() {
            let frame = transmission.frame.encode();
            let Urgency { priority, flow } = transmission.urgency;
            for (&id, link) in self.links.iter().filter(|(id, _)| transmission.goes_on(**id)) {
                // Fragments of two frames would not make a whole.
                let is_whole = frame.len() + envelope::OVERHEAD <= link.mtu;
                let mut subject = transmission.subject.filter(|_| is_whole);
                self.channel.seal((id, link), &frame, cx.now, |bytes| {
                    let destination = Destination::Group { address: None };
                    let packet = Outgoing { bytes, priority, flow, destination, subject };
                    cx.outputs.push(Output::Transmit(id, packet));
                    subject.iter_mut().for_each(|subject| subject.copy += 1);
                });
            }
        }
        result
    }
}

impl Protocol for Mesh {
    fn command(&mut self, command: Command, cx: &mut Context<'_>) -> Result<(), CommandError> {
        self.step(cx, |machines, step| {
            match machines.services.command(command, &machines.floor, step)? {
                Some(command) => machines.floor.command(command, step),
                None => Ok(()),
            }
        })
    }

    fn receive(
        &mut self,
        link: LinkId,
        packet: Incoming<'_>,
        cx: &mut Context<'_>,
    ) -> Result<(), Dropped> {
        let properties = *self.links.get(&link).ok_or(Dropped::OtherVersion)?;
        let opened = self.channel.open(link, packet.bytes, cx.now)?;
        cx.outputs.extend(
            (opened.missed > 0).then_some(talkaround_core::Output::Missed(link, opened.missed)),
        );
        let hop = Hop { link, sender: opened.sender };
        self.step(cx, |machines, step| {
            machines.network.heard(hop, opened.missed, step);
            machines.services.presence.heard(hop.sender, step);
            let Some(bytes) = opened.frame else { return Ok(()) };
            let frame = Frame::decode(&bytes, hop.sender)?;
            if !machines.network.is_new(hop, &frame, step) {
                return Ok(());
            }
            let mut message = Message::decode(&*frame.message).map_err(|_| Dropped::Malformed)?;
            let (origin, hops) = (frame.origin, frame.hops);
            let signed = message.signature.as_ref().map_or(Vec::new(), |_| frame.message.clone());
            if !matches!(frame.scope, Scope::Controller { .. }) {
                machines.network.receive(hop, frame, &message, step);
            } else if let Some(frame) = machines.network.pass_up(frame, &message, step)
                && machines.floor.admit(origin, &mut message, step)
            {
                machines.network.reflect(frame, &message, step);
            } else {
                return Ok(());
            }
            if origin == step.me.node || !machines.edge.admit(origin, &mut message, &signed, step) {
                return Ok(());
            }
            let received =
                Received { origin, sender: hop.sender, hops, link: properties, message: &message };
            machines.services.receive(received, step);
            if machines.services.broadcasts.admits(received, step) {
                machines.floor.receive(received, step);
            }
            Ok(())
        })
    }

    fn send_voice(&mut self, voice: Voice, cx: &mut Context<'_>) {
        self.step(cx, |machines, step| match machines.services.private.is_pressed() {
            true => machines.services.private.send_voice(voice, step),
            false => machines.floor.send_voice(voice, step),
        });
    }

    fn end_voice(&mut self, frames: u32) {
        self.machines.floor.end_voice(frames);
        self.machines.services.private.end_voice(frames);
    }

    fn set_reception(&mut self, burst: BurstId, reception: Reception) {
        self.machines.floor.set_reception(burst, reception);
        self.machines.services.private.set_reception(burst, reception);
    }

    fn set_link(&mut self, link: LinkId, properties: Option<LinkProperties>, cx: &mut Context<'_>) {
        match properties {
            Some(properties) if self.links.insert(link, properties).is_some() => {}
            Some(_) => self.step(cx, |machines, step| machines.network.link_added(step)),
            None => {
                self.links.remove(&link);
                self.channel.remove_link(link);
                self.step(cx, |machines, step| machines.network.link_removed(link, step));
            }
        }
    }

    fn set_relay_role(&mut self, role: RelayRole, cx: &mut Context<'_>) {
        self.step(cx, |machines, step| machines.network.set_role(role, step));
    }

    fn leave(&mut self, cx: &mut Context<'_>) {
        self.step(cx, |machines, step| {
            machines.floor.leave(step);
            machines.services.leave(step);
            machines.network.leave(step);
        });
    }

    fn tick(&mut self, cx: &mut Context<'_>) {
        self.step(cx, |machines, step| {
            machines.floor.tick(step);
            machines.network.tick(step);
            machines.services.tick(&machines.network, step);
        });
    }

    fn deadline(&self) -> Option<Instant> {
        let Machines { network, floor, services, .. } = &self.machines;
        earliest([floor.deadline(), network.deadline(), services.deadline()])
    }

    fn addressee(&self, call_type: CallType) -> Option<&str> {
        self.machines.services.private.addressee(call_type)
    }

    fn codec(&self) -> Codec {
        Codec::Mesh
    }

    fn voice_overhead(&self) -> usize {
        VOICE_OVERHEAD + self.machines.services.private.voice_overhead()
    }
}
