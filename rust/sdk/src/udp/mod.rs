//! The built-in transport: UDP, by multicast on an interface or by unicast to peers.

mod interface;
mod mcptt;
mod multicast;
mod pipe;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::sync::{Arc, Weak};

use self::mcptt::Ports;
use self::multicast::Membership;
use self::pipe::{Pipe, Reach};
use crate::{Link, LinkProperties, Radio, RadioError, Transport};

/// A packet is sent once for each.
const MAX_PEERS: usize = 256;

/// How a UDP link reaches the others. Addresses are written `192.0.2.1:5000` or `[::1]:5000`.
///
/// By default it multicasts on the LAN interface.
#[derive(Clone, Debug, Default, PartialEq, Eq, uniffi::Record)]
#[non_exhaustive]
pub struct UdpConfig {
    /// Sends to these addresses and to no others, and uses no multicast. The list may be empty
    /// until [`UdpLink::set_peers`]. A host name is looked up once, which may block.
    #[uniffi(default = None)]
    pub peers: Option<Vec<String>>,
    /// The interface to multicast on. By default it is the one that has the address in `bind`, or
    /// else the one most like a LAN.
    #[uniffi(default = None)]
    pub interface_name: Option<String>,
    /// The multicast address and port: by default `239.255.84.65:28465`, or `[ff12::5441]:28465`
    /// where `bind` or the interface has only IPv6.
    #[uniffi(default = None)]
    pub multicast_address: Option<String>,
    /// The link's own address, by default with any free port. With multicast, `0.0.0.0:PORT` or
    /// `[::]:PORT` gives the multicast port instead, which radios on one host share.
    #[uniffi(default = None)]
    pub bind: Option<String>,
    /// What the network can carry.
    #[uniffi(default)]
    pub properties: LinkProperties,
}

impl UdpConfig {
    /// Multicast on the named interface.
    pub fn multicast(interface_name: impl Into<String>) -> Self {
        Self { interface_name: Some(interface_name.into()), ..Self::default() }
    }

    /// Unicast from `bind` to `peers`.
    pub fn unicast(bind: impl ToString, peers: impl IntoIterator<Item: ToString>) -> Self {
        let peers = peers.into_iter().map(|peer| peer.to_string()).collect();
        Self { bind: Some(bind.to_string()), peers: Some(peers), ..Self::default() }
    }
}

/// A datagram that a UDP link sent or received.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Datagram<'a> {
    /// Where it came from.
    pub from: SocketAddr,
    /// Where it went.
    pub to: SocketAddr,
    /// Its payload.
    pub bytes: &'a [u8],
}

/// A link over UDP. It stays until its [`link`](Self::link) is removed or the radio closes.
#[derive(Debug, uniffi::Object)]
pub struct UdpLink {
    link: Arc<Link>,
    /// Weak, so that this handle does not keep the port open.
    pipe: Weak<Pipe>,
    local_address: SocketAddr,
    multicast: Option<(String, SocketAddr)>,
}

#[uniffi::export]
impl Radio {
    /// Adds a link over UDP.
    #[uniffi::method(default(config))]
    pub fn add_udp(&self, config: UdpConfig) -> Result<Arc<UdpLink>, RadioError> {
        // Sockets cannot be registered with a closed radio's runtime.
        self.driver.act(|_, _| Ok(()))?;
        let _runtime = self.driver.runtime.enter();
        let bind = config.bind.as_deref().map(|bind| resolve(bind, None)).transpose()?;
        let (pipe, membership) = match &config.peers {
            Some(_) if config.interface_name.is_some() || config.multicast_address.is_some() => {
                let both = "a UDP link has either peers or multicast; add two links for both";
                return Err(RadioError::InvalidArgument(both.into()));
            }
            Some(peers) => {
                let peers = resolve_peers(peers, bind)?;
                (
                    Pipe::open(bind.unwrap_or_else(|| address_for(&peers)), Reach::Peers(peers))?,
                    None,
                )
            }
            None => Membership::open(&config, bind).map(|(pipe, joined)| (pipe, Some(joined)))?,
        };
        let pipe = Arc::new(pipe);
        let ports = membership.as_ref().map(|it| Arc::new(Ports::new(pipe.clone(), it.place().0)));
        let transport = ports.clone().map_or(pipe.clone() as Arc<dyn Transport>, |ports| ports);
        let link = self.add_transport(transport, config.properties)?;
        if let Some(ports) = &ports {
            ports.attach(link.clone()).inspect_err(|_| link.remove())?;
        }
        let udp = UdpLink {
            link: link.clone(),
            pipe: Arc::downgrade(&pipe),
            local_address: pipe.local_address,
            multicast: membership.as_ref().map(Membership::place),
        };
        let receiver = self.driver.runtime.spawn(async move {
            match membership.zip(ports) {
                Some((membership, ports)) => {
                    tokio::join!(pipe.receive(&link), membership.listen(&pipe, &link), ports.run());
                }
                None => pipe.receive(&link).await,
            }
        });
        let receiver = Some(receiver.abort_handle());
        self.driver.act(|state, _| state.link(udp.link.id).map(|link| link.receiver = receiver))?;
        Ok(Arc::new(udp))
    }
}

#[uniffi::export]
impl UdpLink {
    /// The link itself, for its statistics, its properties and removing it.
    pub fn link(&self) -> Arc<Link> {
        self.link.clone()
    }

    /// The address that it sends from, and that peers can send to.
    pub fn local_address(&self) -> String {
        self.local_address.to_string()
    }

    /// The interface that it multicasts on, if it does.
    pub fn interface_name(&self) -> Option<String> {
        self.multicast.as_ref().map(|(name, _)| name.clone())
    }

    /// The address that it multicasts to, if it does.
    pub fn multicast_address(&self) -> Option<String> {
        self.multicast.as_ref().map(|(_, address)| address.to_string())
    }

    /// Replaces a unicast link's peers, as discovery finds and loses them.
    pub fn set_peers(&self, peers: Vec<String>) -> Result<(), RadioError> {
        if self.multicast.is_some() {
            return Err(RadioError::WrongState("a multicast link has no list of peers".into()));
        }
        let peers = resolve_peers(&peers, Some(self.local_address))?;
        *self.pipe.upgrade().ok_or(RadioError::LinkRemoved)?.reach.write() = Reach::Peers(peers);
        Ok(())
    }
}

impl UdpLink {
    /// Shows `observer` every datagram from now on, for a packet capture. It runs on the radio's
    /// own threads, so it must be quick and must not panic. A link takes one observer.
    pub fn observe(
        &self,
        observer: impl Fn(Datagram<'_>) + Send + Sync + 'static,
    ) -> Result<(), RadioError> {
        let pipe = self.pipe.upgrade().ok_or(RadioError::LinkRemoved)?;
        let taken = |_| RadioError::WrongState("the link has an observer already".into());
        pipe.observer.set(Box::new(observer)).map_err(taken)
    }
}

/// The first of the addresses that `text` names which a socket at `local` can send to.
fn resolve(text: &str, local: Option<SocketAddr>) -> Result<SocketAddr, RadioError> {
    let invalid = |why: String| {
        RadioError::InvalidArgument(format!("cannot use {text:?} as ADDRESS:PORT: {why}"))
    };
    let found = text.trim().to_socket_addrs().map_err(|error| invalid(error.to_string()))?;
    let reachable = |address: &SocketAddr| {
        local.is_none_or(|local| {
            local.is_ipv4() == address.is_ipv4() || local.ip() == Ipv6Addr::UNSPECIFIED
        })
    };
    let best = found.map(pipe::canonical).filter(reachable).min_by_key(SocketAddr::is_ipv6);
    best.ok_or_else(|| invalid("the link's own address is of the other IP version".into()))
}

fn resolve_peers(
    peers: &[String],
    local: Option<SocketAddr>,
) -> Result<Vec<SocketAddr>, RadioError> {
    if peers.len() > MAX_PEERS {
        return Err(RadioError::LimitReached(format!("a link has at most {MAX_PEERS} peers")));
    }
    let mut peers = peers.iter().map(|peer| resolve(peer, local)).collect::<Result<Vec<_>, _>>()?;
    if let Some(peer) = peers.iter().find(|peer| peer.port() == 0) {
        return Err(RadioError::InvalidArgument(format!("peer {peer} needs a port other than 0")));
    }
    peers.sort_unstable();
    peers.dedup();
    Ok(peers)
}

/// The narrowest address, with any free port, that reaches all of `peers`.
fn address_for(peers: &[SocketAddr]) -> SocketAddr {
    let local = !peers.is_empty() && peers.iter().all(|peer| peer.ip().is_loopback());
    let ip: IpAddr = match (peers.iter().all(SocketAddr::is_ipv4), local) {
        (true, true) => Ipv4Addr::LOCALHOST.into(),
        (true, false) => Ipv4Addr::UNSPECIFIED.into(),
        (false, true) if peers.iter().all(SocketAddr::is_ipv6) => Ipv6Addr::LOCALHOST.into(),
        (false, _) => Ipv6Addr::UNSPECIFIED.into(),
    };
    (ip, 0).into()
}
