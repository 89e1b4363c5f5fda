//! Short data messages, with receipts. docs/calls.md gives the rules.

mod inbox;
mod outbox;

pub(crate) use inbox::Inbox;
pub(crate) use outbox::Outbox;

/// The most messages of one sender that are under way. A receiver remembers twice as many.
const MAX_UNDER_WAY: usize = 64;
