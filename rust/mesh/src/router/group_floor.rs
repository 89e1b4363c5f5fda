//! The floor that the whole group shares, in whichever mode the group has.

use talkaround_core::config::Mode;
use talkaround_core::{
    BurstId, CallType, Command, CommandError, DenyReason, Event, Instant, NodeId, Reception, Voice,
};
use talkaround_wire::proto::Message;

use crate::context::{Received, Step};
use crate::controlled::ControlledFloor;
use crate::floor::MeshFloor;
use crate::floor::bursts::Bursts;
use crate::floor::claim::Claim;
use crate::relay::Admission;

pub(crate) enum GroupFloor {
    Mesh(Box<MeshFloor>),
    Controlled(Box<ControlledFloor>),
}

/// Calls the method that both floors have.
macro_rules! either {
    ($floor:expr, $method:ident($($argument:expr),*)) => {
        match $floor {
            GroupFloor::Mesh(floor) => floor.$method($($argument),*),
            GroupFloor::Controlled(floor) => floor.$method($($argument),*),
        }
    };
}

impl GroupFloor {
    pub fn new(mode: Mode) -> Self {
        match mode {
            Mode::Controlled => Self::Controlled(Box::default()),
            _ => Self::Mesh(Box::default()),
        }
    }

    pub fn command(&mut self, command: Command, step: &mut Step) -> Result<(), CommandError> {
        match (command, self) {
            (Command::Press(call_type), floor) => either!(floor, press(call_type, step)),
            (Command::Release, floor) => either!(floor, release(step)),
            (Command::Call { .. }, Self::Controlled(floor)) => floor.call(step),
            (Command::Answer { .. }, Self::Controlled(floor)) => floor.answer(step)?,
            (Command::HangUp, Self::Controlled(floor)) => floor.hang_up(step)?,
            (Command::Answer { .. }, _) => {
                return Err(CommandError::WrongState("no call is ringing"));
            }
            (Command::HangUp, _) => {
                return Err(CommandError::WrongState("there is no call to hang up"));
            }
            _ => {
                let feature = "a group call (none is needed: just press)";
                return Err(CommandError::Unsupported { feature, mode: step.me.config.mode });
            }
        }
        Ok(())
    }

    pub fn leave(&mut self, step: &mut Step) {
        match self {
            Self::Mesh(floor) => floor.release(step),
            Self::Controlled(floor) => floor.leave(step),
        }
    }

    pub fn controller(&self) -> Option<NodeId> {
        match self {
            Self::Mesh(_) => None,
            Self::Controlled(floor) => floor.controller(),
        }
    }

    /// Whether this node, as the controller, forwards a member's message to the group.
    pub fn admit(&mut self, origin: NodeId, message: &Message, step: &Step) -> Admission {
        match self {
            Self::Mesh(_) => Admission::Refused,
            Self::Controlled(floor) => floor.admit(origin, message, step),
        }
    }

    pub fn pressed(&self) -> Option<CallType> {
        either!(self, pressed())
    }

    pub fn own_burst(&self) -> Option<Claim> {
        either!(self, own_burst())
    }

    pub fn bursts(&self) -> &Bursts {
        either!(self, bursts())
    }

    pub fn interrupt(&mut self, reason: DenyReason, revoked: Event, step: &mut Step) {
        either!(self, interrupt(reason, revoked, step));
    }

    pub fn receive(&mut self, received: Received, step: &mut Step) {
        either!(self, receive(received, step));
    }

    pub fn send_voice(&mut self, voice: Voice, step: &mut Step) {
        either!(self, send_voice(voice, step));
    }

    pub fn end_voice(&mut self, frames: u32) {
        either!(self, end_voice(frames));
    }

    pub fn set_reception(&mut self, burst: BurstId, reception: Option<Reception>) {
        either!(self, set_reception(burst, reception));
    }

    pub fn tick(&mut self, step: &mut Step) {
        either!(self, tick(step));
    }

    pub fn deadline(&self) -> Option<Instant> {
        either!(self, deadline())
    }
}
