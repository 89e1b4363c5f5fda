//! Carries messages across hops and between links. docs/protocol.md gives the rules.
//!
//! The [`Backbone`] is ready before anyone talks, so that the first word crosses at once. Where it
//! is wrong or out of date, a [`Seeker`] selects a relay and a [`Provider`] serves it.

mod backbone;
mod beacon;
mod neighbours;
mod origins;
mod provider;
mod repair;
mod seeker;
mod streams;
mod toward;
mod uplink;

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use backbone::Backbone;
use beacon::Beacon;
use neighbours::Neighbours;
use origins::Origins;
use provider::Provider;
use seeker::Seeker;
use streams::Streams;
use talkaround_core::{Flow, Instant, LinkId, NodeId, RelayRole, Subject, earliest, millis};
use talkaround_wire::Protobuf;
use talkaround_wire::frame::{Frame, Scope};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{self, Message, call, relay};
use uplink::CallRelay;

use crate::context::{Me, Reach, Step};
use crate::path::{Urgency, subject};

/// How long the group is taken to be as wide as the farthest message showed it.
const WIDTH_REMEMBERED: Duration = millis(60_000);

/// The last hop of a packet.
#[derive(Clone, Copy)]
pub(crate) struct Hop {
    pub link: LinkId,
    pub sender: NodeId,
}

/// A frame to seal and send.
pub(crate) struct Transmission {
    pub frame: Frame,
    pub urgency: Urgency,
    pub subject: Option<Subject>,
    /// `None` is every link.
    links: Option<Vec<LinkId>>,
}

impl Transmission {
    pub fn goes_on(&self, link: LinkId) -> bool {
        self.links.as_ref().is_none_or(|links| links.contains(&link))
    }
}

#[derive(Default)]
pub(crate) struct Network {
    role: RelayRole,
    neighbours: Neighbours,
    beacon: Beacon,
    backbone: Backbone,
    origins: Origins,
    streams: Streams,
    seeker: Seeker,
    provider: Provider,
    controller: Option<NodeId>,
    call_relay: CallRelay,
    /// Of this node's last frame for the group, and its last directed one.
    sequences: [u16; 2],
    widest: (u8, Instant),
    transmissions: VecDeque<Transmission>,
}

fn send_step(talker: NodeId, relay_step: relay::Step, step: &mut Step) {
    step.send(
        Reach::Neighbours,
        Body::Relay(proto::Relay { talker: talker.0, step: Some(relay_step) }),
    );
}

impl Network {
    pub fn neighbour_count(&self) -> u32 {
        self.neighbours.len() as u32
    }

    /// The most relays that a recent message has passed.
    pub fn most_relays(&self, now: Instant) -> u8 {
        if now - self.widest.1 < WIDTH_REMEMBERED { self.widest.0 } else { 0 }
    }

    pub fn link_added(&mut self, step: &mut Step) {
        self.beacon.at_once(step);
        self.tick(step);
    }

    pub fn link_removed(&mut self, link: LinkId, step: &mut Step) {
        self.neighbours.expire(Some(link), step.now);
        self.changed(step);
    }

    pub fn set_role(&mut self, role: RelayRole, step: &mut Step) {
        if std::mem::replace(&mut self.role, role) != role {
            self.changed(step);
        }
    }

    /// Tells the neighbours not to count on this node.
    pub fn leave(&mut self, step: &mut Step) {
        step.send(
            Reach::Neighbours,
            Body::Hello(Neighbours::default().to_hello(RelayRole::Declined)),
        );
    }

    fn changed(&mut self, step: &mut Step) {
        self.backbone.invalidate();
        self.beacon.changed(step);
    }

    /// Sends one of this node's own messages.
    pub fn send(&mut self, reach: Reach, mut message: Message, me: &Me, now: Instant) {
        let urgency = Urgency::of(&message);
        let scope = match reach {
            Reach::Controller => {
                match self.controller.filter(|controller| *controller != me.node) {
                    Some(controller) => {
                        // The controller puts in the rank that it granted, and the bytes are needed.
                        if message.signature.is_none() {
                            message.rank = 0;
                        }
                        Scope::Controller {
                            via: self.next_hop(controller, now).map_or(controller, |(via, _)| via),
                        }
                    }
                    None => Scope::Group,
                }
            }
            Reach::Neighbours => Scope::Neighbours,
            Reach::Group => Scope::Group,
            Reach::Node(to) => match self.next_hop(to, now) {
                Some((via, true)) if via == to => Scope::Neighbours,
                Some((via, true)) => Scope::Node { to, via },
                _ => Scope::Group,
            },
        };
        let mut sequence = 0;
        if scope != Scope::Neighbours {
            let last = &mut self.sequences[usize::from(matches!(scope, Scope::Node { .. }))];
            *last = last.wrapping_add(1);
            sequence = *last;
        }
        let frame =
            Frame { scope, hops: 0, origin: me.node, sequence, message: message.encode_to_vec() };
        if scope == Scope::Group {
            self.origins.insert(&frame, me.node, false, now);
            self.streams.note(&frame, &message, me.node, now);
        }
        let subject = subject(me.node, &message);
        self.transmissions.push_back(Transmission { frame, urgency, subject, links: None });
    }

    /// The neighbour that leads to `to`, and whether it is known to hear this node.
    fn next_hop(&self, to: NodeId, now: Instant) -> Option<(NodeId, bool)> {
        let direct = self.neighbours.get(to).filter(|direct| direct.hears_me(now));
        let route = self.origins.route(to, now);
        // A neighbour that has since been heard only through others has moved out of range.
        let direct = direct.filter(|direct| {
            route.is_none_or(|route| route.at - direct.last_heard() < millis(100))
        });
        let route = route.map(|route| (route.via, route.two_way));
        match direct {
            Some(direct) if direct.percent() >= 60 || route.is_none() => Some((to, true)),
            _ => route,
        }
    }

    /// An authentic packet arrived, after `missed` others of its sender on that link did not.
    pub fn heard(&mut self, hop: Hop, missed: u64, step: &mut Step) {
        if self.neighbours.heard(hop, missed, step.now) {
            self.changed(step);
        }
    }

    /// Whether this is the frame's first copy, and so is to be received.
    pub fn is_new(&mut self, hop: Hop, frame: &Frame, step: &Step) -> bool {
        match frame.scope {
            Scope::Neighbours => true,
            _ if frame.hops >= self.hop_limit(step) => false,
            Scope::Controller { via } if via != step.me.node => false,
            // What the controller forwards for this node may still have to pass through it.
            scope if frame.origin == step.me.node && scope != Scope::Group => false,
            scope => {
                let two_way = self.neighbours.get(hop.sender).is_some_and(|n| n.hears_me(step.now));
                let is_new = self.origins.insert(frame, hop.sender, two_way, step.now);
                // This node may have overheard a directed frame before its turn came to pass it on.
                if !is_new && matches!(scope, Scope::Node { via, .. } if via == step.me.node) {
                    self.forward_late(frame, step);
                }
                is_new
            }
        }
    }

    fn forward_late(&mut self, frame: &Frame, step: &Step) {
        if let Ok(message) = Message::decode(&*frame.message) {
            self.forward_directed(frame.clone(), Urgency::of(&message), step);
        }
    }

    /// Takes a frame's first copy, and passes it on if that falls to this node.
    pub fn receive(&mut self, hop: Hop, frame: Frame, message: &Message, step: &mut Step) {
        let origin = frame.origin;
        if frame.hops >= self.most_relays(step.now) {
            self.widest = (frame.hops, step.now);
        }
        match &message.body {
            Some(Body::Hello(hello)) if frame.scope == Scope::Neighbours => {
                self.backbone.invalidate();
                if self.neighbours.hello(origin, hello, step.me.node) {
                    self.beacon.changed(step);
                }
            }
            Some(Body::Relay(relay)) if frame.scope == Scope::Neighbours => {
                self.on_relay(hop, relay, step)
            }
            Some(Body::Ack(ack)) if ack.talker != step.me.node.0 && step.me.config.max_hops > 1 => {
                self.seeker.acknowledged(NodeId(ack.talker), message.floor, &self.streams, step);
            }
            Some(Body::Call(proto::Call { step: Some(call::Step::Accept(accept)) })) => {
                // The controller's answers do not reach a neighbour who counts on this node for them.
                if message.flood && origin == hop.sender && accept.through == step.me.node.0 {
                    self.provider.selected(step.now);
                }
                self.on_accept(hop, NodeId(accept.controller), step);
            }
            _ => {}
        }
        match frame.scope {
            Scope::Group => self.on_group_frame(hop, frame, message, step),
            Scope::Node { via, .. } if via == step.me.node => {
                self.forward_directed(frame, Urgency::of(message), step);
            }
            _ => {}
        }
    }

    fn on_group_frame(&mut self, hop: Hop, frame: Frame, message: &Message, step: &mut Step) {
        let (origin, urgency) = (frame.origin, Urgency::of(message));
        if step.me.config.max_hops == 1 {
            return;
        }
        self.streams.note(&frame, message, hop.sender, step.now);
        let links = if message.flood || self.provider.is_selected(step.now) {
            let others = self.neighbours.iter().filter(|(node, _)| *node != hop.sender);
            others.flat_map(|(_, n)| n.links()).collect::<BTreeSet<_>>().into_iter().collect()
        } else {
            let me = (step.me.node, self.role);
            self.backbone.links(hop.sender, me, &self.neighbours, step.now).to_vec()
        };
        let forwarded = !links.is_empty() && self.forward(frame, urgency, links, step);
        if let Some(stream) =
            self.streams.get_mut(origin).filter(|stream| stream.token == message.floor)
        {
            if origin != step.me.node {
                self.seeker.arrived(origin, hop.sender, stream, step);
            }
            if forwarded {
                repair::relayed(origin, stream, &self.origins, step);
            }
        }
        if forwarded && urgency.flow == Flow::Voice {
            self.provider.forwarded_voice(step.now);
        }
    }

    fn forward_directed(&mut self, frame: Frame, urgency: Urgency, step: &Step) {
        if let Scope::Node { to, .. } = frame.scope
            && to != step.me.node
            && let Some((via, _)) = self.next_hop(to, step.now)
            && let Some(neighbour) = self.neighbours.get(via)
        {
            let links = neighbour.links().collect();
            self.forward(Frame { scope: Scope::Node { to, via }, ..frame }, urgency, links, step);
        }
    }

    /// Returns whether the hop limit and this node's role allowed it.
    fn forward(
        &mut self,
        mut frame: Frame,
        urgency: Urgency,
        links: Vec<LinkId>,
        step: &Step,
    ) -> bool {
        if frame.origin != step.me.node || frame.hops > 0 {
            frame.hops += 1;
            let is_controller = self.controller == Some(step.me.node);
            let limit = if frame.origin == self.controller.unwrap_or(frame.origin)
                || frame.scope != Scope::Group
            {
                step.me.config.max_hops
            } else {
                self.hop_limit(step)
            };
            if self.role == RelayRole::Declined && !is_controller || frame.hops >= limit {
                return false;
            }
        }
        let links = Some(links);
        self.transmissions.push_back(Transmission { frame, urgency, subject: None, links });
        true
    }

    fn on_relay(&mut self, hop: Hop, relay: &proto::Relay, step: &mut Step) {
        let (talker, me) = (NodeId(relay.talker), step.me.node.0);
        let resent = match &relay.step {
            Some(relay::Step::Seek(_)) => {
                if self.neighbours.is_reached_by(hop.sender) {
                    self.seeker.overheard(talker, step);
                }
                return self.provider.sought(talker, &self.streams, self.role, step);
            }
            Some(relay::Step::Offer(offer)) => {
                let tables = (&self.streams, &self.neighbours);
                return self.seeker.offered((talker, hop.sender), offer, tables, step);
            }
            Some(relay::Step::Select(select)) if select.relay == me => {
                self.provider.selected(step.now);
                let stream = self.streams.get_mut(talker).filter(|_| select.catch_up);
                stream.map(|stream| repair::catch_up(select, stream, step))
            }
            Some(relay::Step::Missing(missing)) if missing.from == me => {
                self.streams.get_mut(talker).map(|stream| repair::answer(missing, stream, step))
            }
            _ => return,
        };
        for (frame, urgency) in resent.unwrap_or_default() {
            self.forward(frame, urgency, vec![hop.link], step);
        }
    }

    pub fn tick(&mut self, step: &mut Step) {
        repair::tick(&mut self.streams, &self.origins, step);
        self.call_relay.tick(step);
        self.seeker.tick(&self.streams, step);
        self.provider.tick(&self.streams, step);
        if self.beacon.fire(step) {
            self.neighbours.expire(None, step.now);
            let hello = self.neighbours.to_hello(self.role);
            self.backbone.advertised_bridging = hello.bridging;
            self.backbone.invalidate();
            step.send(Reach::Neighbours, Body::Hello(hello));
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([
            self.beacon.deadline(),
            self.seeker.deadline(),
            self.provider.deadline(),
            self.call_relay.deadline(),
            repair::deadline(&self.streams),
        ])
    }

    pub fn poll_transmission(&mut self) -> Option<Transmission> {
        self.transmissions.pop_front()
    }
}
