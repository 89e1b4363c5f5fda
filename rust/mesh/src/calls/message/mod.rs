//! Short data messages, with receipts. docs/calls.md gives the rules.

mod inbox;
mod outbox;

use std::time::Duration;

pub(crate) use inbox::Inbox;
pub(crate) use outbox::Outbox;

use crate::context::Step;

/// The most messages of one sender that are under way. A receiver remembers twice as many.
const MAX_UNDER_WAY: usize = 64;

/// How long the receipts of a group are spread out, so that they do not swamp the sender.
fn receipt_spread(members: usize, step: &Step) -> Duration {
    let members = step.me.neighbours.max(members as u32);
    (step.me.timing.hop * 2 * members).min(talkaround_core::millis(3000))
}
