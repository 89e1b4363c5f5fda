//! What a press keeps until it is granted, in either mode.

use talkaround_core::{Event, Instant, Rank};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Cancel, Message, Request};

use super::claim::Claim;
use crate::context::{Holder, Step, Token};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Press {
    /// Its token is the ticket.
    pub claim: Claim,
    pub since: Instant,
    /// The queue position that the user was last told.
    pub position: Option<u32>,
}

impl Press {
    /// Draws a ticket.
    pub fn new(rank: Rank, step: &mut Step) -> Self {
        let holder = Holder { token: Token::draw(step.random), node: step.me.node };
        Self { claim: Claim::new(holder, rank, 0, step.now), since: step.now, position: None }
    }

    /// A Request to the holder of the token `target`, or with 0 for a free floor.
    pub fn request(self, target: u32, step: &Step) -> Message {
        let waited = if target == 0 { 0 } else { (step.now - self.since).as_millis() };
        let waited_ms = u32::try_from(waited).unwrap_or(u32::MAX);
        let request = Request { user: step.me.user.clone(), target, waited_ms };
        self.claim.message(0, Body::Request(request))
    }

    /// Tells the user of a new place in the queue, counted here from 0.
    pub fn queued_at(&mut self, index: usize, step: &mut Step) {
        let position = index as u32 + 1;
        if self.position.replace(position) != Some(position) {
            step.emit(Event::Queued { position });
        }
    }
}

/// Withdraws the Request that had this ticket.
pub(crate) fn cancellation(ticket: Token) -> Message {
    Message { floor: ticket.0, body: Some(Body::Cancel(Cancel {})), ..Message::default() }
}
