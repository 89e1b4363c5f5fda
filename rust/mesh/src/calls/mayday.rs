//! Tells everyone of an emergency press, so that those who cannot play it yet know that it waits.

use std::collections::BTreeMap;

use talkaround_core::config::MAX_MEMBERS;
use talkaround_core::{CallType, Event, Instant, NodeId, Rank, earliest, make_room};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Mayday, Message};

use crate::context::{Reach, Received, Step, Token};
use crate::retransmission::Retransmission;
use crate::timers::{FIRST_MAYDAY, MAYDAY_GAP, MAYDAY_MEMORY, WAITING_MAYDAY_GAP};

/// Sent even for a press that is stopped at once.
const FEWEST_COPIES: u32 = 4;

#[derive(Default)]
pub(crate) struct Maydays {
    own: Option<Retransmission>,
    /// The burst of the press. Copies that follow its end still name it, since it does not wait.
    burst: Option<Token>,
    others: BTreeMap<NodeId, Other>,
    /// When each node's emergency was last being played.
    played: BTreeMap<NodeId, Instant>,
}

struct Other {
    heard_at: Instant,
    /// When to tell the user, unless its speech is played first.
    tell_at: Option<Instant>,
    /// The user has been told, and has not heard it since.
    is_told: bool,
}

impl Maydays {
    pub fn receive(&mut self, received: Received, step: &mut Step) {
        let Some(Body::Mayday(mayday)) = &received.message.body else { return };
        let (node, now) = (received.origin, step.now);
        let user = step.introduce(node, &mayday.user);
        if user.is_none_or(|user| step.me.config.rank(&user, CallType::Emergency).is_err()) {
            return;
        }
        let known = self.others.remove(&node).filter(|it| now - it.heard_at < MAYDAY_MEMORY);
        let (is_new, is_told) = (known.is_none(), known.as_ref().is_some_and(|it| it.is_told));
        let waits_again = !is_told && received.message.floor == 0;
        let wait = (is_new || waits_again).then(|| now + step.timers.mayday_wait());
        let tell_at = known.and_then(|it| it.tell_at).or(wait);
        make_room(&mut self.others, MAX_MEMBERS, |other| other.heard_at);
        self.others.insert(node, Other { heard_at: now, tell_at, is_told });
    }

    /// Follows every step. `pressed` is this user's press on the group, `burst` its token once it
    /// has the floor, and `playing` the nodes whose emergencies are audible.
    pub fn follow(
        &mut self,
        pressed: Option<CallType>,
        burst: Option<Token>,
        playing: impl Iterator<Item = NodeId>,
        step: &mut Step,
    ) {
        let now = step.now;
        self.played.extend(playing.map(|node| (node, now)));
        self.played.retain(|_, at| now - *at < step.timers.mayday_wait() * 2);
        for (node, other) in &mut self.others {
            let is_played = self.played.contains_key(node);
            other.is_told &= !is_played;
            if other.tell_at.take_if(|at| *at <= now).is_some() && !is_played {
                other.is_told = true;
                step.emit(Event::EmergencyWaiting { user: step.name(*node) });
            }
        }
        self.others
            .retain(|_, other| other.tell_at.is_some() || now - other.heard_at < MAYDAY_MEMORY);

        if pressed == Some(CallType::Emergency) {
            self.own.get_or_insert(Retransmission::starting(now + FIRST_MAYDAY));
            self.burst = burst;
        } else {
            self.own.take_if(|copies| copies.sent() >= FEWEST_COPIES);
        }
        let gap = if self.burst.is_some() { MAYDAY_GAP } else { WAITING_MAYDAY_GAP };
        if self.own.as_mut().and_then(|it| it.back_off(u32::MAX, gap, step)).is_some() {
            let message = Message {
                floor: self.burst.map_or(0, |token| token.0),
                rank: Rank { call_type: CallType::Emergency, priority: 0 }.to_wire(),
                flood: step.is_sparse(),
                body: Some(Body::Mayday(Mayday { user: step.me.user.clone() })),
                ..Message::default()
            };
            step.outbox.push((Reach::Group, message));
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        let own = self.own.and_then(|copies| copies.deadline());
        earliest(self.others.values().map(|other| other.tell_at).chain([own]))
    }
}
