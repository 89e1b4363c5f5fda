//! What a state machine is given for one step, and what it can ask for.

use rand::CryptoRng;
use talkaround_core::config::GroupConfig;
use talkaround_core::{BurstId, Event, Heard, Instant};
use talkaround_wire::mcptt::{floor, monp};

/// The two sets of media ports and keys that a node can have open at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lane {
    /// Carries the group call, or a broadcast in its place.
    Group,
    Private,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Effect {
    Tell(Event),
    Heard(BurstId, Heard),
    Group(monp::Group),
    Private {
        to: String,
        message: monp::Message,
    },
    /// The way to this user that was known may be out of date.
    Reroute(String),
    Floor(Lane, floor::Message),
}

pub(crate) struct Step<'a> {
    pub now: Instant,
    /// Unix seconds, which call control sends and compares.
    pub utc: u64,
    pub random: &'a mut dyn CryptoRng,
    pub me: &'a str,
    pub config: &'a GroupConfig,
    /// How many bursts have been heard.
    pub bursts: &'a mut u64,
    pub effects: Vec<Effect>,
}

impl Step<'_> {
    pub fn tell(&mut self, event: Event) {
        self.effects.push(Effect::Tell(event));
    }

    pub fn send(&mut self, message: monp::Group) {
        self.effects.push(Effect::Group(message));
    }

    pub fn burst_id(&mut self) -> BurstId {
        *self.bursts += 1;
        BurstId(*self.bursts)
    }

    pub fn call_id(&mut self) -> u16 {
        self.random.next_u32() as u16
    }

    /// Uniform between 0 and 1.
    pub fn fraction(&mut self) -> f64 {
        f64::from(self.random.next_u32()) / f64::from(u32::MAX)
    }
}
