//! Floor control among nodes in range of each other, by the methods used on NIST's model: the
//! nodes meet and any call is set up without loss, and then loss starts.

use std::time::Duration;

use rand::RngExt;
use rand::seq::SliceRandom;
use talkaround_core::config::{Member, Mode};

use super::{
    PATIENCE, Run, Sample, Trial, any_node, grant_since, has_one_talker, run, take_floor,
    timed_press, until_granted, until_settled, wait,
};
use crate::{Event, Floor, Flow, Node, NodeSpec, World, group, millis};

pub(super) const NODES: usize = 8;
/// An outcome is final once it has lasted this long.
const FINAL: Duration = millis(500);

/// A world whose nodes have met, and those nodes in a random order. A call's controller comes
/// last, so that the presses that are timed cross the air.
pub(super) fn gather(trial: Trial, mut world: World, specs: Vec<NodeSpec>) -> (World, Vec<Node>) {
    let mut nodes: Vec<_> = specs.into_iter().map(|spec| world.add(spec)).collect();
    let caller = match trial.mode {
        Mode::Controlled => nodes[nodes.len() - 1],
        _ => any_node(&mut world),
    };
    trial.meet(&mut world, caller);
    world.set_loss(trial.loss);
    nodes.shuffle(world.random());
    if trial.mode == Mode::Controlled {
        nodes.sort_by_key(|node| *node == caller);
    }
    (world, nodes)
}

pub(super) fn plain(count: usize) -> Vec<NodeSpec> {
    (0..count).map(|index| NodeSpec::new(format!("n{index}"))).collect()
}

/// Press to grant on an idle floor.
pub fn idle_press(trial: Trial) -> Run {
    let (world, nodes) = gather(trial, trial.world(), plain(NODES));
    run(world, |world| Some(timed_press(trial, world, nodes[0])))
}

/// A talks, B presses about 0.4 s later, and A releases 1 s after that: from then to B's grant.
/// A run in which B took the floor early, or was refused, counts as never reached.
pub fn hand_over(trial: Trial) -> Run {
    let (world, nodes) = gather(trial, trial.world(), plain(NODES));
    let (a, b) = (nodes[0], nodes[1]);
    run(world, |world| {
        take_floor(world, a)?;
        wait(world, millis(350), millis(100));
        world.press(b);
        if world.run_until(millis(1000), |world| world.is_talking(b)).is_some() {
            return None;
        }
        let released = world.now();
        world.release(a);
        until_granted(world, b);
        Some(grant_since(trial, world, b, released))
    })
}

/// A talks at priority 1 and B presses at 7: from then to B's grant, and until A stops.
pub fn overriding(trial: Trial) -> Run {
    let mut group = group(trial.mode);
    let member = |(spec, priority): (&NodeSpec, u8)| Member { priority, ..Member::new(&spec.name) };
    let specs = plain(NODES);
    group.members = specs.iter().zip([7].into_iter().chain([1; NODES])).map(member).collect();
    let (world, nodes) = gather(trial, trial.world_with(group), specs);
    let b = Node(0);
    let a = if nodes[0] == b { nodes[1] } else { nodes[0] };
    run(world, |world| take_over(trial, world, a, b))
}

/// `b`, who outranks `a`, presses during `a`'s burst: the grant's figures, and the time to `a`'s stop.
pub(super) fn take_over(trial: Trial, world: &mut World, a: Node, b: Node) -> Option<[Sample; 3]> {
    take_floor(world, a)?;
    wait(world, millis(350), millis(100));
    let pressed = world.now();
    world.press(b);
    world.run_until(PATIENCE, |world| world.is_talking(b) && !world.is_talking(a));
    let [granted, unanswered] = grant_since(trial, world, b, pressed);
    let stopped = world.first_since(pressed, a, |event| matches!(event, Event::Revoked { .. }));
    Some([granted, unanswered, stopped.map(|at| at - pressed).into()])
}

/// Two equals among eight nodes press together.
pub fn two_presses(trial: Trial) -> Run {
    let (world, nodes) = gather(trial, trial.world(), plain(NODES));
    run(world, |world| contest(trial, world, [nodes[0], nodes[1]]))
}

/// `pair` press within 20 ms and hold: whether both were granted (0 or 100), for how long they then
/// overlapped, and the figures of the first grant, from its own press.
pub(super) fn contest(trial: Trial, world: &mut World, pair: [Node; 2]) -> Option<[Sample; 4]> {
    let start = world.now();
    world.press(pair[0]);
    wait(world, Duration::ZERO, millis(20));
    let presses = [(pair[0], start), (pair[1], world.now())];
    world.press(pair[1]);
    let settled = until_settled(world, FINAL, |world| {
        has_one_talker(world) && pair.iter().all(|&node| world.floor(node) != Floor::Requesting)
    });
    let granted_at = |node| world.first_since(start, node, |event| *event == Event::Granted);
    let (winner, pressed) =
        presses.into_iter().min_by_key(|(node, _)| granted_at(*node).unwrap_or(Duration::MAX))?;
    let [first, unanswered] = grant_since(trial, world, winner, pressed);
    let (both, overlap) = match (pair.iter().all(|node| granted_at(*node).is_some()), settled) {
        (true, _) => {
            (Sample::Value(100.0), settled.map(|_| world.time_with_two_talkers(start)).into())
        }
        (false, Some(_)) => (Sample::Value(0.0), Sample::Absent),
        (false, None) => (Sample::Never, Sample::Absent),
    };
    Some([both, overlap, first, unanswered])
}

/// The group splits 4 + 4, each half gains a talker, and they meet: the time until one is left.
pub fn merge(trial: Trial) -> Run {
    merge_in(trial, trial.world())
}

pub(super) fn merge_in(trial: Trial, world: World) -> Run {
    let (world, nodes) = gather(trial, world, plain(NODES));
    let halves = nodes.split_at(NODES / 2);
    let talkers = [halves.0[0], halves.1[0]];
    run(world, |world| {
        world.partition(&[halves.0, halves.1]);
        for talker in talkers {
            wait(world, Duration::ZERO, millis(100));
            world.press(talker);
        }
        insist(world, &talkers)?;
        wait(world, millis(400), millis(200));
        world.heal();
        Some([until_settled(world, millis(300), has_one_talker).into()])
    })
}

/// Waits until all of `nodes` talk. One that is refused presses again, as a user would.
pub(super) fn insist(world: &mut World, nodes: &[Node]) -> Option<()> {
    let give_up = world.now() + PATIENCE;
    let all_talk = |world: &World| nodes.iter().all(|&node| world.is_talking(node));
    while world.run_until(millis(200), all_talk).is_none() {
        give_up.checked_sub(world.now())?;
        for &node in nodes {
            if world.floor(node) == Floor::Idle {
                world.release(node);
                world.press(node);
            }
        }
    }
    Some(())
}

/// Every other byte against the voice packets' bytes, from the press of a 5 s burst at 16 kbit/s
/// until 0.5 s after its release.
pub fn control_share(trial: Trial) -> Run {
    let mut specs = plain(NODES);
    specs.iter_mut().for_each(|spec| spec.audio.bit_rate = Some(16_000));
    let (world, nodes) = gather(trial, trial.world(), specs);
    run(world, |world| {
        let start = world.now();
        world.press_for(nodes[0], millis(5000));
        world.run_for(millis(5500));
        let [call, floor, voice] = [Flow::CallControl, Flow::Floor, Flow::Voice]
            .map(|flow| world.bytes_since(start, flow));
        (voice > 0).then(|| [Sample::Value(100.0 * (call + floor) as f64 / voice as f64)])
    })
}

/// 32 nodes, less any controller, press in the same millisecond: the time until exactly one talks
/// for good, and whether its grant was unanswered.
pub fn crowd(trial: Trial) -> Run {
    let (world, mut nodes) = gather(trial, trial.world(), plain(32));
    if trial.mode == Mode::Controlled {
        nodes.pop();
    }
    run(world, |world| {
        let start = world.now();
        for node in nodes {
            let offset = Duration::from_micros(world.random().random_range(0..1000));
            world.after(offset, move |world| world.press(node));
        }
        let settled = until_settled(world, FINAL, has_one_talker)?;
        let [granted, unanswered] = grant_since(trial, world, world.talkers()[0], start);
        Some([if granted == Sample::Never { granted } else { Some(settled).into() }, unanswered])
    })
}
