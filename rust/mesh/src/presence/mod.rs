//! Who is reachable. docs/calls.md gives the rules.
//!
//! The [`Announcer`] speaks rarely, so changes are found other ways. The [`Digest`] finds who is
//! missing from the list. The [`Watch`] covers the neighbours, and what it loses becomes one of the
//! group's [`Suspicions`].

mod announcer;
mod digest;
mod members;
mod suspicions;
mod watch;

use std::time::Duration;

use announcer::Announcer;
use digest::Digest;
pub(crate) use members::Members;
use suspicions::Suspicions;
use talkaround_core::config::is_control;
use talkaround_core::{
    CommandError, Instant, Location, MAX_STATUS_BYTES, NodeId, earliest, millis,
};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Doubt, Goodbye};
use watch::Watch;

use crate::context::{Received, Step};
use crate::relay::Network;
use crate::timers::{ABOVE_SUSPICION, SWEEP_SPREAD, presence_period};

/// A member is suspected after this many periods of silence, in case no neighbour reported it.
const SILENT_PERIODS: u32 = 4;
/// The most nodes that one message calls.
const MAX_NAMED: usize = 256;

#[derive(Default)]
pub(crate) struct Presence {
    members: Members,
    announcer: Announcer,
    digest: Digest,
    watch: Watch,
    suspicions: Suspicions,
}

/// `None` for an empty one.
fn usable_status(status: &str) -> Result<Option<String>, CommandError> {
    if status.len() > MAX_STATUS_BYTES || status.contains(is_control) {
        return Err(CommandError::InvalidArgument(format!(
            "a status has at most {MAX_STATUS_BYTES} bytes, and no control characters"
        )));
    }
    Ok((!status.is_empty()).then(|| status.to_owned()))
}

impl Presence {
    pub fn members(&self) -> &Members {
        &self.members
    }

    pub fn share(
        &mut self,
        status: Option<String>,
        location: Option<Location>,
        step: &Step,
    ) -> Result<(), CommandError> {
        let status = usable_status(&status.unwrap_or_default())?.unwrap_or_default();
        let location = location.map(Location::to_wire).transpose()?;
        self.announcer.share(status, location, self.members.len(), step.now);
        Ok(())
    }

    pub fn leave(&mut self, step: &mut Step) {
        for flood in [false, true] {
            step.send_to_group(Body::Goodbye(Goodbye {}), flood);
        }
    }

    /// An authentic packet came from this neighbour.
    pub fn heard(&mut self, neighbour: NodeId, slowest_link: Duration, step: &mut Step) {
        self.announcer.set_link_delay(slowest_link, self.members.len(), step);
        self.alive(neighbour, step.now);
        if self.watch.heard(neighbour, step) && self.members.heard_at(neighbour).is_none() {
            self.announcer.met_neighbour(step);
            self.digest.compare_soon(step);
        }
    }

    fn alive(&mut self, node: NodeId, now: Instant) {
        self.members.heard(node, now);
        self.suspicions.clear(node);
    }

    pub fn receive(&mut self, received: Received, step: &mut Step) {
        let origin = received.origin;
        if received.hops > 0 {
            self.alive(origin, step.now);
        }
        match &received.message.body {
            Some(Body::Presence(presence)) if self.members.announced(received, presence, step) => {
                self.digest.found(origin, step);
                if presence.user == step.me.user {
                    self.announcer.met_namesake(step);
                }
            }
            Some(Body::Census(census)) => self.digest.listed(origin, census, &self.members, step),
            Some(Body::RollCall(call)) => {
                if call.nodes.contains(&step.me.node.0) {
                    self.announcer.called(call.nodes.len(), received.message.flood, step);
                }
                self.digest.called(&call.nodes, step);
            }
            Some(Body::Goodbye(_)) => self.members.remove(origin, step.now),
            Some(Body::Hello(hello)) => self.watch.hello(origin, hello),
            Some(Body::Probe(probe)) => self.watch.probed(NodeId(probe.node), step),
            Some(Body::Vouch(vouch)) => self.on_vouch(NodeId(vouch.node), step),
            Some(Body::Doubt(doubt)) => self.on_doubt(doubt, step),
            _ => {}
        }
    }

    /// A neighbour that has become a distant member must learn how many hops now lie between.
    fn on_vouch(&mut self, node: NodeId, step: &mut Step) {
        let was_near = self.watch.is_near(node);
        self.watch.vouched(node, step.now);
        if was_near && self.watch.is_beyond(node) {
            self.announcer.path_changed(self.members.len(), step);
        }
    }

    fn on_doubt(&mut self, doubt: &Doubt, step: &mut Step) {
        let (me, now, age) = (step.me.node, step.now, millis(doubt.age_ms.into()));
        if doubt.nodes.contains(&me.0) {
            self.announcer.called(doubt.nodes.len(), true, step);
        }
        let nodes = doubt.nodes.iter().map(|node| NodeId(*node)).filter(|node| *node != me);
        let shares = |node| match self.members.heard_at(node) {
            Some(at) => now - at >= age + ABOVE_SUSPICION,
            // One that said goodbye still counts toward a sweep.
            None => age.is_zero(),
        };
        self.suspicions.overheard(nodes, age, shares, step);
    }

    pub fn tick(&mut self, network: &Network, step: &mut Step) {
        let now = step.now;
        for (node, neighbours) in self.watch.tick(step) {
            self.on_lost(node, neighbours, now);
        }
        let gone = self.suspicions.tick(step);
        gone.iter().for_each(|node| self.members.remove(*node, now));
        if self.suspicions.calls_for_sweep(gone.len(), now) {
            self.suspect_the_silent(ABOVE_SUSPICION, step);
        }
        if self.members.review(&self.watch, network, step) {
            self.suspect_the_silent(presence_period(self.members.len()) * SILENT_PERIODS, step);
        }
        self.announcer.tick(self.members.len(), step);
        self.digest.tick(&self.members, step);
    }

    /// If all of a lost node's neighbours answer, nobody was cut off behind it.
    fn on_lost(&mut self, node: NodeId, neighbours: Vec<u32>, now: Instant) {
        let heard_at = |node| self.members.heard_at(node);
        let is_silent =
            |node: &NodeId| heard_at(*node).is_some_and(|at| now - at >= ABOVE_SUSPICION);
        let mut nodes: Vec<_> = neighbours.into_iter().map(NodeId).filter(is_silent).collect();
        if is_silent(&node) || heard_at(node).is_none() && !nodes.is_empty() {
            nodes.push(node);
            self.suspicions.raise(nodes.into_iter(), now, now);
        }
    }

    fn suspect_the_silent(&mut self, time: Duration, step: &mut Step) {
        let call_at = step.now + step.jitter(SWEEP_SPREAD);
        self.suspicions.raise(self.members.silent_for(time, step.now), call_at, step.now);
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([
            self.members.deadline(),
            self.announcer.deadline(),
            self.digest.deadline(),
            self.watch.deadline(),
            self.suspicions.deadline(),
        ])
    }
}
