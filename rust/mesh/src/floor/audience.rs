//! What a talker learns from Acks: who hears, how well, and whether anyone does.

use std::collections::BTreeMap;
use std::time::Duration;

use talkaround_core::config::{MAX_MEMBERS, RequireAck};
use talkaround_core::{
    Event, Feedback, Instant, NodeId, Output, Reception, RevokeReason, make_room,
};
use talkaround_wire::proto::Ack;

use crate::context::{Step, Token};
use crate::timers::{ACK_GATHERING, AUDIENCE_REVIEW, LISTENER_MEMORY, REPORT_LIFETIME};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Audience {
    listeners: BTreeMap<NodeId, Listener>,
    feedback: Feedback,
    burst: Option<Watch>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Listener {
    token: Token,
    at: Instant,
    playing: bool,
    /// When it last said that it plays this burst.
    played_at: Option<Instant>,
    report: Feedback,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Watch {
    token: Token,
    /// After this, the talker asks for Acks.
    first_due: Instant,
    /// After this, it concludes that they will not come.
    first_overdue: Instant,
    check_at: Instant,
    talking: bool,
    warned: bool,
    reported: Vec<String>,
}

impl Audience {
    pub fn begin(&mut self, token: Token, step: &Step) {
        let wait = step.timers.first_ack_due();
        let (first_due, first_overdue) = (step.now + wait, step.now + wait * 2);
        self.listeners.retain(|_, listener| step.now - listener.at < REPORT_LIFETIME);
        self.burst = Some(Watch {
            token,
            first_due,
            first_overdue,
            check_at: first_due,
            talking: true,
            warned: false,
            reported: Vec::new(),
        });
    }

    /// A burst that was let go is watched a little longer, so that a short one gets its verdict too.
    pub fn end(&mut self, let_go: bool) {
        self.burst =
            self.burst.take().filter(|_| let_go).map(|watch| Watch { talking: false, ..watch });
    }

    pub fn ack(&mut self, from: NodeId, token: Token, ack: &Ack, step: &mut Step) {
        let Some(watch) = self.burst.as_mut().filter(|watch| watch.token == token) else { return };
        let report = Feedback {
            reception: Reception {
                loss_percent: ack.loss_percent.min(100) as u8,
                loss_run_ms: ack.loss_run_ms.min(u16::MAX.into()) as u16,
            },
            bit_rate: Some(ack.link_kbit_per_s.saturating_mul(1000)).filter(|rate| *rate > 0),
            mtu: Some(ack.link_mtu as usize).filter(|mtu| *mtu > 0),
        };
        if !self.listeners.contains_key(&from) {
            make_room(&mut self.listeners, MAX_MEMBERS, |listener| listener.at);
        }
        let before = self.listeners.remove(&from).filter(|before| before.token == token);
        let playing = !ack.not_playing;
        let played_at = playing.then_some(step.now).or(before.as_ref().and_then(|it| it.played_at));
        self.listeners.insert(from, Listener { token, at: step.now, playing, played_at, report });
        if watch.warned && playing || before.is_some_and(|before| before.playing) != playing {
            let delay = if watch.reported.is_empty() { Duration::ZERO } else { ACK_GATHERING };
            watch.check_at = watch.check_at.min(step.now + delay);
        }

        self.listeners.retain(|_, listener| step.now - listener.at < REPORT_LIFETIME);
        let reports = || self.listeners.values().map(|listener| listener.report);
        let worst = reports().map(|r| r.reception).max_by_key(|r| (r.loss_percent, r.loss_run_ms));
        let feedback = Feedback {
            reception: worst.unwrap_or_default(),
            bit_rate: reports().filter_map(|report| report.bit_rate).min(),
            mtu: reports().filter_map(|report| report.mtu).min(),
        };
        if std::mem::replace(&mut self.feedback, feedback) != feedback {
            step.outputs.push(Output::Feedback(feedback));
        }
    }

    /// The worst loss that a listener has reported lately.
    pub fn loss_percent(&self) -> u8 {
        self.feedback.reception.loss_percent
    }

    /// Whether an Ack that the talker needs is late, so that it should ask.
    pub fn wants_acks(&self, step: &Step) -> bool {
        self.burst.as_ref().is_some_and(|watch| {
            let late =
                |user| self.is_silent(user, watch.first_due, step.timers.next_ack_due(), step);
            late(None) || required(step).iter().any(|user| late(Some(user)))
        })
    }

    /// Whether `user`, or with `None` everyone, has failed to acknowledge in time.
    fn is_silent(
        &self,
        user: Option<&String>,
        first: Instant,
        next: Duration,
        step: &Step,
    ) -> bool {
        let token = self.burst.as_ref().map(|watch| watch.token);
        let acks = self.listeners.iter().filter(|(node, listener)| {
            Some(listener.token) == token
                && user.is_none_or(|user| step.directory.user(**node) == Some(user))
        });
        acks.filter_map(|(_, it)| it.played_at).max().map_or(first, |at| at + next) <= step.now
    }

    /// Reports who hears. Says so if the Acks that the group requires have failed to come.
    pub fn tick(&mut self, step: &mut Step) -> Option<RevokeReason> {
        let watch = self.burst.as_ref().filter(|watch| watch.check_at <= step.now)?;
        let silent =
            |user| self.is_silent(user, watch.first_overdue, step.timers.next_ack_due() * 2, step);
        let nobody = silent(None);
        let unacknowledged = nobody && step.me.config.require_ack == RequireAck::Anyone
            || required(step).iter().any(|user| silent(Some(user)));

        let hearing = self.listeners.iter().filter(|(_, listener)| {
            !nobody
                && listener.playing
                && listener.token == watch.token
                && step.now - listener.at < LISTENER_MEMORY
        });
        let mut users: Vec<_> = hearing.map(|(node, _)| step.name(*node)).collect();
        users.sort();
        users.dedup();

        let watch = self.burst.as_mut()?;
        if users != watch.reported {
            watch.reported.clone_from(&users);
            step.emit(Event::HeardBy { users });
        }
        if !std::mem::replace(&mut watch.warned, nobody) && nobody {
            step.emit(Event::NobodyHears);
        }
        let next = [watch.first_due, watch.first_overdue].into_iter().find(|at| *at > step.now);
        match next.or(watch.talking.then_some(step.now + AUDIENCE_REVIEW)) {
            Some(next) => watch.check_at = next,
            None => self.burst = None,
        }
        unacknowledged.then_some(RevokeReason::NotAcknowledged)
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.burst.as_ref().map(|watch| watch.check_at)
    }
}

/// The members whose Acks the group requires. A talker needs none from themselves.
fn required(step: &Step) -> Vec<String> {
    match &step.me.config.require_ack {
        RequireAck::Members(users) => {
            users.iter().filter(|user| **user != step.me.user).cloned().collect()
        }
        _ => Vec::new(),
    }
}
