//! An emergency press is played, whichever other rule stands in its way.

use std::path::Path;
use std::time::Duration;

use talkaround_core::config::RequireAck;
use talkaround_sim::CallType::Emergency;
use talkaround_sim::scenario::Scenario;
use talkaround_sim::{
    Channel, Command, Event, Microphone, Mode, Net, Node, NodeSpec, World, group, millis,
};

use crate::support::{answers, changed, each_mode, met, played_ms, press, queued, release};

const SEEDS: std::ops::Range<u64> = 0..5;

fn frames(world: &World, talker: Node, listener: Node, since: Duration) -> usize {
    let arrivals = world.arrivals(listener).iter().filter(|arrival| arrival.at >= since);
    arrivals.filter(|it| world.talker_of(listener, it) == Some(world.name(talker))).count()
}

fn mayday(world: &mut World, node: Node, ms: u64) {
    world.press_as(node, Emergency);
    world.run_for(millis(ms));
}

#[track_caller]
fn assert_is_played(world: &mut World, talker: Node, listener: Node) {
    let since = world.now();
    world.run_for(millis(1000));
    assert!(frames(world, talker, listener, since) >= 45, "{}", world.dump(since));
}

#[test]
fn it_outlasts_its_controller_hanging_up_or_dying() {
    for (seed, dies) in SEEDS.flat_map(|seed| [(seed, false), (seed, true)]) {
        let (mut world, [chief, ff, mate]) = met(seed, group(Mode::Controlled), ["a", "b", "c"]);
        press(&mut world, chief, 1000);
        release(&mut world, chief, 500);
        mayday(&mut world, ff, 1000);
        if dies {
            world.kill(chief);
        } else {
            world.command(chief, Command::HangUp).unwrap();
        }
        (0..8).for_each(|_| assert_is_played(&mut world, ff, mate));
    }
}

#[test]
fn it_goes_ahead_without_a_controller_who_is_out_of_reach() {
    for seed in SEEDS {
        let (mut world, [chief, ff, mate]) = met(seed, group(Mode::Controlled), ["a", "b", "c"]);
        press(&mut world, chief, 1000);
        release(&mut world, chief, 500);
        world.partition(&[&[chief]]);
        mayday(&mut world, ff, 400);
        assert_is_played(&mut world, ff, mate);
    }
}

#[test]
fn it_needs_no_ack() {
    for config in each_mode(|it| it.require_ack = RequireAck::Anyone) {
        let (mut world, [ff, mate]) = met(1, config, ["ff", "mate"]);
        world.set_path(Net::MAIN, mate, ff, None);
        mayday(&mut world, ff, 1000);
        (0..8).for_each(|_| assert_is_played(&mut world, ff, mate));
    }
}

#[test]
fn behind_another_it_is_announced_and_what_was_said_follows() {
    let no_queue = changed(Mode::Mesh, |it| it.queueing = false);
    for config in each_mode(|_| ()).into_iter().chain([no_queue]) {
        let (mut world, [first, second, chief]) = met(1, config, ["first", "second", "chief"]);
        mayday(&mut world, first, 500);
        mayday(&mut world, second, 1000);
        assert_eq!(answers(&world, second), [queued(1)], "{world}");
        assert!(world.saw(chief, &Event::EmergencyWaiting { user: "second".into() }), "{world}");
        world.run_for(millis(4000));
        release(&mut world, second, 20_000);
        release(&mut world, first, 7000);
        assert!(frames(&world, second, chief, Duration::ZERO) >= 245, "{world}");
    }
}

#[test]
fn a_steady_alarm_is_not_cut_as_a_pause_while_it_waits() {
    let (mut world, [first, second, chief]) = met(1, group(Mode::Mesh), ["first", "second", "c"]);
    let alarm = (0..80_000).map(|index| [0, 8000, 0, -8000][index % 4]);
    world.set_microphone(second, Microphone::Samples(alarm.collect()));
    mayday(&mut world, first, 500);
    mayday(&mut world, second, 5000);
    release(&mut world, second, 100);
    release(&mut world, first, 7000);
    let bursts = world.bursts(chief);
    assert!(bursts[1].1.duration >= millis(4900), "{bursts:?}");
}

#[test]
fn its_backlog_outlasts_a_collision() {
    for seed in SEEDS {
        let (mut world, [first, second, far]) = met(seed, group(Mode::Mesh), ["a", "b", "far"]);
        world.partition(&[&[far]]);
        mayday(&mut world, far, 500);
        mayday(&mut world, first, 500);
        mayday(&mut world, second, 10_000);
        release(&mut world, second, 100);
        release(&mut world, first, 2000);
        world.heal();
        world.run_for(millis(2000));
        release(&mut world, far, 12_000);
        assert!(frames(&world, second, first, Duration::ZERO) >= 480, "{world}");
    }
}

/// The field cases are not part of the repository.
#[test]
fn the_field_cases_pass_where_they_are_at_hand() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/cases");
    for path in folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()) {
        if path.file_name().unwrap().to_string_lossy().starts_with("mayday-") {
            let scenario = Scenario::parse(&std::fs::read(&path).unwrap()).unwrap();
            for outcome in SEEDS.map(|seed| scenario.run(seed).unwrap()) {
                assert!(outcome.passed(), "{}\n{}", path.display(), outcome.to_text());
            }
        }
    }
}

#[test]
fn it_may_cross_two_links_more_than_other_speech() {
    let config = changed(Mode::Mesh, |it| it.max_hops = 2);
    let mut world = World::with_group(1, Channel::Reference, config);
    let chain = world.add_many(6);
    world.set_chain(&chain);
    world.run_for(millis(5000));
    let reached = |world: &World| chain.iter().filter(|it| !world.hearing(**it).is_empty()).count();
    press(&mut world, chain[0], 1000);
    assert_eq!(reached(&world), 2);
    mayday(&mut world, chain[0], 1000);
    assert_eq!(reached(&world), 4);
}

#[test]
fn once_queued_it_goes_ahead_when_a_talking_controller_dies() {
    for seed in SEEDS {
        let (mut world, [chief, ff, mate]) = met(seed, group(Mode::Controlled), ["a", "b", "c"]);
        mayday(&mut world, chief, 1000);
        mayday(&mut world, ff, 500);
        world.kill(chief);
        assert!(world.run_until(millis(800), |world| world.is_talking(ff)).is_some(), "{world}");
        world.run_for(millis(200));
        assert_is_played(&mut world, ff, mate);
    }
}

#[test]
fn a_short_one_that_waited_is_played_whole() {
    for (config, seed) in
        each_mode(|_| ()).into_iter().flat_map(|it| (0..10).map(move |seed| (it.clone(), seed)))
    {
        let mut world = World::with_group(seed, Channel::Reference, config);
        let [chief, first, mate] =
            world.add_all(["chief".into(), "first".into(), NodeSpec::new("mate").listening()]);
        world.run_for(millis(2000));
        press(&mut world, chief, 300);
        release(&mut world, chief, 500);
        mayday(&mut world, first, 500);
        mayday(&mut world, chief, 1000);
        release(&mut world, chief, 500);
        let before = played_ms(&world, mate, "chief");
        release(&mut world, first, 2000);
        let played = played_ms(&world, mate, "chief") - before;
        assert!(played >= 960, "{played} ms\n{world}");
    }
}
