//! The emergency alert. A comment such as `3` names TS 24.379 clause 12.2.3.3.

use std::collections::{BTreeMap, BTreeSet};

use talkaround_core::config::MAX_MEMBERS;
use talkaround_core::{CommandError, Event, Instant, Location, earliest};
use talkaround_wire::mcptt::location;
use talkaround_wire::mcptt::monp::{AlertSignal, Group};

use crate::step::Step;
use crate::timers::Timer::{TFE1, TFE2};
use crate::timers::Timers;

struct OwnAlert {
    location: Option<Location>,
    acknowledged_by: BTreeSet<String>,
}

struct Listed {
    location: Option<Location>,
    timers: Timers,
}

#[derive(Default)]
pub(crate) struct Alerts {
    /// `None` in E1.
    own: Option<OwnAlert>,
    timers: Timers,
    listed: BTreeMap<String, Listed>,
}

impl Alerts {
    /// Whether this user is in the emergency state.
    pub fn is_raised(&self) -> bool {
        self.own.is_some()
    }

    /// 1
    pub fn raise(
        &mut self,
        location: Option<Location>,
        step: &mut Step<'_>,
    ) -> Result<(), CommandError> {
        if !may_alert(step.me, step) {
            return Err(CommandError::NotAllowed("this member may not raise an alert"));
        }
        if location.is_some_and(|place| read_location(&write_location(place)).is_none()) {
            return Err(CommandError::InvalidArgument("the location is no place on Earth".into()));
        }
        let acknowledged_by = self.own.take().map(|own| own.acknowledged_by).unwrap_or_default();
        self.own = Some(OwnAlert { location, acknowledged_by });
        self.send(step);
        Ok(())
    }

    /// 5. Returns whether there was an alert.
    pub fn cancel(&mut self, step: &mut Step<'_>) -> bool {
        self.timers.stop_all();
        self.own.take().inspect(|_| signal(AlertSignal::Cancel, step.me, step)).is_some()
    }

    pub fn acknowledge(&self, user: &str, step: &mut Step<'_>) -> Result<(), CommandError> {
        if !self.listed.contains_key(user) {
            return Err(CommandError::WrongState("that member has no alert"));
        }
        signal(AlertSignal::Ack, user, step);
        Ok(())
    }

    /// 3, 4
    pub fn receive(&mut self, user: &str, location: Option<&[u8]>, step: &mut Step<'_>) {
        let location = location.and_then(read_location);
        let before = self.listed.get(user).map(|listed| listed.location);
        let full = before.is_none() && self.listed.len() >= MAX_MEMBERS;
        if user == step.me || full || !may_alert(user, step) {
            return;
        }
        if before.is_none() {
            signal(AlertSignal::Ack, user, step);
        }
        if before != Some(location) {
            step.tell(Event::Alert { user: user.into(), location });
        }
        let mut timers = Timers::default();
        timers.start(TFE1, step);
        self.listed.insert(user.into(), Listed { location, timers });
    }

    pub fn receive_signal(
        &mut self,
        kind: AlertSignal,
        originator: &str,
        sender: &str,
        step: &mut Step<'_>,
    ) {
        match (kind, &mut self.own) {
            (AlertSignal::Ack, Some(OwnAlert { acknowledged_by: seen, .. }))
                if originator == step.me && seen.len() < MAX_MEMBERS && !seen.contains(sender) =>
            {
                seen.insert(sender.into());
                step.tell(Event::AlertAcknowledged { user: sender.into() });
            }
            // 6
            (AlertSignal::Cancel, _) if self.listed.contains_key(originator) => {
                self.listed.remove(originator);
                signal(AlertSignal::CancelAck, originator, step);
                step.tell(Event::AlertCancelled { user: originator.into() });
            }
            _ => {}
        }
    }

    pub fn tick(&mut self, step: &mut Step<'_>) {
        // 2
        if self.timers.expired(step.now).is_some() {
            self.send(step);
        }
        // 7
        let now = step.now;
        for (user, _) in
            self.listed.extract_if(.., |_, listed| listed.timers.expired(now).is_some())
        {
            step.tell(Event::AlertCancelled { user });
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        let listed = self.listed.values().map(|listed| &listed.timers);
        earliest(listed.chain([&self.timers]).map(Timers::deadline))
    }

    fn send(&mut self, step: &mut Step<'_>) {
        let organization =
            step.config.mcptt.organization.as_ref().unwrap_or(&step.config.id).clone();
        let location = self.own.as_ref().and_then(|own| own.location).map(write_location);
        step.send(Group::Alert { originator: step.me.into(), organization, location });
        self.timers.start(TFE2, step);
    }
}

fn may_alert(user: &str, step: &Step<'_>) -> bool {
    step.config.member(user).is_none_or(|member| member.emergency)
}

fn signal(signal: AlertSignal, originator: &str, step: &mut Step<'_>) {
    step.send(Group::AlertSignal { signal, originator: originator.into(), sender: step.me.into() });
}

fn write_location(place: Location) -> Vec<u8> {
    location::encode((place.latitude, place.longitude, place.altitude_m))
}

fn read_location(value: &[u8]) -> Option<Location> {
    let (latitude, longitude, altitude_m) = location::decode(value)?;
    Some(Location { latitude, longitude, altitude_m })
}
