//! The sealed line between the two ends of a private call, on which each repeats its state.

use talkaround_core::window::Window;
use talkaround_core::{Instant, NodeId};
use talkaround_wire::private::CallCipher;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::progress::State;
use talkaround_wire::proto::{Message, Progress};

use crate::context::{Reach, Received, Step};
use crate::retransmission::Retransmission;
use crate::timers::{LINE_LOST, LINE_QUIET, PROGRESS_GAP, SEARCH_GAP};

const END_COPIES: u32 = 6;
/// Every node gets a burst's first frames, and so notices if the rest does not follow.
const FLOODED_FRAMES: u32 = 4;

pub(super) struct Line {
    pub peer: NodeId,
    pub user: String,
    cipher: CallCipher,
    /// `None` until the other end has been heard.
    seen: Option<Window>,
    heard_at: Instant,
    state: State,
    repeat: Retransmission,
    /// The other end is searching for this one.
    sought: bool,
}

/// Whether `state` is one in which a call has ended.
pub(super) fn is_final(state: State) -> bool {
    state >= State::HungUp
}

impl Line {
    pub fn new(peer: NodeId, user: String, cipher: CallCipher, now: Instant) -> Self {
        let (state, repeat) = (State::Calling, Retransmission::default());
        Self { peer, user, cipher, seen: None, heard_at: now, state, repeat, sought: false }
    }

    pub fn state(&self) -> State {
        self.state
    }

    pub fn set_state(&mut self, state: State, step: &mut Step) {
        (self.state, self.repeat) = (state, Retransmission::starting(step.now));
        self.tick(step);
    }

    pub fn send(&mut self, message: Message, step: &mut Step) {
        let flood = match &message.body {
            Some(Body::Voice(_) | Body::Silence(_)) => message.count < FLOODED_FRAMES,
            Some(Body::Talking(talking)) => talking.wants_acks || message.count == 0,
            _ => message.flood,
        };
        // In a group, another listener's Ack makes up for one that is lost.
        let copies = if matches!(message.body, Some(Body::Ack(_))) { 2 } else { 1 };
        if let Some(sealed) = self.cipher.seal(Message { flood, ..message }) {
            step.outbox.extend(std::iter::repeat_n((Reach::Group, sealed), copies));
        }
    }

    /// The message inside, if it is the other end's and has not been seen before.
    pub fn open(&mut self, received: Received, now: Instant) -> Option<Message> {
        if received.origin != self.peer {
            return None;
        }
        let (counter, message) = self.cipher.open(received.message).ok()?;
        if !self.seen.get_or_insert(Window::before(0)).insert(counter.into()) {
            return None;
        }
        self.heard_at = now;
        if let Some(Body::Progress(Progress { searching: true, .. })) = message.body {
            self.sought = true;
            self.repeat.by(now);
        }
        Some(message)
    }

    pub fn lost_at(&self) -> Instant {
        self.heard_at + LINE_LOST
    }

    pub fn tick(&mut self, step: &mut Step) {
        let (quiet, ended) = (step.now - self.heard_at > LINE_QUIET, is_final(self.state));
        let gap = if quiet || self.seen.is_none() { SEARCH_GAP } else { PROGRESS_GAP };
        let copies = if ended { END_COPIES } else { u32::MAX };
        let Some(before) = self.repeat.back_off(copies, gap, step) else { return };
        let unanswered = (ended || self.seen.is_none()) && before >= 2;
        // An answer is no search, or two who missed each other would keep each other answering.
        let sought = std::mem::take(&mut self.sought);
        let searching = !sought && (quiet || unanswered);
        let body = Some(Body::Progress(Progress { state: self.state.into(), searching }));
        self.send(Message { body, flood: searching || sought, ..Message::default() }, step);
    }

    /// `None` once an ended call's final state has been sent often enough.
    pub fn deadline(&self) -> Option<Instant> {
        self.repeat.deadline()
    }
}
