//! A press that has no answer yet: Originate on a free floor, Capture Request on a taken one.

use std::time::Duration;

use talkaround_core::{Instant, earliest};
use talkaround_wire::proto::Request;
use talkaround_wire::proto::message::Body;

use super::bursts::Bursts;
use super::claim::{Claim, strongest};
use super::referee::Favourite;
use crate::context::{Holder, Reach, Step};

/// The gaps between urgent repeats, in hops. The last goes on for as long as needed.
const REPEATS: [u32; 3] = [1, 1, 2];
/// In a crowd, or on a slow link, patience alone would leave time for too few.
const FEWEST_REQUESTS: usize = 10;
const MAX_RIVALS: usize = 64;
/// With this many other requesters heard, more are likely to have been lost in collisions.
const CROWD: usize = 3;

/// What a press keeps from one state to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Press {
    /// Its token is the ticket.
    pub claim: Claim,
    pub since: Instant,
    /// The queue position that the user was last told.
    pub position: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Requester {
    pub press: Press,
    began: Instant,
    /// Whom the Requests name.
    target: Option<Claim>,
    repeats: usize,
    send_at: Instant,
    /// When the repeats run out.
    ends_at: Instant,
    /// When to take the floor, now that a listener has granted it or a rival has given way.
    cleared_at: Option<Instant>,
    /// A requester, or a talker out of earshot, who stands ahead.
    rival: Option<Claim>,
    rival_until: Option<Instant>,
    /// Other requesters, and whether each has given way to somebody.
    others: Vec<(Holder, bool)>,
    /// The talkers who have echoed the ticket, and so are no recordings.
    live_talkers: Vec<Holder>,
}

pub(crate) enum Outcome {
    Take,
    /// A live talker has the floor, and no Request gets through to them.
    Busy,
}

impl Requester {
    /// Listens first: `ahead` is whoever was already requester.
    pub fn new(
        press: Press,
        ahead: Option<Favourite>,
        live_talker: Option<Holder>,
        step: &Step,
    ) -> Self {
        let ahead = ahead.filter(|ahead| {
            ahead.claim.rank >= press.claim.rank && ahead.claim.holder.node != step.me.node
        });
        Self {
            press,
            began: step.now,
            target: None,
            repeats: 0,
            send_at: step.now,
            ends_at: step.after_hops(10),
            cleared_at: None,
            rival: ahead.map(|ahead| ahead.claim),
            rival_until: ahead.map(|ahead| ahead.until),
            others: Vec::new(),
            live_talkers: live_talker.into_iter().collect(),
        }
    }

    /// Another's Request, which names `target` if its sender has given way.
    pub fn request(&mut self, other: Claim, target: u32, step: &Step) {
        let own = self.press.claim;
        let gave_way = target != 0;
        self.others.retain(|(holder, _)| *holder != other.holder);
        if self.others.len() < MAX_RIVALS {
            self.others.push((other.holder, gave_way));
        }
        let hop = step.me.timing.hop;
        if self.target.is_none() && self.is_in_crowd() {
            // Each of the crowd needs its turn on the air before silence means consent.
            self.ends_at = self.ends_at.max(self.began + hop * (10 + self.crowd(step)));
        }
        if !gave_way {
            if other.outbids(own) {
                self.defer_to(other, step);
            }
            return;
        }
        // Of two who gave way to each other, the higher bid goes ahead.
        self.rival.take_if(|rival| rival.holder == other.holder && own.outbids(other));
        if target == own.holder.token.0 && self.rival.is_none() {
            self.take_soon(self.began + hop * 4);
        }
    }

    /// A Grant from `sender`, or a Collide, says that `winner` has the floor.
    pub fn granted(&mut self, winner: Claim, sender: Holder, step: &Step) {
        let own = self.press.claim;
        if winner.holder == own.holder {
            let from_target = self.target.is_some_and(|target| target.holder.node == sender.node);
            if from_target {
                self.ends_at = step.now;
            } else if self.rival.is_none() {
                self.take_soon(step.now);
            }
        } else if winner.rank >= own.rank && !self.others.contains(&(winner.holder, true)) {
            self.defer_to(winner, step);
        }
    }

    /// A talker out of earshot has the floor, whatever their requests were.
    pub fn talker_named(&mut self, talker: Claim) {
        (self.rival, self.rival_until) = (Some(talker), None);
    }

    pub fn echoed_by(&mut self, talker: Holder) {
        if self.live_talkers.len() < MAX_RIVALS && !self.live_talkers.contains(&talker) {
            self.live_talkers.push(talker);
        }
    }

    /// A claim is over: released, cancelled or beaten.
    pub fn forget(&mut self, holder: Holder) {
        self.rival.take_if(|rival| rival.holder == holder);
    }

    /// The floor is kept for the seconds of a Release.
    pub fn hold_off(&mut self, ahead: Favourite) {
        if ahead.claim.rank >= self.press.claim.rank
            && ahead.claim.holder != self.press.claim.holder
        {
            (self.rival, self.rival_until) = (Some(ahead.claim), Some(ahead.until));
        }
    }

    /// A requester who has not begun to talk within a slot has withdrawn, or is out of earshot.
    fn defer_to(&mut self, other: Claim, step: &Step) {
        let renewed = |rival: Claim| rival.holder == other.holder && self.rival_until.is_some();
        if self.rival.is_none_or(|rival| other.outbids(rival) || renewed(rival)) {
            (self.rival, self.rival_until) = (Some(other), Some(step.now + step.me.timing.slot()));
        }
    }

    /// Cuts the repeats short, unless a talker is being asked.
    fn take_soon(&mut self, at: Instant) {
        self.cleared_at = Some(self.cleared_at.map_or(at, |known| known.min(at)));
    }

    /// Chooses whom to ask, sends what is due, and says when the asking is over.
    pub fn advance(&mut self, bursts: &Bursts, step: &mut Step) -> Option<Outcome> {
        let now = step.now;
        if self.rival_until.take_if(|until| *until <= now).is_some() {
            self.rival = None;
        }
        // The strongest talker is asked first. One that does not answer may be a recording.
        let live = self.live_talkers.iter().filter_map(|holder| Some(bursts.get(*holder)?.claim));
        let fall_back = now - self.began > step.me.timing.slot() * 2;
        let talker = strongest(live).filter(|_| fall_back).or(bursts.top(now));
        if talker.is_some() {
            self.rival = None;
        }
        let target = talker.or(self.rival);
        if target.map(|claim| claim.holder) != self.target.map(|claim| claim.holder) {
            self.retarget(target, talker.is_some(), step);
        }
        if target.is_some() {
            self.cleared_at = None;
        } else if self.is_in_crowd() {
            // Whoever cleared the way may not have heard the highest bid yet.
            let soonest = self.began + step.me.timing.hop * (4 + self.crowd(step) / 2);
            self.cleared_at = self.cleared_at.map(|at| at.max(soonest));
        }
        if self.ends_at <= now || step.is_due(self.cleared_at) {
            let is_live = target.is_some_and(|target| self.live_talkers.contains(&target.holder));
            return Some(if is_live && !self.is_urgent() { Outcome::Busy } else { Outcome::Take });
        }
        if self.send_at <= now {
            self.send(step);
        }
        None
    }

    fn retarget(&mut self, target: Option<Claim>, is_talker: bool, step: &mut Step) {
        let timing = step.me.timing;
        let first = self.repeats == 0;
        (self.target, self.repeats) = (target, 1.min(self.repeats));
        let wait = match target {
            None => timing.hop * 10,
            Some(_) if self.is_urgent() => timing.hop * 8 + timing.far * 2,
            Some(_) => timing.patience(),
        };
        self.ends_at = (step.now + wait).min(self.latest_end(step));
        let spread = match is_talker {
            _ if self.is_urgent() => Duration::ZERO,
            true if first => Duration::ZERO,
            true => self.crowded(timing.hop, step) * if self.is_in_crowd() { 2 } else { 1 },
            // The air is left to those who are still in the contest.
            false => timing.hop * (1 + step.me.neighbours / 2),
        };
        self.send_at = step.now + step.jitter(spread);
    }

    /// On a free floor, or over a lower rank, every millisecond counts.
    fn is_urgent(&self) -> bool {
        self.target.is_none_or(|target| self.press.claim.rank > target.rank)
    }

    fn is_in_crowd(&self) -> bool {
        self.others.len() >= CROWD
    }

    /// How many others may be requester.
    fn crowd(&self, step: &Step) -> u32 {
        let heard = self.others.len() as u32;
        if self.is_in_crowd() { heard.max(step.me.neighbours) } else { heard }
    }

    /// Stretches an interval so that a crowd of requesters leaves room for the answers.
    fn crowded(&self, interval: Duration, step: &Step) -> Duration {
        interval * (self.crowd(step) + 3) / 3
    }

    fn send(&mut self, step: &mut Step) {
        let request = Request {
            user: step.me.user.clone(),
            target: self.target.map_or(0, |target| target.holder.token.0),
            waited_ms: match self.target {
                Some(_) => {
                    u32::try_from((step.now - self.press.since).as_millis()).unwrap_or(u32::MAX)
                }
                None => 0,
            },
        };
        let mut message = self.press.claim.message(0, Body::Request(request));
        message.flood = self.target.is_some()
            && !self.is_in_crowd()
            && step.is_worth_flooding(self.repeats as u32);
        step.outbox.push((Reach::Group, message));
        self.send_at = if self.is_urgent() {
            step.after_hops(REPEATS[self.repeats.min(REPEATS.len() - 1)])
        } else {
            let timing = step.me.timing;
            let interval = self.crowded(timing.hop * 2, step) + timing.far;
            step.now + interval + step.jitter(interval)
        };
        self.repeats += 1;
        if self.repeats < FEWEST_REQUESTS && !self.is_urgent() {
            let answered_by = self.send_at + step.me.timing.slot();
            self.ends_at = self.ends_at.max(answered_by).min(self.latest_end(step));
        }
    }

    /// However the claims on the air change, a recording cannot hold a press for ever.
    fn latest_end(&self, step: &Step) -> Instant {
        self.began + step.me.timing.patience() * 3
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([Some(self.send_at), Some(self.ends_at), self.cleared_at, self.rival_until])
    }
}
