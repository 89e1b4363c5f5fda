//! What each node was doing, as stretches of time.

use std::time::Duration;

use talkaround_core::CallKind;
use talkaround_engine::FRAME;

use crate::{Command, EngineEvent, Event, Floor, Happening, Node, World, millis};

/// A longer wait for a frame is a gap in what is heard; silence descriptors come sooner.
const GAP: Duration = millis(250);

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Doing {
    Off,
    /// Never `Idle`.
    Floor(Floor),
    /// `None` if it never learnt whom.
    Hearing(Option<Node>),
    Ringing(String),
    /// With the originator, or the other end.
    InCall(CallKind, String),
    /// Whose alert it shows.
    Alert(String),
}

#[derive(Clone, Debug)]
pub(super) struct Span {
    pub start: Duration,
    pub end: Duration,
    pub doing: Doing,
}

impl Span {
    pub fn covers(&self, time: Duration) -> bool {
        (self.start..self.end).contains(&time)
    }
}

#[derive(Default)]
struct Tracker {
    open: Vec<(Duration, Doing)>,
    closed: Vec<Span>,
}

impl Tracker {
    /// Ends what `ends` picks, and begins `next`.
    fn turn(&mut self, at: Duration, ends: impl Fn(&Doing) -> bool, next: Option<Doing>) {
        let ended = self.open.extract_if(.., |(_, doing)| ends(doing));
        self.closed.extend(ended.map(|(start, doing)| Span { start, end: at, doing }));
        self.open.extend(next.map(|doing| (at, doing)));
    }

    fn alert(&mut self, at: Duration, user: &str, raised: bool) {
        let alert = Doing::Alert(user.into());
        self.turn(at, |doing| *doing == alert, raised.then(|| alert.clone()));
    }

    fn call(&mut self, at: Duration, kind: CallKind, with: Option<&String>) {
        let private = |kind| kind == CallKind::Private;
        let ends = |doing: &Doing| match doing {
            Doing::InCall(old, _) => private(*old) == private(kind),
            other => matches!(other, Doing::Ringing(_)),
        };
        self.turn(at, ends, with.map(|user| Doing::InCall(kind, user.clone())));
    }
}

/// A node's spans, in order of their starts.
pub(super) fn of(world: &World, node: Node) -> Vec<Span> {
    let mut tracker = Tracker { open: vec![(Duration::ZERO, Doing::Off)], ..Tracker::default() };
    for entry in world.log().iter().filter(|entry| entry.node == node) {
        let at = entry.at;
        match &entry.what {
            Happening::Started => tracker.turn(at, |_| true, None),
            Happening::Killed | Happening::Left => tracker.turn(at, |_| true, Some(Doing::Off)),
            Happening::Floor(floor) => {
                let next = (*floor != Floor::Idle).then_some(Doing::Floor(*floor));
                tracker.turn(at, |doing| matches!(doing, Doing::Floor(_)), next);
            }
            Happening::Command(Command::Alert(_)) => tracker.alert(at, world.user(node), true),
            Happening::Command(Command::CancelAlert) => tracker.alert(at, world.user(node), false),
            Happening::Event(EngineEvent::Group(_, event)) => match event {
                Event::Alert { user, .. } => tracker.alert(at, user, true),
                Event::AlertCancelled { user } => tracker.alert(at, user, false),
                Event::IncomingCall { user, .. } => {
                    tracker.turn(at, |_| false, Some(Doing::Ringing(user.clone())));
                }
                Event::CallStarted { kind, user } => tracker.call(at, *kind, Some(user)),
                Event::CallEnded { kind, .. } => tracker.call(at, *kind, None),
                _ => {}
            },
            _ => {}
        }
    }
    tracker.turn(world.now(), |_| true, None);
    let mut spans = tracker.closed;
    spans.retain(|span| span.end > span.start);
    spans.extend(hearing(world, node));
    spans.sort_by_key(|span| span.start);
    spans
}

fn hearing(world: &World, node: Node) -> impl Iterator<Item = Span> {
    let mut runs: Vec<(_, Span)> = Vec::new();
    for arrival in world.arrivals(node) {
        let end = (arrival.at + FRAME).min(world.now());
        let latest = runs.iter_mut().rev().find(|(burst, _)| *burst == arrival.burst);
        match latest.filter(|(_, span)| arrival.at <= span.end + GAP) {
            Some((_, span)) => span.end = end,
            None => {
                let talker = world.talker_of(node, arrival).and_then(|name| world.named(name));
                let doing = Doing::Hearing(talker);
                runs.push((arrival.burst, Span { start: arrival.at, end, doing }));
            }
        }
    }
    runs.into_iter().map(|(_, span)| span)
}
