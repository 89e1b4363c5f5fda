//! The calls of the `mesh` and `controlled` modes. docs/calls.md gives the rules.

mod alert;
mod broadcast;
mod message;
mod private;

pub(crate) use alert::Alerts;
pub(crate) use broadcast::Broadcasts;
pub(crate) use message::{Inbox, Outbox};
pub(crate) use private::PrivateCalls;
