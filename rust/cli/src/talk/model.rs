//! What the handset knows, gathered from the radio's events.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use talkaround::{
    BurstStats, CallKind, CallType, DenyReason, Event, Levels, LinkStats, MemberPresence,
    MicrophoneFault, RevokeReason,
};

use crate::text::{mismatch, word};

/// The limit of every list that others can add to.
const MAX_ROWS: usize = 128;

#[derive(Default)]
pub struct Model {
    pub user: String,
    pub group: String,
    /// A tap starts and ends a press.
    pub is_latched: bool,
    /// While the button is down.
    pub pressed_as: Option<CallType>,
    pub floor: Floor,
    /// Why the latest press failed or was cut short.
    pub setback: Option<String>,
    pub talkers: Vec<Talker>,
    /// When each recent talker is cut off. It can be known before their burst plays.
    pub cut_offs: Vec<(String, Instant)>,
    pub queue: Vec<String>,
    /// Who hears my burst, or heard the last.
    pub heard_by: Vec<String>,
    pub nobody_hears: bool,
    pub members: Vec<Member>,
    pub alerts: Vec<Alert>,
    /// While my alert is on, who has seen it.
    pub my_alert: Option<Vec<String>>,
    /// Who rings.
    pub caller: Option<String>,
    /// The other end of a private call.
    pub private_with: Option<String>,
    /// What is broken now, and why.
    pub faults: BTreeMap<String, String>,
    /// Oldest first.
    pub notes: VecDeque<String>,
    pub readings: Readings,
    /// Presses whose last event has yet to come.
    unfinished: usize,
    is_playing: bool,
}

/// Where my press stands.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Floor {
    #[default]
    Idle,
    Asking,
    Queued(u32),
    Mine {
        since: Instant,
        cut_off: Option<Instant>,
    },
}

pub struct Talker {
    pub burst: u64,
    pub user: String,
    pub is_verified: bool,
    pub is_muted: bool,
    pub call_type: CallType,
}

pub struct Member {
    pub user: String,
    pub hops: u8,
    pub quality_percent: u8,
    pub one_way: bool,
    pub status: Option<String>,
}

pub struct Alert {
    pub user: String,
    /// Latitude and longitude.
    pub place: Option<(f64, f64)>,
    pub is_acknowledged: bool,
}

/// What no event announces.
#[derive(Default, PartialEq)]
pub struct Readings {
    pub levels: Levels,
    pub links: Vec<LinkReading>,
}

#[derive(PartialEq)]
pub struct LinkReading {
    pub name: String,
    pub stats: LinkStats,
}

impl Model {
    pub fn new(user: &str, group: &str) -> Self {
        Self { user: user.into(), group: group.into(), ..Self::default() }
    }

    /// A meter or a clock is moving.
    pub fn is_busy(&self) -> bool {
        self.floor != Floor::Idle || !self.talkers.is_empty() || self.is_playing
    }

    pub fn pressed(&mut self, call_type: CallType) {
        if self.pressed_as.is_none() {
            self.unfinished += 1;
            self.setback = None;
        }
        if self.floor == Floor::Idle {
            self.floor = Floor::Asking;
        }
        self.pressed_as = self.pressed_as.max(Some(call_type));
    }

    pub fn device_changed(&mut self, device: &str, fault: Option<String>) {
        let title = format!("No {device}");
        match fault {
            Some(fault) => _ = self.faults.insert(title, format!("{fault}; trying again")),
            None if self.faults.remove(&title).is_some() => {
                self.note(format!("The {device} works again"));
            }
            None => {}
        }
    }

    pub fn note(&mut self, note: String) {
        if self.notes.len() == MAX_ROWS {
            self.notes.pop_front();
        }
        self.notes.push_back(note);
    }

    pub fn follow(&mut self, event: Event, now: Instant) {
        self.follow_my_press(&event, now);
        self.follow_talkers(&event, now);
        self.follow_alerts(&event);
        self.follow_calls(&event);
        match event {
            Event::QueueChanged { users, .. } => self.queue = users,
            Event::Presence { members, .. } => {
                self.members = members.into_iter().map(Member::from).collect();
                self.members.sort_by(|a, b| a.user.cmp(&b.user));
            }
            Event::Message { user, data, .. } => {
                self.note(format!("{user} writes: {}", String::from_utf8_lossy(&data)));
            }
            Event::Mismatch { kind, user, .. } => self.note(mismatch(kind, user.as_deref())),
            Event::EmergencyWaiting { user, .. } => {
                self.note(format!("EMERGENCY: {user} waits to be heard"))
            }
            Event::AlertDetails { user, age, .. } if age.as_secs() > 1 => {
                self.note(format!("{user} raised an alert {} s ago", age.as_secs()))
            }
            Event::NameClash { user, .. } => self.note(format!("Two radios are named {user}")),
            Event::NameRefused { by, .. } => {
                self.note(format!("{by} does not accept your name: their file has another key"))
            }
            Event::PrivateGrant { user, .. } => self.note(format!("Only {user} hears you")),
            Event::AudioNeeded { speaker, .. } => self.is_playing = speaker,
            Event::LinkDown { link, reason, .. } => _ = self.faults.insert(link_down(link), reason),
            Event::LinkUp { link, .. } => _ = self.faults.remove(&link_down(link)),
            Event::EventsDropped { count, .. } => {
                self.note(format!("The screen fell behind and missed {count} events"));
            }
            _ => {}
        }
    }

    fn follow_my_press(&mut self, event: &Event, now: Instant) {
        match event {
            Event::Granted { .. } => {
                self.floor = Floor::Mine { since: now, cut_off: None };
                (self.heard_by, self.nobody_hears) = (Vec::new(), false);
            }
            Event::Queued { position, .. } => self.floor = Floor::Queued(*position),
            Event::QueueReset { .. } if self.floor != Floor::Idle => self.floor = Floor::Asking,
            Event::LimitWarning { remaining, .. } => {
                if let Floor::Mine { cut_off, .. } = &mut self.floor {
                    *cut_off = now.checked_add(*remaining);
                }
            }
            Event::HeardBy { users, .. } => {
                self.nobody_hears &= users.is_empty();
                self.heard_by.clone_from(users);
            }
            Event::NobodyHears { .. } => self.nobody_hears = true,
            Event::Overridden { by, .. } => self.note(format!("{by} talks over you")),
            Event::MicrophoneFailed { fault, .. } => {
                let why = match fault {
                    MicrophoneFault::OnlyZeros => "it may be muted, or barred to this terminal",
                    _ => "no sound comes from it",
                };
                self.setback = Some(format!("SILENT MICROPHONE: {why}"));
            }
            Event::Released { .. } | Event::Withdrawn { .. } => self.end_press(None),
            Event::Denied { reason, .. } => {
                self.end_press(Some(format!("DENIED: {}", denial(*reason))));
            }
            Event::Revoked { reason, by, .. } => {
                let why = revocation(*reason, by.as_deref().unwrap_or("somebody"));
                self.end_press(Some(format!("CUT OFF: {why}")));
            }
            _ => {}
        }
    }

    /// The button may already be down for the next press.
    fn end_press(&mut self, setback: Option<String>) {
        if let Some(setback) = setback {
            self.note(setback.clone());
            self.setback = Some(setback);
        }
        self.unfinished = self.unfinished.saturating_sub(1);
        self.floor = Floor::Asking;
        if self.unfinished == 0 {
            (self.floor, self.pressed_as) = (Floor::Idle, None);
        }
    }

    fn follow_talkers(&mut self, event: &Event, now: Instant) {
        match event {
            Event::Talker { burst, .. }
            | Event::TalkerUpgraded { burst, .. }
            | Event::TalkerMuteChanged { burst, .. } => {
                let (user, call_type) = (burst.user.clone(), burst.call_type);
                let (is_verified, is_muted) = (burst.is_verified, burst.is_muted);
                let talker = Talker { burst: burst.id, user, is_verified, is_muted, call_type };
                replace(&mut self.talkers, talker, |it| it.burst == burst.id);
            }
            Event::TimeLeft { user, remaining, .. } => {
                if let Some(at) = now.checked_add(*remaining) {
                    replace(&mut self.cut_offs, (user.clone(), at), |it| it.0 == *user);
                }
            }
            Event::Missed { burst, age, .. } => {
                let what =
                    if burst.call_type == CallType::Emergency { "EMERGENCY" } else { "speech" };
                let seconds = age.as_secs() + 1;
                self.note(format!("MISSED: {what} from {}, up to {seconds} s ago", burst.user));
            }
            Event::TalkerEnded { burst, stats, .. } => {
                self.talkers.retain(|it| it.burst != burst.id);
                self.note(format!("{} talked {}", burst.user, reception(stats)));
            }
            _ => {}
        }
    }

    fn follow_alerts(&mut self, event: &Event) {
        match event {
            Event::Alert { user, location, .. } => {
                let place = location.map(|at| (at.latitude, at.longitude));
                let alert = Alert { user: user.clone(), place, is_acknowledged: false };
                replace(&mut self.alerts, alert, |it| it.user == *user);
            }
            Event::AlertCancelled { user, .. } => {
                self.alerts.retain(|it| it.user != *user);
                self.note(format!("The alert from {user} is over"));
            }
            Event::AlertAcknowledged { user, .. } => {
                if let Some(seen_by) = &mut self.my_alert {
                    replace(seen_by, user.clone(), |it| it == user);
                }
            }
            _ => {}
        }
    }

    fn follow_calls(&mut self, event: &Event) {
        match event {
            Event::IncomingCall { user, .. } => self.caller = Some(user.clone()),
            Event::CallStarted { kind, user, .. } => {
                self.caller = None;
                if *kind == CallKind::Private {
                    self.private_with = Some(user.clone());
                }
                self.note(format!("In a {} call ({user})", word(kind)));
            }
            Event::CallEnded { kind, reason, .. } => {
                self.caller = None;
                self.private_with.take_if(|_| *kind == CallKind::Private);
                self.note(format!("The {} call ended: {}", word(kind), phrase(reason)));
            }
            _ => {}
        }
    }
}

impl From<MemberPresence> for Member {
    fn from(member: MemberPresence) -> Self {
        let MemberPresence { user, hops, quality_percent, one_way, status, .. } = member;
        Self { user, hops, quality_percent, one_way, status }
    }
}

/// Puts `row` last, in place of its former self, or of the oldest in a full list.
fn replace<T>(rows: &mut Vec<T>, row: T, is_same: impl Fn(&T) -> bool) {
    rows.retain(|old| !is_same(old));
    if rows.len() == MAX_ROWS {
        rows.remove(0);
    }
    rows.push(row);
}

fn link_down(link: u32) -> String {
    format!("Link {link} is down")
}

fn phrase(variant: impl std::fmt::Debug) -> String {
    word(variant).replace('_', " ")
}

fn denial(reason: DenyReason) -> String {
    match reason {
        DenyReason::Busy => "somebody is talking".into(),
        DenyReason::QueueFull => "the queue is full".into(),
        DenyReason::ListenOnly => "you may only listen".into(),
        DenyReason::CallTypeBarred => "you may not make that type of call".into(),
        DenyReason::Broadcast => "only the caller talks in a broadcast".into(),
        other => phrase(other),
    }
}

fn revocation(reason: RevokeReason, by: &str) -> String {
    match reason {
        RevokeReason::Overridden => format!("{by} has a higher priority"),
        RevokeReason::ImminentPeril => format!("{by} is in imminent peril"),
        RevokeReason::Emergency => format!("{by} has an emergency"),
        RevokeReason::Collision => format!("{by} was talking too"),
        RevokeReason::TalkLimit => "you reached the talk limit".into(),
        other => phrase(other),
    }
}

fn reception(stats: &BurstStats) -> String {
    let percent = |frames: u32| 100.0 * f64::from(frames) / f64::from(stats.frames.max(1));
    format!(
        "{:.1} s: {:.0}% lost, {:.0}% concealed, jitter {} ms",
        stats.duration.as_secs_f32(),
        percent(stats.lost),
        percent(stats.concealed),
        stats.jitter.as_millis()
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_end_of_one_press_leaves_the_next_one_down() {
        let mut model = Model::new("alice", "fire-1");
        model.pressed(CallType::Normal);
        model.pressed_as = None;
        model.pressed(CallType::Normal);
        model.pressed(CallType::Emergency);
        model.end_press(None);
        assert_eq!((model.floor, model.pressed_as), (Floor::Asking, Some(CallType::Emergency)));
        model.end_press(None);
        assert_eq!((model.floor, model.pressed_as), (Floor::Idle, None));
        assert!(!model.is_busy());
    }
}
