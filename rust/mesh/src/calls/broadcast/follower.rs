//! Another member's broadcast call, which binds this one only once it has proved to be live.

use talkaround_core::{CallEndReason, Instant, NodeId, earliest, millis};
use talkaround_wire::proto::broadcast::State;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Broadcast, BroadcastCheck};

use crate::context::{Reach, Received, Step};
use crate::timers::ORIGINATOR_VANISHED;

pub(super) struct Follower {
    pub call: u32,
    pub user: String,
    pub heard_at: Instant,
    pub ended: Option<CallEndReason>,
    nonce: u32,
    check_at: Option<Instant>,
    checks: u32,
    /// When the nonce was echoed, by this node's clock and by the originator's.
    echoed: Option<(Instant, u64)>,
}

impl Follower {
    pub fn new(call: u32, user: String, step: &mut Step) -> Self {
        let (nonce, heard_at) = (step.random.next_u32(), step.now);
        Self { call, user, heard_at, ended: None, nonce, check_at: None, checks: 0, echoed: None }
    }

    pub fn binds(&self) -> bool {
        self.echoed.is_some() && self.ended.is_none()
    }

    pub fn announced(&mut self, received: Received, broadcast: &Broadcast, step: &mut Step) {
        self.ended = self.ended.or(match broadcast.state() {
            State::Up => None,
            State::HungUp => Some(CallEndReason::HungUp),
            State::TimedOut => Some(CallEndReason::TimedOut),
        });
        if self.echoed.is_none() && broadcast.echoes.contains(&self.nonce) {
            self.echoed = Some((step.now, broadcast.elapsed_ms));
        }
        // An announcement counts from when it was sent, so that one held back prolongs nothing.
        let sent_at = self.echoed.map_or(step.now, |(at, elapsed_ms)| {
            at + millis(broadcast.elapsed_ms.saturating_sub(elapsed_ms))
        });
        self.heard_at = self.heard_at.max(sent_at.min(step.now));
        if self.echoed.is_some() || self.ended.is_some() {
            self.check_at = None;
        } else if self.check_at.is_none() {
            let spread = step.timers.broadcast_check_spread(received.hops);
            let round_trip = step.timers.broadcast_check_time_out() * self.checks.min(1);
            self.check_at = Some(step.now + round_trip + step.jitter(spread));
        }
    }

    pub fn has_vanished(&self, now: Instant) -> bool {
        self.heard_at + ORIGINATOR_VANISHED <= now
    }

    pub fn tick(&mut self, originator: NodeId, step: &mut Step) {
        if self.check_at.take_if(|at| *at <= step.now).is_some() {
            let check = Body::BroadcastCheck(BroadcastCheck { call: self.call, nonce: self.nonce });
            self.checks = self.checks.saturating_add(1);
            // One that goes unanswered for long is a recording, or cannot hear this node.
            match self.checks {
                4 | 8 | 16 => step.send_to_group(check, true),
                _ => step.send(Reach::Node(originator), check),
            }
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([self.check_at, Some(self.heard_at + ORIGINATOR_VANISHED)])
    }
}
