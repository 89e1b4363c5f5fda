//! Carries packets to the state machines and their effects to the engine. It holds no rules.

use std::collections::BTreeSet;
use std::net::SocketAddr;

use talkaround_core::{CallType, Dropped, Flow, Incoming, LinkId, Output, Voice};
use talkaround_wire::mcptt::floor::{self, Subtype};
use talkaround_wire::mcptt::monp::{Group, Message, Private};
use talkaround_wire::mcptt::sdp::Description;
use talkaround_wire::mcptt::{Kind, MAX_PACKET, srtp};

use super::client::Client;
use super::links::{Links, Packet};
use super::media::{Opened, RTP_OVERHEAD};
use super::names;
use super::recent::Recent;
use super::settings::port;
use super::step::{Effect, Lane, Step};

pub(crate) struct Router {
    pub client: Client,
    pub links: Links,
    /// The group's own address and ports.
    home: Description,
    /// The SSRCs that private calls have named. Without protection, nothing else tells their
    /// media from the group's on a transport that has one address for all.
    private_sources: Recent<u32, ()>,
}

impl Router {
    pub fn new(client: Client, home: Description) -> Self {
        Self { client, links: Links::default(), home, private_sources: Recent::default() }
    }

    pub fn receive(
        &mut self,
        link: LinkId,
        packet: Incoming<'_>,
        step: &mut Step<'_>,
    ) -> Result<(), Dropped> {
        match Kind::of(packet.bytes)? {
            _ if packet.bytes.len() > MAX_PACKET => Err(Dropped::OtherVersion),
            Kind::Monp => self.receive_call_control(link, packet, step),
            kind => self.receive_media(kind, link, packet, step),
        }
    }

    fn receive_call_control(
        &mut self,
        link: LinkId,
        packet: Incoming<'_>,
        step: &mut Step<'_>,
    ) -> Result<(), Dropped> {
        let mut message = Message::decode(packet.bytes).map_err(|error| match packet.flow {
            // The other modes' packets begin like a probe.
            None if packet.bytes[0] == talkaround_wire::envelope::VERSION => Dropped::OtherVersion,
            _ => error.into(),
        })?;
        names::normalise_call(&mut message)?;
        match message {
            Message::Group { group, .. } if group != step.config.id => Err(Dropped::OtherKey),
            Message::Group { body, .. } => self.receive_group(body, step),
            Message::Private { id, caller, callee, body } => {
                if let Private::Setup { sdp, .. } | Private::Accept { sdp } = &body
                    && let Ok(Description { ssrc: Some(ssrc), .. }) = Description::decode(sdp)
                {
                    self.private_sources.touch(ssrc, || ());
                }
                if (caller == step.me) != (callee == step.me) {
                    let peer = if caller == step.me { &callee } else { &caller };
                    self.links.learn_route(peer, link, packet.peer);
                    self.client.private.receive((id, &caller, &callee), &body, step);
                }
                Ok(())
            }
        }
    }

    fn receive_group(&mut self, body: Group, step: &mut Step<'_>) -> Result<(), Dropped> {
        let Client { group, broadcast, alerts, group_plane, .. } = &mut self.client;
        match body {
            Group::Probe => {
                if group.receive_probe(step) {
                    group_plane
                        .session
                        .iter()
                        .for_each(|session| session.floor.introduce_talker(step));
                }
            }
            Group::Announcement(heard) => return group.receive_announcement(&heard, step),
            Group::Accept { id, sender, .. } => group.receive_accept(id, &sender, step),
            Group::TypeEnd { emergency, id, change, .. } => {
                let ended = if emergency { CallType::Emergency } else { CallType::ImminentPeril };
                group.receive_type_end(ended, id, &change);
            }
            Group::Broadcast { id, originator, sdp } => {
                return broadcast.receive(id, &originator, &sdp, step);
            }
            Group::BroadcastEnd { id, originator } => broadcast.receive_end(id, &originator, step),
            Group::Alert { originator, location, .. } => {
                alerts.receive(&originator, location.as_deref(), step);
            }
            Group::AlertSignal { signal, originator, sender } => {
                alerts.receive_signal(signal, &originator, &sender, step);
            }
        }
        Ok(())
    }

    fn receive_media(
        &mut self,
        kind: Kind,
        link: LinkId,
        packet: Incoming<'_>,
        step: &mut Step<'_>,
    ) -> Result<(), Dropped> {
        let ssrc = match kind {
            Kind::Rtp => srtp::rtp_source(packet.bytes)?.0,
            _ => srtp::rtcp_source(packet.bytes)?,
        };
        let lane = self.lane_of(ssrc, link, packet).ok_or(Dropped::OtherKey)?;
        let plane = self.client.plane(lane).ok_or(Dropped::OtherKey)?;
        let opened = plane.open(kind, packet.bytes)?;
        if let Opened::Floor(messages) = &opened {
            let names_sender =
                |m: &&floor::Message| matches!(m.subtype, Subtype::Request | Subtype::Release);
            for user in messages.iter().filter(names_sender).filter_map(|m| m.user.as_ref()) {
                self.links.learn_route(user, link, packet.peer);
            }
        }
        let unknown = plane.is_puzzled(step.now);
        match lane {
            Lane::Private => self.client.private.receive_media(step),
            Lane::Group if unknown => self.client.group.seek(step),
            Lane::Group => {}
        }
        let Client { group, group_plane, private_plane, .. } = &mut self.client;
        match (lane, private_plane) {
            (Lane::Private, Some(plane)) => plane.receive(opened, &[], step),
            (Lane::Private, None) => Ok(()),
            (Lane::Group, _) => {
                let call = group.description().unwrap_or(&self.home);
                group_plane.receive(opened, &call.formats, step)
            }
        }
    }

    /// `None` if the packet belongs to another group, or to others' private call.
    fn lane_of(&self, ssrc: u32, link: LinkId, packet: Incoming<'_>) -> Option<Lane> {
        if let Some(session) = self.client.session(Lane::Private) {
            let from_peer = || self.links.is_route(&session.media.user, link, packet.peer);
            let declared = session.media.description.ssrc;
            if declared.map_or_else(|| packet.address.is_none() && from_peer(), |peer| peer == ssrc)
            {
                return Some(Lane::Private);
            }
        }
        // With protection, the key tells. The SSRCs and addresses that MONP names are not authentic.
        let ours = self.client.group_plane.is_protected() || {
            let address = packet.address.and_then(|text| text.parse::<SocketAddr>().ok());
            self.private_sources.get(&ssrc).is_none()
                && address.is_none_or(|to| to.ip() == self.home.address)
        };
        ours.then_some(Lane::Group)
    }

    pub fn send_voice(&mut self, voice: Voice, step: &mut Step<'_>, outputs: &mut Vec<Output>) {
        let Some((lane, encoding)) = self.client.press.as_ref().map(|p| (p.lane, p.encoding))
        else {
            return;
        };
        if let Some(bytes) =
            self.client.plane(lane).and_then(|p| p.seal_voice(voice, encoding, step))
        {
            self.send_media(lane, Flow::Voice, bytes, outputs);
            self.client.spoke(step);
        }
    }

    /// Carries out a step's effects, and all that follows from them.
    pub fn settle(&mut self, step: &mut Step<'_>, outputs: &mut Vec<Output>) {
        self.flush(step, outputs);
        self.client.close_sessions(step);
        self.flush(step, outputs);
        let is_waiting = self.client.open_sessions(step);
        // What a new session catches up on may end the press, which must not then ask.
        self.flush(step, outputs);
        if is_waiting {
            self.client.ask(step);
            self.flush(step, outputs);
        }
        self.client.announce_wait(step);
        self.flush(step, outputs);
    }

    fn flush(&mut self, step: &mut Step<'_>, outputs: &mut Vec<Output>) {
        while !step.effects.is_empty() {
            for effect in std::mem::take(&mut step.effects) {
                if self.client.observe(&effect, step) {
                    self.carry_out(effect, step, outputs);
                }
            }
        }
    }

    fn carry_out(&mut self, effect: Effect, step: &Step<'_>, outputs: &mut Vec<Output>) {
        let control = |message: Message, call_type| {
            let (flow, bytes) = (Flow::CallControl, message.encode());
            Packet { bytes, flow, call_type, address: self.endpoint(&self.home, flow) }
        };
        match effect {
            Effect::Tell(event) => outputs.push(Output::Event(event)),
            Effect::Heard(burst, heard) => outputs.push(Output::Heard(burst, heard)),
            Effect::Group(body) => {
                let alert = matches!(body, Group::Alert { .. } | Group::AlertSignal { .. });
                let urgency =
                    if alert { CallType::Emergency } else { self.client.urgency(Lane::Group) };
                let message = Message::Group { group: step.config.id.clone(), body };
                self.links.send(control(message, urgency), None, outputs);
            }
            Effect::Private { to, message } => {
                self.links.send(
                    control(message, self.client.urgency(Lane::Private)),
                    Some(&to),
                    outputs,
                );
            }
            Effect::Reroute(user) => self.links.forget_route(&user),
            Effect::Floor(lane, mut message) => {
                // Those who are left out of a long queue ask for their position, and then again
                // for the floor.
                let room = self.links.mtu() - RTP_OVERHEAD;
                while message.encode().len() > room && message.queue.pop().is_some() {}
                if let Some(bytes) = self.client.plane(lane).and_then(|p| p.seal_floor(&message)) {
                    self.send_media(lane, Flow::Floor, bytes, outputs);
                }
            }
        }
    }

    fn send_media(&self, lane: Lane, flow: Flow, bytes: Vec<u8>, outputs: &mut Vec<Output>) {
        let address = self.endpoint(self.description(lane), flow);
        let packet = Packet { bytes, flow, call_type: self.client.urgency(lane), address };
        let plane = self.client.private_plane.as_ref().filter(|_| lane == Lane::Private);
        self.links.send(
            packet,
            plane.and_then(|plane| plane.call.as_ref()).map(|call| &call.user),
            outputs,
        );
    }

    /// Where the group is listened to: on its own ports, and on those of its calls.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        let calls =
            self.client.group.description().into_iter().chain(self.client.broadcast.description());
        let flows = [Flow::CallControl, Flow::Floor, Flow::Voice];
        let all =
            calls.chain([&self.home]).flat_map(|call| flows.map(|flow| self.endpoint(call, flow)));
        all.collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// A call chooses only the ports: its SDP is not authentic, and must not send voice elsewhere.
    fn endpoint(&self, call: &Description, flow: Flow) -> SocketAddr {
        SocketAddr::new(self.home.address, port(call, flow))
    }

    /// Where the ports of what `lane` sends to the group are written.
    fn description(&self, lane: Lane) -> &Description {
        let call = self.client.group_plane.call.as_ref().filter(|_| lane == Lane::Group);
        call.map_or(&self.home, |call| &call.description)
    }
}
