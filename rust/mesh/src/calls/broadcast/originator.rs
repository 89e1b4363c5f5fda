//! This user's broadcast call: its announcements, which echo the members' checks, and its end.

use talkaround_core::Instant;
use talkaround_wire::proto::broadcast::State;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Broadcast, BroadcastCheck};

use crate::context::Step;
use crate::retransmission::Retransmission;
use crate::timers::BROADCAST_GAP;

/// Every so many announcements, one is flooded, in case the usual relays have gone.
const FLOOD_EVERY: u32 = 4;
const END_COPIES: u32 = 5;
const MAX_ECHOES: usize = 128;

pub(super) struct Originator {
    pub call: u32,
    pub state: State,
    pub active_at: Instant,
    began: Instant,
    repeat: Retransmission,
    echoes: Vec<u32>,
    flood: bool,
}

impl Originator {
    pub fn new(step: &mut Step) -> Self {
        Self {
            call: step.random.next_u32(),
            state: State::Up,
            active_at: step.now,
            began: step.now,
            repeat: Retransmission::starting(step.now),
            echoes: Vec::new(),
            flood: false,
        }
    }

    /// Checks that come together share one answer.
    pub fn checked(&mut self, check: &BroadcastCheck, flooded: bool, step: &Step) {
        if check.call == self.call && self.state == State::Up && self.echoes.len() < MAX_ECHOES {
            self.echoes.push(check.nonce);
            self.flood |= flooded;
            self.repeat.by(step.now + step.timers.echo_gathering());
        }
    }

    pub fn end(&mut self, state: State, step: &mut Step) {
        (self.state, self.repeat) = (state, Retransmission::starting(step.now));
        self.tick(step);
    }

    pub fn tick(&mut self, step: &mut Step) {
        let copies = if self.state == State::Up { u32::MAX } else { END_COPIES };
        let Some(before) = self.repeat.back_off(copies, BROADCAST_GAP, step) else { return };
        let broadcast = Broadcast {
            call: self.call,
            user: step.me.user.clone(),
            state: self.state.into(),
            elapsed_ms: (step.now - self.began).as_millis() as u64,
            echoes: std::mem::take(&mut self.echoes),
        };
        let flood = std::mem::take(&mut self.flood) || before % FLOOD_EVERY == FLOOD_EVERY - 1;
        step.send_to_group(Body::Broadcast(broadcast), flood);
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.repeat.deadline()
    }
}
