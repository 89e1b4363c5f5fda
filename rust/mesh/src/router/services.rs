//! Hands commands, messages and timers to the machines that run beside the group's floor. They are
//! the same in both modes. It holds no protocol rules.

use talkaround_core::{Command, CommandError, DenyReason, Instant, earliest};

use super::GroupFloor;
use crate::calls::{Alerts, Broadcasts, Inbox, Outbox, PrivateCalls};
use crate::context::{Received, Step};
use crate::presence::Presence;
use crate::relay::Network;

#[derive(Default)]
pub(super) struct Services {
    pub private: PrivateCalls,
    pub broadcasts: Broadcasts,
    pub presence: Presence,
    alerts: Alerts,
    inbox: Inbox,
    outbox: Outbox,
}

impl Services {
    /// Gives the command back if it is for the group's floor or call.
    pub fn command(
        &mut self,
        command: Command,
        floor: &GroupFloor,
        step: &mut Step,
    ) -> Result<Option<Command>, CommandError> {
        let on_group = floor.pressed().is_some();
        match command {
            Command::Press(_) | Command::Release if on_group => return Ok(Some(command)),
            Command::Press(call_type) if self.private.takes(call_type) => {
                self.private.press(call_type, step);
            }
            Command::Press(call_type) => {
                self.private.forget_held();
                return Ok((!self.broadcasts.denies(call_type, step)).then_some(command));
            }
            Command::Release if self.private.is_pressed() => self.private.release(step),
            Command::PrivateCall { user, ring, .. } => self.private.call(&user, ring, step)?,
            Command::Answer { .. } if self.private.is_ringing() => self.private.answer(step),
            Command::HangUp if self.private.is_busy() => self.private.hang_up(step),
            Command::HangUp if self.broadcasts.is_originator() => self.broadcasts.hang_up(step),
            Command::Call { broadcast: true } => self.broadcasts.call(step)?,
            Command::Alert(location) => self.alerts.own.raise(location, step)?,
            Command::CancelAlert => self.alerts.own.cancel(step),
            Command::AcknowledgeAlert { user } => self.alerts.shown.acknowledge(&user, step)?,
            Command::SendMessage { id, to, data } => {
                self.outbox.send(id, to, data, self.presence.members(), step)?;
            }
            Command::Share { status, location } => self.presence.share(status, location, step)?,
            command => return Ok(Some(command)),
        }
        Ok(None)
    }

    pub fn receive(&mut self, received: Received, step: &mut Step) {
        self.presence.receive(received, step);
        self.private.receive(received, step);
        self.broadcasts.receive(received, step);
        self.alerts.own.receive(received, step);
        self.alerts.shown.receive(received, step);
        self.inbox.receive(received, self.presence.members().len(), step);
        self.outbox.receive(received, step);
    }

    /// Follows every step.
    pub fn settle(&mut self, floor: &mut GroupFloor, step: &mut Step) {
        if let Some(revoked) = self.broadcasts.enforce(floor.pressed(), step) {
            floor.interrupt(DenyReason::Broadcast, revoked, step);
        }
        self.private.choose_feedback(floor.pressed().is_some(), step);
    }

    pub fn leave(&mut self, step: &mut Step) {
        self.private.hang_up(step);
        self.broadcasts.hang_up(step);
        self.outbox.leave(step);
        self.presence.leave(step);
    }

    pub fn tick(&mut self, network: &Network, step: &mut Step) {
        self.private.tick(step);
        self.broadcasts.tick(step);
        self.alerts.own.tick(step);
        self.alerts.shown.tick(step);
        self.presence.tick(network, step);
        self.inbox.tick(step);
        self.outbox.tick(self.presence.members(), step);
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([
            self.private.deadline(),
            self.broadcasts.deadline(),
            self.alerts.own.deadline(),
            self.alerts.shown.deadline(),
            self.presence.deadline(),
            self.inbox.deadline(),
            self.outbox.deadline(),
        ])
    }
}
