//! Many real engines on a virtual radio, in virtual time, replayable from a seed.
//!
//! Internal: the stable API is the `talkaround` crate. `docs/simulator.md` describes the models.

pub mod bench;
mod channel;
pub mod incident;
mod packet;
mod report;
pub mod scenario;
mod speech;
mod world;

pub use channel::Channel;
pub use packet::{Content, Transmission};
pub use talkaround_core::config::{GroupConfig, Mode};
pub use talkaround_core::{CallType, Command, Event, Flow, millis};
pub use talkaround_engine::Event as EngineEvent;
pub use world::{
    Arrival, Entry, Fate, Floor, Grant, Happening, IN_TIME, Microphone, Net, Node, NodeSpec,
    Position, Refusal, Rerun, Stuck, World, group,
};

/// Compiles and runs the Rust in the document.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/simulator.md")]
struct Document;
