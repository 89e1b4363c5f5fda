//! Puts packets on the links: to the group's address, or to one peer.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use talkaround_core::{CallType, Destination, Flow, LinkId, LinkProperties, Outgoing, Output};

use super::recent::Recent;

/// The standard leaves fragmentation to IP, and an announcement takes about this much.
pub const MIN_MTU: usize = 512;

#[derive(Default)]
pub(crate) struct Links {
    mtus: BTreeMap<LinkId, usize>,
    /// Where each user was last heard. The standard would learn this by ProSe discovery.
    routes: Recent<String, (LinkId, String)>,
}

pub(crate) struct Packet {
    pub bytes: Vec<u8>,
    pub flow: Flow,
    pub call_type: CallType,
    /// The group's address for this flow.
    pub address: SocketAddr,
}

impl Links {
    pub fn set(&mut self, link: LinkId, properties: Option<LinkProperties>) {
        match properties {
            Some(properties) => self.mtus.insert(link, properties.mtu),
            None => self.mtus.remove(&link),
        };
    }

    /// There are links, and none of them can carry call control.
    pub fn are_too_narrow(&self) -> bool {
        self.mtus.values().max().is_some_and(|&mtu| mtu < MIN_MTU)
    }

    /// The longest packet that every usable link carries.
    pub fn mtu(&self) -> usize {
        self.usable().map(|(_, mtu)| mtu).min().unwrap_or(MIN_MTU)
    }

    pub fn learn_route(&mut self, user: &str, link: LinkId, handle: Option<&str>) {
        if let Some(handle) = handle {
            let route = (link, handle.to_owned());
            *self.routes.touch(user.into(), || route.clone()) = route.clone();
        }
    }

    pub fn forget_route(&mut self, user: &String) {
        self.routes.remove(user);
    }

    /// Whether a packet came the way of `user`'s. Over IP, each flow may have a port of its own.
    pub fn is_route(&self, user: &String, link: LinkId, handle: Option<&str>) -> bool {
        let host = |handle: &str| handle.parse().ok().map(|address: SocketAddr| address.ip());
        self.routes.get(user).zip(handle).is_some_and(|((via, known), handle)| {
            *via == link
                && (known == handle || host(known).is_some_and(|ip| Some(ip) == host(handle)))
        })
    }

    /// A packet for a user with no known route goes to the group, whose other members ignore it.
    pub fn send(&self, packet: Packet, to: Option<&String>, outputs: &mut Vec<Output>) {
        let route = to.and_then(|user| self.routes.get(user));
        let route = route.filter(|(link, _)| self.mtus.contains_key(link));
        let priority = priority(packet.call_type, packet.flow);
        for (link, mtu) in self.usable() {
            let destination = match route {
                Some((via, _)) if *via != link => continue,
                Some((_, handle)) => Destination::Peer(handle.clone()),
                None => Destination::Group { address: Some(packet.address.to_string()) },
            };
            if packet.bytes.len() > mtu {
                tracing::warn!(
                    length = packet.bytes.len(),
                    mtu,
                    "a 3GPP packet does not fit its link"
                );
                continue;
            }
            let (bytes, flow) = (packet.bytes.clone(), packet.flow);
            let packet = Outgoing { bytes, priority, flow, destination, subject: None };
            outputs.push(Output::Transmit(link, packet));
        }
    }

    fn usable(&self) -> impl Iterator<Item = (LinkId, usize)> {
        self.mtus.iter().map(|(link, mtu)| (*link, *mtu)).filter(|&(_, mtu)| mtu >= MIN_MTU)
    }
}

/// The ProSe per-packet priority.
fn priority(call_type: CallType, flow: Flow) -> u8 {
    let signalling = match call_type {
        CallType::Emergency => 1,
        CallType::ImminentPeril => 2,
        CallType::Normal => 3,
    };
    if flow == Flow::Voice { signalling + 1 } else { signalling }
}
