//! `3gpp` mode alone, in the rest of the trials that were run on NIST's model of the standard.

use talkaround_core::config::Mode;

use super::floor::{self, NODES, gather, plain};
use super::suites::{UNANSWERED, figure, floor_row};
use super::{
    Figure, Row, Run, Trial, grant_since, has_one_talker, run, take_floor, until_granted, wait,
};
use crate::{Command, group, millis};

const HAND_OVER: &str = "Queued hand-over: release to the next grant (ms)";
const SECOND: &str = "Second in the queue: the first's release to its grant (ms)";
const CALL_MERGE: &str = "Two calls with a talker each meet: until one talker is left (ms)";
const FLOOR_MERGE: &str = "Two talkers meet, with `floor_merge`: until one is left (ms)";

/// The rows that [`FLOOR`](super::FLOOR) does not have.
pub const STANDARD: &[Row] = &[
    row(
        "hand-over",
        0.1,
        floor::hand_over,
        &[figure(HAND_OVER, &[]).nist("5 / 85 / 165 / 245"), UNANSWERED],
    ),
    row(
        "override",
        0.1,
        floor::overriding,
        &[
            figure("Override: press to grant (ms)", &[]).nist("10 / 90 / 120 / 160"),
            UNANSWERED,
            figure("Override: press until the other stops (ms)", &[]).nist("5 / 45 / 45 / 85"),
        ],
    ),
    row(
        "two-presses",
        0.1,
        floor::two_presses,
        &[figure("Two presses within 20 ms: both granted (%)", &[]).averaged().nist("0.3")],
    ),
    row("second", 0.0, second_in_queue, &[figure(SECOND, &[]).nist("2625 throughout"), UNANSWERED]),
    row(
        "call-merge",
        0.0,
        call_merge,
        &[figure(CALL_MERGE, &[]).nist("3683 / 6828 / 7932 / 8336")],
    ),
    row("floor-merge", 0.0, floor_merge, &[figure(FLOOR_MERGE, &[])]),
    row("floor-merge-loss", 0.3, floor_merge, &[figure(FLOOR_MERGE, &[])]),
];

const fn row(
    name: &'static str,
    loss: f64,
    measure: fn(Trial) -> Run,
    figures: &'static [Figure],
) -> Row {
    Row { modes: &[Mode::Mcptt], ..floor_row(name, loss, measure, figures) }
}

/// B and C are queued behind A, and B talks for 1.5 s: from B's release to C's grant.
pub fn second_in_queue(trial: Trial) -> Run {
    let (world, nodes) = gather(trial, trial.world(), plain(NODES));
    run(world, |world| {
        take_floor(world, nodes[0])?;
        for &waiting in &nodes[1..3] {
            world.press(waiting);
            world.run_for(millis(400));
        }
        world.release(nodes[0]);
        until_granted(world, nodes[1])?;
        world.run_for(millis(1500));
        let released = world.now();
        world.release(nodes[1]);
        until_granted(world, nodes[2]);
        Some(grant_since(trial, world, nodes[2], released))
    })
}

/// Each half of the group sets up its own call, and they meet 1.5 to 7 s later. Only a periodic
/// announcement can merge them, so this waits for longer than the other rows do.
pub fn call_merge(trial: Trial) -> Run {
    let mut world = trial.world();
    let nodes = world.add_many(NODES);
    let halves = nodes.split_at(NODES / 2);
    run(world, |world| {
        world.partition(&[halves.0, halves.1]);
        for caller in [halves.0[0], halves.1[0]] {
            wait(world, millis(0), millis(100));
            world.command(caller, Command::Call { broadcast: false }).ok()?;
            world.press(caller);
        }
        wait(world, millis(1500), millis(5500));
        world.set_loss(trial.loss);
        world.heal();
        Some([world.run_until(millis(30_000), has_one_talker).into()])
    })
}

/// As [`floor::merge`], in a group that has the option.
pub fn floor_merge(trial: Trial) -> Run {
    let mut group = group(trial.mode);
    group.mcptt.floor_merge = true;
    floor::merge_in(trial, trial.world_with(group))
}
