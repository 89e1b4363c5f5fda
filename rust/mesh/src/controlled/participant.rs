//! This user's press in a controlled call. It asks until the controller's state reflects it, so a
//! lost message, a successor and a merge all need the same remedy: ask again.

use std::time::Duration;

use talkaround_core::{
    CallType, DenyReason, Event, Instant, Rank, RevokeReason, Voice, earliest, millis,
};
use talkaround_wire::proto::call::arbitration::Verdict;
use talkaround_wire::proto::call::arbitration::verdict::Reason;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{self, Cancel, Message, Release, Request};

use crate::context::{Holder, Reach, Step, Token};
use crate::floor::audience::{ASK_FOR_ACKS_EVERY, Audience};
use crate::floor::claim::Claim;
use crate::floor::limit::TalkLimit;
use crate::floor::queue::Queue;

/// A waiting member asks again if the controller has not listed it for this long.
const UNCONFIRMED: Duration = millis(2500);
const ANNOUNCE_EVERY: Duration = millis(1000);
const RELEASE_REPEATS: u32 = 4;
/// From this loss on, speech is spared the way to the controller, on which nothing is repaired.
const BYPASS_PERCENT: u8 = 15;

/// The floor as the controller last published it.
#[derive(Clone, Default)]
pub(super) struct FloorState {
    pub version: u32,
    pub talkers: Vec<Claim>,
    pub queue: Queue,
}

#[derive(Default)]
pub(super) struct Participant {
    press: Option<Press>,
    /// The Release of the last burst, its repeats so far, and when the next is due.
    releasing: Option<(Message, u32, Instant)>,
    pub audience: Audience,
    /// Requests and Cancels, for the controller alone.
    pub requests: Vec<Message>,
}

struct Press {
    claim: Claim,
    since: Instant,
    position: Option<u32>,
    burst: Option<OwnBurst>,
    ask_at: Option<Instant>,
    /// When the first Request since the controller's last answer was sent.
    asking_since: Option<Instant>,
    /// The Requests sent since then.
    tries: u32,
}

struct OwnBurst {
    reach: Reach,
    limit: TalkLimit,
    frames: u32,
    announced_at: Option<Instant>,
    announce_at: Instant,
    overridden_by: Option<Holder>,
}

impl Participant {
    pub fn pressed(&self) -> Option<CallType> {
        self.press.as_ref().map(|press| press.claim.rank.call_type)
    }

    pub fn own_claim(&self) -> Option<Claim> {
        self.press.as_ref().filter(|press| press.burst.is_some()).map(|press| press.claim)
    }

    pub fn press(&mut self, rank: Rank, step: &mut Step) {
        let press = self.press.get_or_insert_with(|| {
            let holder = Holder { token: Token::draw(step.random), node: step.me.node };
            let claim = Claim::new(holder, rank, 0, step.now);
            Press {
                claim,
                since: step.now,
                position: None,
                burst: None,
                ask_at: None,
                asking_since: None,
                tries: 0,
            }
        });
        if rank > press.claim.rank {
            (press.claim.rank, press.asking_since) = (rank, None);
        }
        press.ask_at = Some(step.now);
    }

    pub fn release(&mut self, step: &mut Step) {
        match self.own_claim() {
            Some(_) => self.end(Event::Released, step),
            None => self
                .press
                .take()
                .into_iter()
                .for_each(|press| self.cancel(press.claim.holder.token)),
        }
    }

    /// The call is over, or its controller does not answer.
    pub fn abort(&mut self, step: &mut Step) {
        let revoked = Event::Revoked { reason: RevokeReason::CallEnded, by: None };
        self.interrupt(DenyReason::NoCall, revoked, step);
    }

    /// Ends the press: with `revoked` if it has the floor, or else denied for `reason`.
    pub fn interrupt(&mut self, reason: DenyReason, revoked: Event, step: &mut Step) {
        if self.own_claim().is_some() {
            self.end(revoked, step);
        } else if self.press.is_some() {
            self.release(step);
            step.emit(Event::Denied { reason });
        }
    }

    fn end(&mut self, event: Event, step: &mut Step) {
        let Some(press) = self.press.take() else { return };
        if let Some(burst) = press.burst {
            self.audience.end(event == Event::Released);
            let release = press.claim.message(burst.frames, Body::Release(Release::default()));
            self.releasing = Some((release, 0, step.now));
        }
        step.emit(event);
    }

    fn cancel(&mut self, ticket: Token) {
        let body = Some(Body::Cancel(Cancel {}));
        self.requests.push(Message { floor: ticket.0, body, ..Message::default() });
    }

    /// The controller has changed, and may not know of this press.
    pub fn ask_again(&mut self, now: Instant) {
        if let Some(press) = &mut self.press {
            (press.ask_at, press.asking_since) = (Some(now), None);
        }
    }

    /// How many Requests before the last have gone unanswered.
    pub fn unanswered(&self) -> u32 {
        self.press
            .as_ref()
            .filter(|press| press.asking_since.is_some())
            .map_or(0, |press| press.tries)
    }

    /// The controller is lost, or forwards nothing: the rest of the burst goes straight to the group.
    pub fn bypass_controller(&mut self) {
        if let Some(Press { burst: Some(burst), .. }) = &mut self.press {
            burst.reach = Reach::Group;
        }
    }

    /// How long Requests have gone unanswered.
    pub fn unanswered_for(&self, now: Instant) -> Duration {
        self.press
            .as_ref()
            .and_then(|press| press.asking_since)
            .map_or(Duration::ZERO, |since| now - since)
    }

    pub fn send_voice(&mut self, voice: Voice, step: &mut Step) {
        if self.audience.loss_percent() >= BYPASS_PERCENT {
            self.bypass_controller();
        }
        if let Some(Press { claim, burst: Some(burst), .. }) = &mut self.press {
            burst.frames = burst.frames.max(voice.count.saturating_add(1));
            let body = if voice.silence { Body::Silence } else { Body::Voice };
            step.outbox.push((burst.reach, claim.message(voice.count, body(voice.payload))));
        }
    }

    pub fn end_voice(&mut self, frames: u32) {
        if let Some(Press { burst: Some(burst), .. }) = &mut self.press {
            burst.frames = frames;
        }
    }

    /// A listener does not know who is talking.
    pub fn introduce(&mut self, step: &Step) {
        if let Some(Press { burst: Some(burst), .. }) = &mut self.press {
            burst.announce_at = burst.announce_at.min(step.after_hops(2));
        }
    }

    pub fn follow(&mut self, floor: &FloorState, verdicts: &[Verdict], step: &mut Step) {
        let own = self.press.as_ref().map(|press| press.claim.holder);
        let talkers = floor.talkers.iter().map(|claim| (claim.holder, claim.rank));
        let listed =
            talkers.chain(floor.queue.entries().iter().map(|entry| (entry.holder, entry.rank)));
        let mut rank = None;
        for (holder, listed_rank) in listed.filter(|(holder, _)| holder.node == step.me.node) {
            match Some(holder) == own {
                true => rank = Some(listed_rank),
                false => self.cancel(holder.token),
            }
        }
        let Some(press) = &mut self.press else { return };
        let holder = press.claim.holder;
        let applies = |verdict: &&Verdict| {
            verdict.ticket == holder.token.0
                && Rank::from_wire(verdict.rank).call_type >= press.claim.rank.call_type
        };
        if let Some(verdict) = verdicts.iter().find(applies) {
            let event = ending(verdict.reason(), press, floor, step);
            return self.end(event, step);
        }
        let Some(rank) = rank else {
            press.burst.iter_mut().for_each(|burst| burst.reach = Reach::Group);
            press.ask_at = press.ask_at.filter(|_| press.asking_since.is_some()).or(Some(step.now));
            return;
        };
        // A controller that lists the press at a lower call type has missed the raise, or bars it.
        if rank.call_type >= press.claim.rank.call_type
            || step.now - press.asking_since.unwrap_or(step.now) > step.me.timing.slot()
        {
            (press.ask_at, press.asking_since) = (Some(step.now + UNCONFIRMED), None);
        }
        match floor.queue.index_of(holder) {
            // That place was given before the press was raised.
            Some(_)
                if rank.call_type < press.claim.rank.call_type && press.asking_since.is_some() => {}
            Some(_) if press.burst.is_some() => {
                let event = ending(Reason::Busy, press, floor, step);
                self.end(event, step);
            }
            Some(index) => {
                let position = index as u32 + 1;
                if press.position.replace(position) != Some(position) {
                    step.emit(Event::Queued { position });
                }
            }
            None => {
                if press.burst.is_none() {
                    self.audience.begin(holder.token, step);
                    step.emit(Event::Granted);
                }
                press.burst.get_or_insert_with(|| OwnBurst::new(step)).follow(holder, floor, step);
            }
        }
    }

    /// `call` is the id of the call, which a Request echoes to show that it is no recording.
    pub fn advance(&mut self, call: Token, step: &mut Step) {
        if self.audience.tick(step) && self.own_claim().is_some() {
            self.end(Event::Revoked { reason: RevokeReason::NotAcknowledged, by: None }, step);
        }
        if let Some(press) = &mut self.press {
            if step.is_due(press.ask_at) {
                self.requests.push(press.request(call, step));
            }
            let wants_acks = self.audience.wants_acks(step);
            if press
                .burst
                .as_mut()
                .is_some_and(|burst| burst.advance(press.claim, wants_acks, step))
            {
                self.end(Event::Revoked { reason: RevokeReason::TalkLimit, by: None }, step);
            }
        }
        if let Some((release, repeats, _)) = self.releasing.take_if(|(.., at)| *at <= step.now) {
            // The later repeats do without the controller, in case it is what was lost.
            step.outbox.push((
                if repeats < 2 { Reach::Controller } else { Reach::Group },
                release.clone(),
            ));
            self.requests.extend((repeats == 0).then(|| release.clone()));
            self.releasing =
                (repeats < RELEASE_REPEATS).then(|| (release, repeats + 1, step.after_hops(2)));
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        let press = self.press.as_ref();
        let burst = press.and_then(|press| press.burst.as_ref());
        earliest([
            press.and_then(|press| press.ask_at),
            burst.map(|burst| burst.announce_at),
            burst.and_then(|burst| burst.limit.deadline()),
            self.releasing.as_ref().map(|(.., at)| *at),
            self.audience.deadline(),
        ])
    }
}

impl Press {
    fn request(&mut self, call: Token, step: &mut Step) -> Message {
        // Repeats start fast, and slow down so that a crowd leaves room for the answer.
        self.tries = self.asking_since.map_or(0, |_| self.tries.saturating_add(1));
        let waited = step.now - *self.asking_since.get_or_insert(step.now);
        let interval = (step.me.timing.hop + waited / 5).min(millis(200));
        self.ask_at = Some(step.now + interval + step.jitter(interval / 2));
        let waited_ms = u32::try_from((step.now - self.since).as_millis()).unwrap_or(u32::MAX);
        self.claim.message(
            0,
            Body::Request(Request { user: step.me.user.clone(), target: call.0, waited_ms }),
        )
    }
}

impl OwnBurst {
    fn new(step: &Step) -> Self {
        let limit = TalkLimit::new(&step.me.config, step.now);
        Self {
            reach: Reach::Controller,
            limit,
            frames: 0,
            announced_at: None,
            announce_at: step.now,
            overridden_by: None,
        }
    }

    fn follow(&mut self, own: Holder, floor: &FloorState, step: &mut Step) {
        if !floor.queue.is_empty() {
            self.limit.shorten(&step.me.config, step.now);
        }
        let above = floor.talkers.first().filter(|top| top.holder != own);
        let before = std::mem::replace(&mut self.overridden_by, above.map(|top| top.holder));
        if let Some(top) = above.filter(|top| before != Some(top.holder)) {
            let by = step.name(top.holder.node);
            step.emit(Event::Overridden { by, call_type: top.rank.call_type });
        }
    }

    /// Returns whether the talk limit is reached.
    fn advance(&mut self, claim: Claim, wants_acks: bool, step: &mut Step) -> bool {
        if wants_acks && let Some(at) = self.announced_at {
            self.reach = Reach::Group;
            self.announce_at = self.announce_at.min(at + ASK_FOR_ACKS_EVERY);
        }
        if self.announce_at <= step.now {
            let talking =
                proto::Talking { user: step.me.user.clone(), wants_acks, ..Default::default() };
            step.outbox.push((self.reach, claim.message(self.frames, Body::Talking(talking))));
            (self.announced_at, self.announce_at) = (
                Some(step.now),
                step.now + if wants_acks { ASK_FOR_ACKS_EVERY } else { ANNOUNCE_EVERY },
            );
        }
        self.limit.tick(step)
    }
}

/// What a verdict means to the user, which depends on whether they were talking.
fn ending(reason: Reason, press: &Press, floor: &FloorState, step: &Step) -> Event {
    if press.burst.is_none() {
        let reason = match reason {
            Reason::QueueFull => DenyReason::QueueFull,
            Reason::ListenOnly => DenyReason::ListenOnly,
            Reason::Busy | Reason::Overridden | Reason::TalkLimit => DenyReason::Busy,
        };
        return Event::Denied { reason };
    }
    let top = floor.talkers.first().filter(|_| reason != Reason::TalkLimit);
    let reason = match top {
        _ if reason == Reason::TalkLimit => RevokeReason::TalkLimit,
        Some(top) if top.rank > press.claim.rank => RevokeReason::Overridden(top.rank.call_type),
        _ => RevokeReason::Collision,
    };
    Event::Revoked { reason, by: top.map(|top| step.name(top.holder.node)) }
}
