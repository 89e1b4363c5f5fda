//! A joined group, and what the user can do in it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use talkaround_core::Command;
use talkaround_engine::GroupId;

use crate::driver::Driver;
use crate::group_config::{key, name};
use crate::{CallType, Convert, Location, RadioError};

/// How to make a private call.
#[derive(Clone, Default, uniffi::Record)]
#[non_exhaustive]
pub struct PrivateCallOptions {
    /// The other end rings until its user answers, instead of answering by itself.
    #[uniffi(default = false)]
    pub ring: bool,
    /// The call's 32-byte key, in `3gpp` mode. The other modes agree a key by themselves.
    #[uniffi(default = None)]
    pub key: Option<Vec<u8>>,
}

impl std::fmt::Debug for PrivateCallOptions {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PrivateCallOptions").field("ring", &self.ring).finish_non_exhaustive()
    }
}

/// A group that a radio has joined. It stays joined until [`leave`](Self::leave), even if this
/// handle is dropped.
#[derive(Debug, uniffi::Object)]
pub struct Group {
    driver: Arc<Driver>,
    number: GroupId,
    id: String,
    next_message: AtomicU32,
}

#[uniffi::export]
impl Group {
    /// The group's name, as events give it.
    pub fn id(&self) -> String {
        self.id.clone()
    }

    /// The button goes down. Speech is kept from this instant, and sent once the floor is granted.
    ///
    /// Every press ends in exactly one of the events `Released`, `Denied`, `Revoked` and
    /// `Withdrawn`. During a private call it speaks to that call.
    pub fn press(&self) -> Result<(), RadioError> {
        self.press_as(CallType::Normal)
    }

    /// Presses with a call type, or raises the type of the press that is held.
    pub fn press_as(&self, call_type: CallType) -> Result<(), RadioError> {
        self.command(Command::Press(call_type.convert()))
    }

    /// The button comes up. All that was said before is still sent. Harmless if it is up already.
    pub fn release(&self) -> Result<(), RadioError> {
        self.command(Command::Release)
    }

    /// Starts the group's call, in a mode that has calls. A press also does.
    pub fn call(&self) -> Result<(), RadioError> {
        self.command(Command::Call { broadcast: false })
    }

    /// Starts a call in which only this user may talk.
    pub fn broadcast_call(&self) -> Result<(), RadioError> {
        self.command(Command::Call { broadcast: true })
    }

    /// Calls one member.
    #[uniffi::method(default(options))]
    pub fn private_call(&self, user: &str, options: PrivateCallOptions) -> Result<(), RadioError> {
        let (user, key) = (name("user", user)?, options.key.map(key).transpose()?);
        self.command(Command::PrivateCall { user, ring: options.ring, key })
    }

    /// Accepts the call that is ringing. A private call in `3gpp` mode may need its 32-byte `key`.
    #[uniffi::method(default(key = None))]
    pub fn answer(&self, key: Option<Vec<u8>>) -> Result<(), RadioError> {
        self.command(Command::Answer { key: key.map(self::key).transpose()? })
    }

    /// Declines the call that is ringing, or leaves the private call, or else the group's call.
    pub fn hang_up(&self) -> Result<(), RadioError> {
        self.command(Command::HangUp)
    }

    /// Raises an emergency alert, which others see until it is cancelled. A location that is NaN, or
    /// exactly 0, 0, is no fix, and the alert goes without one.
    #[uniffi::method(default(location = None))]
    pub fn alert(&self, location: Option<Location>) -> Result<(), RadioError> {
        let location = location.filter(|at| !at.latitude.is_nan() && !at.longitude.is_nan());
        self.command(Command::Alert(location.map(Location::checked).transpose()?))
    }

    /// Ends this user's alert.
    pub fn cancel_alert(&self) -> Result<(), RadioError> {
        self.command(Command::CancelAlert)
    }

    /// Tells `user` that this user has seen their alert.
    pub fn acknowledge_alert(&self, user: &str) -> Result<(), RadioError> {
        self.command(Command::AcknowledgeAlert { user: name("user", user)? })
    }

    /// Sends up to 1,024 bytes `to` one member, or else to the group. Returns the id that the
    /// message's receipts carry.
    #[uniffi::method(default(to = None))]
    pub fn send_message(&self, data: Vec<u8>, to: Option<String>) -> Result<u32, RadioError> {
        let to = to.map(|to| name("user", &to)).transpose()?;
        let id = self.next_message.fetch_add(1, Ordering::Relaxed);
        self.command(Command::SendMessage { id, to, data }).map(|()| id)
    }

    /// Replaces the short status and the location that others see of this member.
    #[uniffi::method(default(status = None, location = None))]
    pub fn share(
        &self,
        status: Option<String>,
        location: Option<Location>,
    ) -> Result<(), RadioError> {
        self.command(Command::Share {
            status,
            location: location.map(Location::checked).transpose()?,
        })
    }

    /// Gives up the floor, says goodbye and leaves. Harmless if repeated.
    pub fn leave(&self) {
        // A closed radio has left already.
        let _ = self.driver.act(|state, now| {
            state.engine.leave(self.number, now);
            state.events.forget_group(self.number);
            Ok(())
        });
    }
}

impl Group {
    pub(crate) fn new(driver: Arc<Driver>, number: GroupId, id: String) -> Self {
        Self { driver, number, id, next_message: AtomicU32::new(1) }
    }

    fn command(&self, command: Command) -> Result<(), RadioError> {
        self.driver.act(|state, now| {
            // What was pushed before the command belongs before it.
            state.capture.drain(&mut state.engine, now);
            if command == Command::Release {
                state.capture.before_release(&mut state.engine, now);
            }
            state.engine.command(self.number, command, now).map_err(Convert::convert)
        })
    }
}
