//! Others' alerts: shown until cancelled, even if their senders vanish.

use std::collections::{BTreeMap, VecDeque};

use talkaround_core::config::MAX_MEMBERS;
use talkaround_core::{CommandError, Event, Instant, Location, earliest, make_room};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Alert, AlertAck, AlertCancel, AlertQuery};

use crate::context::{Received, Step};
use crate::retransmission::Retransmission;
use crate::timers::{ALERT_ACK_GAP, ALERT_QUERY_GAP};

const ACK_COPIES: u32 = 6;
const MAX_CANCELLED: usize = 256;

#[derive(Default)]
pub(crate) struct ShownAlerts {
    /// By user, since an alert outlasts a restart of its node.
    shown: BTreeMap<String, Shown>,
    /// So that a straggler does not raise one again. With the user, since only they may cancel it.
    cancelled: VecDeque<(String, u32)>,
}

struct Shown {
    id: u32,
    version: u32,
    heard_at: Instant,
    query_at: Instant,
    /// This user's acknowledgement, until it is echoed.
    ack: Option<Retransmission>,
}

fn query_later(step: &mut Step) -> Instant {
    step.now + ALERT_QUERY_GAP + step.jitter(ALERT_QUERY_GAP)
}

impl ShownAlerts {
    pub fn acknowledge(&mut self, user: &str, step: &mut Step) -> Result<(), CommandError> {
        let shown = self.shown.get_mut(&step.other_user(user)?);
        let shown = shown.ok_or(CommandError::WrongState("that member has no alert"))?;
        shown.ack = Some(Retransmission::starting(step.now));
        self.tick(step);
        Ok(())
    }

    pub fn receive(&mut self, received: Received, step: &mut Step) {
        match &received.message.body {
            Some(Body::Alert(alert)) => {
                let user = step.introduce(received.origin, &alert.user);
                let user = user.filter(|user| !self.cancelled.contains(&(user.clone(), alert.id)));
                if let Some(user) = user.filter(|user| super::may_alert(user, step)) {
                    self.raised(user, alert, step);
                }
            }
            Some(Body::AlertCancel(AlertCancel { id, user })) => {
                if let Some(user) = step.introduce(received.origin, user) {
                    self.cancel(user, *id, step);
                }
            }
            // One member's question serves all.
            Some(Body::AlertQuery(query)) => {
                if let Some(shown) = self.shown.get_mut(&query.user).filter(|s| s.id == query.id) {
                    shown.query_at = query_later(step);
                }
            }
            _ => {}
        }
    }

    fn raised(&mut self, user: String, alert: &Alert, step: &mut Step) {
        let known = self.shown.remove(&user).filter(|shown| shown.id == alert.id);
        let version = known.as_ref().map(|shown| shown.version);
        if version < Some(alert.version) {
            let location = alert.location.and_then(Location::from_wire);
            step.emit(Event::Alert { user: user.clone(), location });
        }
        let mut ack = known.and_then(|shown| shown.ack);
        ack.take_if(|_| alert.echoes.contains(&step.me.node.0));
        if let Some(ack) = ack.as_mut().filter(|ack| ack.deadline().is_none()) {
            ack.by(step.now);
        }
        let version = alert.version.max(version.unwrap_or(0));
        let (heard_at, query_at) = (step.now, query_later(step));
        make_room(&mut self.shown, MAX_MEMBERS, |shown| shown.heard_at);
        self.shown.insert(user, Shown { id: alert.id, version, heard_at, query_at, ack });
    }

    /// Only a cancellation that names the alert is no recording. Any other is asked to name it.
    fn cancel(&mut self, user: String, id: u32, step: &mut Step) {
        match self.shown.get_mut(&user) {
            Some(shown) if shown.id != id => {
                let spread = step.timers.alert_query_spread();
                shown.query_at = shown.query_at.min(step.now + step.jitter(spread));
                return;
            }
            Some(_) => {
                self.shown.remove(&user);
                step.emit(Event::AlertCancelled { user: user.clone() });
            }
            None if self.cancelled.contains(&(user.clone(), id)) => return,
            None => {}
        }
        if self.cancelled.len() == MAX_CANCELLED {
            self.cancelled.pop_front();
        }
        self.cancelled.push_back((user, id));
    }

    pub fn tick(&mut self, step: &mut Step) {
        for (user, shown) in &mut self.shown {
            let id = shown.id;
            let ack = shown.ack.as_mut();
            if let Some(before) = ack.and_then(|a| a.back_off(ACK_COPIES, ALERT_ACK_GAP, step)) {
                let ack = AlertAck { id, user: step.me.user.clone() };
                step.send_to_group(Body::AlertAck(ack), before >= 2);
            }
            if shown.query_at <= step.now {
                shown.query_at = query_later(step);
                step.send_to_group(Body::AlertQuery(AlertQuery { id, user: user.clone() }), true);
            }
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        let timers = |shown: &Shown| [Some(shown.query_at), shown.ack.and_then(|a| a.deadline())];
        earliest(self.shown.values().flat_map(timers))
    }
}
