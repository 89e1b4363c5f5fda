//! This user's alert: repeated until acknowledged, then slowly, until it is cancelled.

use std::collections::BTreeSet;

use rand::RngExt;
use talkaround_core::config::MAX_MEMBERS;
use talkaround_core::{CommandError, Event, Instant, Location};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Alert, AlertAck, AlertCancel};

use crate::context::{Received, Step};
use crate::retransmission::Retransmission;
use crate::timers::{ACKNOWLEDGED_ALERT_GAP, ALERT_GAP};

const CANCEL_COPIES: u32 = 8;
const MAX_ECHOES: usize = 64;

#[derive(Default)]
pub(crate) struct OwnAlert {
    state: State,
    repeat: Retransmission,
}

#[derive(Default)]
enum State {
    /// Others may still show an alert from before a restart: only the user can end it.
    #[default]
    Unknown,
    Raised {
        alert: Alert,
        acknowledged_by: BTreeSet<String>,
    },
    Cancelled {
        id: u32,
    },
}

impl OwnAlert {
    /// While an alert is up, this gives it a new location and makes it urgent again.
    pub fn raise(
        &mut self,
        location: Option<Location>,
        step: &mut Step,
    ) -> Result<(), CommandError> {
        if !super::may_alert(&step.me.user, step) {
            return Err(CommandError::NotAllowed("this member may not raise an emergency alert"));
        }
        let location = location.map(Location::to_wire).transpose()?;
        if let State::Raised { alert, .. } = &mut self.state {
            (alert.version, alert.location) = (alert.version.saturating_add(1), location);
        } else {
            let (id, user) = (step.random.random_range(1..=u32::MAX), step.me.user.clone());
            let alert = Alert { id, user, location, ..Alert::default() };
            self.state = State::Raised { alert, acknowledged_by: BTreeSet::new() };
        }
        self.restart(step);
        Ok(())
    }

    pub fn cancel(&mut self, step: &mut Step) {
        let id = match &self.state {
            State::Unknown => 0,
            State::Raised { alert, .. } => alert.id,
            State::Cancelled { id } => *id,
        };
        self.state = State::Cancelled { id };
        self.restart(step);
    }

    fn restart(&mut self, step: &mut Step) {
        self.repeat = Retransmission::starting(step.now);
        self.tick(step);
    }

    pub fn receive(&mut self, received: Received, step: &mut Step) {
        match (&received.message.body, &mut self.state) {
            (
                Some(Body::AlertAck(AlertAck { id, user })),
                State::Raised { alert, acknowledged_by },
            ) if *id == alert.id => {
                let Some(user) = step.introduce(received.origin, user) else { return };
                if alert.echoes.len() < MAX_ECHOES {
                    alert.echoes.push(received.origin.0);
                }
                if acknowledged_by.len() < MAX_MEMBERS && acknowledged_by.insert(user.clone()) {
                    step.emit(Event::AlertAcknowledged { user });
                }
            }
            (Some(Body::AlertQuery(query)), state) if query.user == step.me.user => match state {
                State::Unknown => return,
                State::Raised { .. } => {}
                State::Cancelled { id } => *id = query.id,
            },
            _ => return,
        }
        self.repeat.by(step.now + step.timers.echo_gathering());
    }

    pub fn tick(&mut self, step: &mut Step) {
        let (before, body) = match &mut self.state {
            State::Unknown => return,
            State::Raised { alert, acknowledged_by } => {
                let seen = !acknowledged_by.is_empty();
                let gap = if seen { ACKNOWLEDGED_ALERT_GAP } else { ALERT_GAP };
                let Some(before) = self.repeat.back_off(u32::MAX, gap, step) else { return };
                let echoes = std::mem::take(&mut alert.echoes);
                (before, Body::Alert(Alert { echoes, ..alert.clone() }))
            }
            State::Cancelled { id } => {
                let fired = self.repeat.back_off(CANCEL_COPIES, ALERT_GAP, step);
                let Some(before) = fired else { return };
                (before, Body::AlertCancel(AlertCancel { id: *id, user: step.me.user.clone() }))
            }
        };
        // Whatever befell the user may have befallen their relay, so an alert counts on none.
        step.send_to_group(body, before < 3 || before % 2 == 0);
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.repeat.deadline()
    }
}
