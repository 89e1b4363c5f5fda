//! What lies between a node and its links: sealing, and the order of the queue.

mod channel;
mod keyring;
mod urgency;

pub(crate) use channel::Channel;
pub(crate) use urgency::{Urgency, subject};
