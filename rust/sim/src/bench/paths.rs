//! The floor and delivery where links are not what they seem: empty, slower than declared, or
//! hidden from each other. And the cost of a dense group.

use std::time::Duration;

use rand::RngExt;
use talkaround_core::config::Member;
use talkaround_core::config::Mode::{Controlled, Mesh};

use super::floor::{self, NODES, contest, gather, plain};
use super::relay::{all_but, chain, listener_time, speak};
use super::suites::{UNANSWERED, at_most, delivery, figure, relay_row};
use super::{
    Bound, Figure, PATIENCE, Row, Run, Sample, Statistic, Target, Trial, any_node, has_one_talker,
    run, take_floor, until_granted, until_settled, wait,
};
use crate::{
    CallType, Channel, Command, EngineEvent, Event, Floor, Net, Node, NodeSpec, World, group,
    millis,
};

const BOTH_GRANTED: Figure = figure(
    "Two presses within 20 ms: both granted (%)",
    &[Target(Statistic::Mean, Bound::AtMost(2.0))],
)
.averaged();
const OVERLAP: Figure = figure("Two presses within 20 ms: their overlap (ms)", &[]);
const FIRST_GRANT: &str = "Two presses within 20 ms: the first grant, from its press (ms)";

/// The rows of `./dev bench paths`.
pub const PATHS: &[Row] = &[
    Row {
        target_channel: Channel::Sidelink,
        ..relay_row(
            "empty-link",
            0.0,
            empty_link,
            &[BOTH_GRANTED, OVERLAP, figure(FIRST_GRANT, &[]), UNANSWERED],
        )
    },
    relay_row(
        "chain-pair",
        0.0,
        chain_pair,
        &[BOTH_GRANTED, OVERLAP, figure(FIRST_GRANT, &[at_most(95, 100.0)]), UNANSWERED],
    ),
    Row {
        target_channel: Channel::Contended,
        ..relay_row(
            "ring",
            0.0,
            ring_delivery,
            &[
                figure(
                    "Ring of 4 to 16: until everyone has an alert (ms)",
                    &[at_most(100, 2000.0)],
                ),
                figure(
                    "Ring of 4 to 16: until everyone has a message (ms)",
                    &[at_most(100, 2000.0)],
                ),
            ],
        )
    },
    Row {
        target_channel: Channel::Contended,
        ..relay_row(
            "ring-voice",
            0.0,
            ring_voice,
            &[delivery(
                "Ring of four: frames in time at the far side (%)",
                &[Target(Statistic::Mean, Bound::AtLeast(97.0))],
            )],
        )
    },
    Row {
        target_channel: Channel::Contended,
        ..relay_row(
            "ring-emergency",
            0.0,
            ring_emergency,
            &[figure(
                "Ring of four: from an emergency press until only it talks (ms)",
                &[at_most(99, 300.0)],
            )],
        )
    },
    Row {
        target_channel: Channel::Sidelink,
        channels: &[Channel::Sidelink],
        modes: &[Mesh],
        ..relay_row(
            "sidelink-idle",
            0.0,
            floor::idle_press,
            &[figure("Idle press to an answered grant (ms)", &[at_most(50, 110.0)]), UNANSWERED],
        )
    },
    Row {
        channels: &[Channel::Reference],
        ..relay_row(
            "undeclared",
            0.0,
            undeclared_delay,
            &[delivery(
                "Up to 500 ms more delay than declared: runs in which every floor rule holds (%)",
                &[Target(Statistic::Mean, Bound::AtLeast(100.0))],
            )],
        )
    },
    Row {
        channels: &[Channel::Reference],
        modes: &[Mesh, Controlled],
        thinning: 300,
        ..relay_row(
            "dense",
            0.0,
            dense,
            &[
                figure(
                    "256 in range over 25: a listener's processor time from switching on",
                    &[at_most(50, 15.0)],
                ),
                figure("256 in range over 25: the same, once they have met", &[at_most(50, 15.0)]),
            ],
        )
    },
];

/// Two presses among nodes that each also have a Wi-Fi link with nobody on it.
pub fn empty_link(trial: Trial) -> Run {
    let mut world = trial.world();
    let wifi = world.add_net(Channel::Reference);
    world.set_edges_on(wifi, []);
    let specs = plain(NODES).into_iter().map(|spec| spec.nets([Net::MAIN, wifi])).collect();
    let (world, nodes) = gather(trial, world, specs);
    run(world, |world| contest(trial, world, [nodes[0], nodes[1]]))
}

/// Two presses at the ends of 5 hops, with any controller between them.
pub fn chain_pair(trial: Trial) -> Run {
    let (mut world, near, far) = chain(trial, trial.world());
    let caller = Node(world.random().random_range(near.0 + 1..far.0));
    trial.meet(&mut world, caller);
    run(world, |world| contest(trial, world, [near, far]))
}

/// Nodes that each hear only the two beside them, and have met.
fn ring(trial: Trial, mut world: World, count: usize) -> (World, Vec<Node>) {
    let nodes = world.add_many(count);
    world.set_chain(&nodes);
    world.connect(nodes[0], nodes[count - 1]);
    world.set_loss(trial.loss);
    let caller = any_node(&mut world);
    trial.meet(&mut world, caller);
    (world, nodes)
}

/// One node of a ring sends a message, and later an alert: the time until all others have each.
pub fn ring_delivery(trial: Trial) -> Run {
    let (world, nodes) = ring(trial, trial.world(), 4 + (trial.seed % 13) as usize);
    let spread = |world: &mut World, command, is_it: fn(&Event) -> bool| {
        let sent = world.now();
        world.command(nodes[0], command).ok()?;
        let last = |world: &World| {
            let mut times = nodes[1..].iter().map(|&node| world.first_since(sent, node, is_it));
            times.try_fold(Duration::ZERO, |last, at| Some(last.max(at? - sent)))
        };
        while world.now() < sent + PATIENCE && last(world).is_none() {
            world.run_for(millis(250));
        }
        last(world)
    };
    run(world, |world| {
        let send = Command::SendMessage { id: 1, to: None, data: b"trapped on floor 3".into() };
        let message = spread(world, send, |event| matches!(event, Event::Message { .. }));
        wait(world, millis(1000), millis(500));
        let alert =
            spread(world, Command::Alert(None), |event| matches!(event, Event::Alert { .. }));
        Some([alert.into(), message.into()])
    })
}

/// The frames of a 3 s burst that are in time across a ring of four.
pub fn ring_voice(trial: Trial) -> Run {
    let (world, nodes) = ring(trial, trial.world(), 4);
    run(world, |world| Some([Sample::Value(speak(world, nodes[0], [nodes[2]].into_iter()))]))
}

/// An emergency press across a ring of four from a talker.
pub fn ring_emergency(trial: Trial) -> Run {
    let (world, nodes) = ring(trial, trial.world(), 4);
    run(world, |world| {
        take_floor(world, nodes[2])?;
        wait(world, millis(1000), millis(1000));
        world.press_as(nodes[0], CallType::Emergency);
        Some([until_settled(world, millis(1000), |world| world.talkers() == [nodes[0]]).into()])
    })
}

/// Four nodes on a link with up to 500 ms more delay than it declares go through the floor's
/// rules, 10 s after switching on: 100 if all hold, and otherwise 0.
pub fn undeclared_delay(trial: Trial) -> Run {
    let mut config = group(trial.mode);
    config.members.push(Member { priority: 7, ..Member::new("n3") });
    let mut world = trial.world_with(config);
    let extra = millis(trial.seed % 11 * 50);
    world.set_extra_delay(Net::MAIN, extra);
    world.set_loss(trial.loss);
    let nodes = world.add_many(4);
    world.run_for(millis(5000));
    if trial.mode == Controlled {
        let caller = any_node(&mut world);
        world.command(caller, Command::Call { broadcast: false }).ok();
    }
    world.run_for(millis(5000));
    run(world, |world| {
        let pause = millis(300) + extra * 6;
        let held = floor_rules(trial, world, [0, 1, 2, 3].map(|at| nodes[at]), pause).is_some();
        Some([Sample::Value(if held { 100.0 } else { 0.0 })])
    })
}

/// `None` at the first rule that is broken. `chief` outranks the others.
fn floor_rules(
    trial: Trial,
    world: &mut World,
    [a, b, c, chief]: [Node; 4],
    pause: Duration,
) -> Option<()> {
    let check = |holds: bool| holds.then_some(());
    let start = world.now();
    take_floor(world, a)?;
    check(trial.mode == Controlled || world.grants(a)[0].answered)?;
    for (position, node) in (1..).zip([b, c]) {
        world.run_for(pause);
        world.press(node);
        world.run_for(pause);
        check(world.floor(node) == Floor::Queued(position) && world.talkers() == [a])?;
    }
    world.release(a);
    until_granted(world, b)?;
    world.run_for(pause);
    check(world.floor(c) == Floor::Queued(1))?;
    take_floor(world, chief)?;
    world.run_for(pause);
    check(world.talkers() == [chief] && world.floor(c) == Floor::Queued(1))?;
    world.release(c);
    world.run_for(pause);
    [b, chief].into_iter().for_each(|node| world.release(node));
    world.run_for(pause);
    check(world.talkers().is_empty() && world.grants(c).is_empty())?;
    // In `controlled` mode an overridden talker is told by the controller, as its successor is.
    let allowed = if trial.mode == Controlled { pause / 4 } else { Duration::ZERO };
    check(world.time_with_two_talkers(start) <= allowed)?;
    let is_false_alarm = |node| world.saw(node, &Event::NobodyHears);
    check(!world.nodes().any(is_false_alarm))?;

    check(contest(trial, world, [a, b])?[0] == Sample::Value(0.0))?;
    world.run_for(pause);
    check(has_one_talker(world))?;
    let talker = world.talkers()[0];
    world.release(if talker == a { b } else { a });
    if trial.mode == Mesh {
        world.partition(&[&[c]]);
        world.run_for(millis(1500) + pause);
        take_floor(world, c)?;
        world.heal();
        until_settled(world, pause, |world| world.talkers() == [talker])?;
    }
    Some(())
}

/// A listener's processor time, speaker off, among 256 nodes in range against that among 25. They
/// meet for 15 s, and are then idle for 12 s and hear a 3 s burst.
pub fn dense(trial: Trial) -> Run {
    const MET: Duration = millis(15_000);
    let cost = |count| {
        let mut world = trial.world();
        world.log_only(|event| {
            !matches!(event, EngineEvent::Group(_, Event::Presence { .. } | Event::Roster { .. }))
        });
        for (index, spec) in plain(count).into_iter().enumerate() {
            world.add(NodeSpec { taped: index <= 8, ..spec });
        }
        world.set_loss(trial.loss);
        trial.meet(&mut world, Node(0));
        world.run_for((MET + millis(12_000)).saturating_sub(world.now()));
        let listeners = all_but(&world, Node(0));
        let is_heard = speak(&mut world, Node(0), listeners) >= 99.0;
        let times = [Duration::ZERO, MET].map(|since| listener_time(trial, &world, since, false));
        (is_heard.then_some(times), world)
    };
    let ((small, _), (large, world)) = (cost(25), cost(256));
    run(world, |_| {
        let (small, large) = small.zip(large)?;
        Some([0, 1].map(|at| Sample::ratio(large[at], small[at])))
    })
}
