//! For each node whose messages arrive: which have been seen, and the way back to it.

use std::collections::BTreeMap;
use std::time::Duration;

use talkaround_core::config::MAX_MEMBERS;
use talkaround_core::window::Window;
use talkaround_core::{Instant, LinkId, NodeId, make_room};
use talkaround_wire::frame::{Frame, Scope};

use crate::timers::{ROUTE_LIFETIME, SEQUENCE_MEMORY, TWO_WAY_ROUTE_HOLD, UPLINK_MEMORY};

#[derive(Default)]
pub(crate) struct Origins(BTreeMap<NodeId, Origin>);

#[derive(Default)]
struct Origin {
    /// For `Group`, `Node` and `Controller` frames.
    seen: [Option<(Window, Instant)>; 3],
    route: Option<Route>,
    last_heard: Instant,
}

#[derive(Clone, Copy)]
pub(crate) struct Route {
    pub via: NodeId,
    pub two_way: bool,
    pub at: Instant,
    /// Of the copy that showed it.
    sequence: u16,
    hops: u8,
    link: Option<LinkId>,
}

/// The number nearest the window that ends in these 16 bits.
fn extend(sequence: u16, window: &Window) -> u64 {
    let ahead = sequence.wrapping_sub(window.newest() as u16) as i16;
    window.newest().saturating_add_signed(ahead.into())
}

impl Origins {
    /// Returns whether this is the frame's first copy. It came from `sender` on `link`, or is this
    /// node's own. `two_way` says if `sender` hears this node.
    pub fn insert(
        &mut self,
        frame: &Frame,
        (sender, link): (NodeId, Option<LinkId>),
        two_way: bool,
        now: Instant,
    ) -> bool {
        if !self.0.contains_key(&frame.origin) {
            make_room(&mut self.0, MAX_MEMBERS, |origin| origin.last_heard);
        }
        let origin = self.0.entry(frame.origin).or_default();
        // A frame that the controller has forwarded shows the way to the controller, not its origin.
        let forwarded = frame.scope == Scope::Group
            && origin.seen[2].is_some_and(|(_, at)| now - at < UPLINK_MEMORY);
        let seen = &mut origin.seen[match frame.scope {
            Scope::Neighbours | Scope::Group => 0,
            Scope::Node { .. } => 1,
            Scope::Controller { .. } => 2,
        }];
        seen.take_if(|(_, at)| now - *at > SEQUENCE_MEMORY);
        let (window, at) =
            seen.get_or_insert((Window::before(1 << 16 | u64::from(frame.sequence)), now));
        let number = extend(frame.sequence, window);
        let is_new = window.insert(number);
        if is_new {
            (*at, origin.last_heard) = (now, now);
        }

        // The first copy came by the fastest way; a later one may show a way that leads back, or
        // a shorter one on the same link that a relay's jitter held up.
        let is_better = origin.route.is_none_or(|route| match is_new {
            true => {
                number == window.newest()
                    && (two_way || !route.two_way || now - route.at > TWO_WAY_ROUTE_HOLD)
            }
            false => {
                let is_shorter = link == route.link && frame.hops < route.hops;
                two_way && route.sequence == frame.sequence && (!route.two_way || is_shorter)
            }
        });
        if is_better && !forwarded {
            let Frame { sequence, hops, .. } = *frame;
            origin.route = Some(Route { via: sender, two_way, at: now, sequence, hops, link });
        }
        is_new
    }

    pub fn has_seen(&self, origin: NodeId, sequence: u16) -> bool {
        let seen = self.0.get(&origin).and_then(|origin| origin.seen[0].as_ref());
        seen.is_some_and(|(window, _)| window.contains(extend(sequence, window)))
    }

    /// How long nothing of `origin`'s has arrived.
    pub fn silence(&self, origin: NodeId, now: Instant) -> Duration {
        self.0.get(&origin).map_or(Duration::MAX, |origin| now - origin.last_heard)
    }

    pub fn route(&self, to: NodeId, now: Instant) -> Option<Route> {
        self.0.get(&to)?.route.filter(|route| now - route.at < ROUTE_LIFETIME)
    }
}
