//! The numbers of a run.

use std::time::Duration;

use serde::Serialize;

use super::markup::percentage;
use super::milliseconds;
use super::spans::{self, Doing, Span};
use crate::scenario::Outcome;
use crate::{Command, Event, Floor, Flow, Happening, IN_TIME, Node, World};

/// A frame that comes later than this after its capture does not count as heard.
const LATEST: Duration = Duration::from_secs(10);

#[derive(Serialize)]
pub(super) struct Figures {
    pub bursts: Vec<Burst>,
    pub nodes: Vec<NodeFigures>,
    pub denials: usize,
    pub two_talkers_ms: f64,
    pub voice_bytes: usize,
    pub control_bytes: usize,
    #[serde(skip)]
    checks: (usize, usize),
}

#[derive(Serialize)]
pub(super) struct Burst {
    pub talker: String,
    pub granted_at_ms: f64,
    /// From the press, any time in the queue included.
    pub wait_ms: f64,
    pub queued: bool,
    /// Another node let the talker go ahead.
    pub answered: bool,
    pub length_ms: f64,
    /// The members for whom it was meant, and to whom a path existed at the grant.
    pub listeners: usize,
    /// Those who got at least half of its frames.
    pub heard_by: Vec<String>,
    /// Over the listeners who were on throughout, those who got nothing included.
    pub in_time_percent: Option<f64>,
}

#[derive(Serialize)]
pub(super) struct NodeFigures {
    pub name: String,
    pub talking_ms: f64,
    pub hearing_ms: f64,
    pub packets_sent: usize,
    pub packets_relayed: usize,
    pub bytes_sent: usize,
    /// From its latest presence list.
    pub reachable: Vec<Reach>,
    /// From its latest roster.
    pub roster: Vec<Reach>,
}

#[derive(Serialize)]
pub(super) struct Reach {
    pub user: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hops: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub through: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub status: Option<String>,
}

impl Figures {
    pub fn of(outcome: &Outcome) -> Self {
        let world = &outcome.world;
        let spans: Vec<_> = world.nodes().map(|node| spans::of(world, node)).collect();
        let mut bursts: Vec<_> =
            world.nodes().flat_map(|node| bursts(world, node, &spans)).collect();
        bursts.sort_by(|a, b| a.granted_at_ms.total_cmp(&b.granted_at_ms));
        let events = world.nodes().flat_map(|node| world.events(node));
        let bytes = |flow| world.bytes_since(Duration::ZERO, flow);
        let met = outcome.checks.iter().filter(|check| check.instead.is_none()).count();
        Self {
            bursts,
            nodes: world.nodes().map(|node| node_figures(world, node, &spans[node.0])).collect(),
            denials: events.filter(|(_, event)| matches!(event, Event::Denied { .. })).count(),
            two_talkers_ms: milliseconds(world.time_with_two_talkers(Duration::ZERO)),
            voice_bytes: bytes(Flow::Voice),
            control_bytes: bytes(Flow::Floor) + bytes(Flow::CallControl),
            checks: (met, outcome.checks.len()),
        }
    }

    /// The few that sum a run up, as label and value.
    pub fn headline(&self) -> Vec<(&'static str, String)> {
        let direct = self.bursts.iter().filter(|burst| !burst.queued);
        let slowest = direct.map(|burst| burst.wait_ms).reduce(f64::max);
        let kilobytes = |bytes: usize| format!("{:.1} kB", bytes as f64 / 1000.0);
        let worst = self.bursts.iter().filter_map(|burst| burst.in_time_percent).reduce(f64::min);
        let (met, checks) = self.checks;
        let unanswered = self.bursts.iter().filter(|burst| !burst.answered).count();
        let figures = [
            ("Expectations met", (checks > 0).then(|| format!("{met} of {checks}"))),
            ("Granted / denied", Some(format!("{} / {}", self.bursts.len(), self.denials))),
            ("Slowest grant, unqueued", slowest.map(|wait| format!("{wait:.0} ms"))),
            ("Grants that nobody answered", Some(format!("{unanswered} of {}", self.bursts.len()))),
            ("In time, worst burst", worst.map(percentage)),
            ("Time with two talkers", Some(format!("{:.0} ms", self.two_talkers_ms))),
            ("Voice sent", Some(kilobytes(self.voice_bytes))),
            ("Control sent", Some(kilobytes(self.control_bytes))),
        ];
        figures.into_iter().filter_map(|(label, value)| Some((label, value?))).collect()
    }
}

fn bursts(world: &World, talker: Node, spans: &[Vec<Span>]) -> Vec<Burst> {
    let (mut bursts, mut asked, mut queued) = (Vec::new(), Duration::ZERO, false);
    let mut last: Option<&Span> = None;
    for span in spans[talker.0].iter().filter(|span| matches!(span.doing, Doing::Floor(_))) {
        let waited =
            |last: &Span| last.end == span.start && last.doing != Doing::Floor(Floor::Talking);
        if !last.replace(span).is_some_and(waited) {
            (asked, queued) = (span.start, false);
        }
        match span.doing {
            Doing::Floor(Floor::Queued(_)) => queued = true,
            Doing::Floor(Floor::Talking) => {
                bursts.push(burst(world, talker, spans, span, asked, queued))
            }
            _ => {}
        }
    }
    bursts
}

fn burst(
    world: &World,
    talker: Node,
    spans: &[Vec<Span>],
    talking: &Span,
    asked: Duration,
    queued: bool,
) -> Burst {
    let during = |span: &Span| span.start < talking.end + IN_TIME && span.end > talking.start;
    let grant = world.grants(talker).iter().find(|grant| grant.at >= talking.start);
    let listeners = grant.map_or(&[][..], |grant| &grant.audience);

    // What is said in the queue is not kept, and nothing is captured after the button comes up.
    let began = if queued { talking.start } else { asked };
    let let_go = world
        .log_since(began)
        .iter()
        .find(|entry| entry.node == talker && entry.what == Happening::Command(Command::Release));
    let length = let_go.map_or(talking.end, |entry| entry.at.min(talking.end)) - began;
    let stayed = |node: &&Node| !spans[node.0].iter().any(|s| s.doing == Doing::Off && during(s));
    let share = |&node: &Node| 100.0 * world.share_in_time(talker, node, began, length);
    let shares: Vec<_> = listeners.iter().filter(stayed).map(share).collect();
    let heard = |&&node: &&Node| world.share_within(talker, node, (began, length), LATEST) >= 0.5;
    let heard_by = listeners.iter().filter(heard);
    Burst {
        talker: world.name(talker).into(),
        granted_at_ms: milliseconds(talking.start),
        wait_ms: milliseconds(talking.start - asked),
        queued,
        answered: grant.is_some_and(|grant| grant.answered),
        length_ms: milliseconds(talking.end - talking.start),
        listeners: listeners.len(),
        in_time_percent: (!shares.is_empty())
            .then(|| shares.iter().sum::<f64>() / shares.len() as f64),
        heard_by: heard_by.map(|&node| world.name(node).into()).collect(),
    }
}

fn node_figures(world: &World, node: Node, spans: &[Span]) -> NodeFigures {
    let time = |counts: fn(&Doing) -> bool| {
        milliseconds(spans.iter().filter(|span| counts(&span.doing)).map(|s| s.end - s.start).sum())
    };
    let sent = || world.sent().filter(|packet| packet.node == node);
    let reach =
        |user: &String| Reach { user: user.clone(), hops: None, through: None, status: None };
    let reachable = world.latest(node, |event| {
        let Event::Presence { members } = event else { return None };
        Some(
            members
                .iter()
                .map(|m| Reach { hops: Some(m.hops), status: m.status.clone(), ..reach(&m.user) })
                .collect(),
        )
    });
    let roster = world.latest(node, |event| {
        let Event::Roster { members } = event else { return None };
        Some(
            members
                .iter()
                .map(|m| Reach { through: m.through.clone(), ..reach(&m.user) })
                .collect(),
        )
    });
    NodeFigures {
        name: world.name(node).into(),
        talking_ms: time(|doing| *doing == Doing::Floor(Floor::Talking)),
        hearing_ms: time(|doing| matches!(doing, Doing::Hearing(_))),
        packets_sent: sent().count(),
        packets_relayed: sent().filter(|packet| packet.is_relayed()).count(),
        bytes_sent: sent().map(|packet| packet.bytes.len()).sum(),
        reachable: reachable.unwrap_or_default(),
        roster: roster.unwrap_or_default(),
    }
}
