//! Links that are empty, slower than declared, or hidden from each other.

use talkaround_core::LinkProperties;
use talkaround_sim::bench::paths::PATHS;
use talkaround_sim::bench::{Cell, Trial};
use talkaround_sim::{
    CallType, Channel, Command, EngineEvent, Event, Flow, Mode, Net, NodeSpec, World, group, millis,
};
use talkaround_wire::envelope::Header;
use talkaround_wire::proto::message::Body;

use crate::support::{MODES, answers, met, press, queued};

fn assert_meets_targets(name: &str, seeds: u64) {
    let row = PATHS.iter().find(|row| row.name == name).expect("the row exists");
    for &mode in row.modes {
        let run = |seed| {
            (seed, (row.measure)(Trial::new(mode, row.target_channel, row.loss, seed)).samples)
        };
        let runs: Vec<_> = (1..=seeds).map(run).collect();
        for (index, figure) in row.figures.iter().enumerate() {
            let cell = Cell::new(
                runs.iter().map(|(seed, all)| (*seed, all[index])),
                figure.more_is_better,
            );
            assert!(
                figure.targets.iter().all(|target| cell.meets(*target)),
                "{mode}, {}: {cell:?}",
                figure.title
            );
        }
    }
}

#[test]
fn a_link_with_nobody_on_it_does_not_shorten_a_contest() {
    assert_meets_targets("empty-link", 20);
}

#[test]
fn of_presses_at_both_ends_of_five_hops_only_one_is_granted() {
    assert_meets_targets("chain-pair", 20);
}

#[test]
fn relays_that_cannot_hear_each_other_do_not_collide_for_ever() {
    assert_meets_targets("ring", 26);
    assert_meets_targets("ring-voice", 8);
    assert_meets_targets("ring-emergency", 8);
}

#[test]
fn a_press_on_sidelink_is_answered_sooner_than_the_standard_grants_it() {
    assert_meets_targets("sidelink-idle", 30);
}

#[test]
fn the_floor_rules_hold_on_a_link_that_is_slower_than_declared() {
    assert_meets_targets("undeclared", 11);
}

#[test]
fn a_link_that_becomes_slow_is_measured_again() {
    let (mut world, [a, b]) = met(1, group(Mode::Mesh), ["a", "b"]);
    world.set_extra_delay(Net::MAIN, millis(400));
    world.run_for(millis(10_000));
    press(&mut world, a, 3000);
    press(&mut world, b, 3000);
    assert!(world.grants(a)[0].answered, "{world}");
    assert_eq!([answers(&world, a), answers(&world, b)], [[Event::Granted], [queued(1)]]);
}

#[test]
fn distance_adds_a_limited_wait_and_none_to_an_emergency() {
    for (call_type, within) in [(CallType::Normal, 150..175), (CallType::Emergency, 0..40)] {
        let mut world = World::new(1, Channel::Reference);
        let backhaul = world.add_net(Channel::Reference);
        world.set_extra_delay(backhaul, millis(300));
        let a = world.add("a");
        world.add(NodeSpec::new("gateway").nets([Net::MAIN, backhaul]));
        world.add(NodeSpec::new("far").nets([backhaul]));
        world.run_for(millis(10_000));
        world.press_as(a, call_type);
        let waited = world.run_until(millis(2000), |world| world.is_talking(a)).unwrap();
        assert!(within.contains(&waited.as_millis()), "{call_type:?}: {waited:?}");
    }
}

#[test]
fn a_slow_link_with_nobody_on_it_does_not_thin_the_speech() {
    let [plain, with_empty_link] = [false, true].map(|has_link| {
        let mut world = World::new(1, Channel::Reference);
        let slow = world.add_net(Channel::Reference);
        world.set_properties(slow, LinkProperties { bit_rate: 16_000, ..LinkProperties::LAN });
        let [a, _] = world.add_all(["a", "b"]);
        if has_link {
            world.attach(a, slow);
        }
        world.run_for(millis(2000));
        press(&mut world, a, 1000);
        world.sent().filter(|it| it.net == Net::MAIN && it.flow == Flow::Voice).count()
    });
    assert!(plain >= 45 && plain.abs_diff(with_empty_link) <= 1, "{plain} and {with_empty_link}");
}

#[test]
fn what_a_queue_reorders_replaces_or_drops_is_not_counted_as_loss() {
    let (mut world, [a, b]) = met(1, group(Mode::Mesh), ["a", "b"]);
    world.block(a, Net::MAIN);
    world.command(a, Command::SendMessage { id: 1, to: None, data: b"held".into() }).unwrap();
    press(&mut world, a, 2000);
    world.unblock(a, Net::MAIN);
    world.run_for(millis(500));
    let own = world.sent().filter(|packet| packet.node == a);
    let counters: Vec<_> = own.map(|it| Header::parse(&it.bytes).unwrap().counter).collect();
    assert!(world.link_stats(a, Net::MAIN)[0].expired > 50);
    assert_eq!(counters, (0..counters.len() as u32).collect::<Vec<_>>());
    assert_eq!(world.link_stats(b, Net::MAIN)[0].replayed, 0);
}

#[test]
fn leaving_ends_a_queued_press_with_an_event_and_still_says_goodbye() {
    for mode in MODES.into_iter().chain([Mode::Mcptt]) {
        let (mut world, [a, b]) = met(1, group(mode), ["a", "b"]);
        press(&mut world, a, 1000);
        press(&mut world, b, 1000);
        assert_eq!(answers(&world, b), [queued(1)], "{mode}");
        world.block(b, Net::MAIN);
        world.leave(b);
        world.unblock(b, Net::MAIN);
        world.run_for(millis(1000));
        let is_end = |(_, event): &(_, &EngineEvent)| {
            matches!(event, EngineEvent::Withdrawn(_) | EngineEvent::Group(_, Event::Denied { .. }))
        };
        assert_eq!(world.engine_events(b).filter(is_end).count(), 1, "{mode}: {world}");
        let said_goodbye = world.sent().any(|it| matches!(it.body(), Some(Body::Goodbye(_))));
        assert_eq!(said_goodbye, mode != Mode::Mcptt);
    }
}

#[test]
fn in_a_crowd_most_beats_do_not_list_the_neighbours() {
    let mut world = World::new(1, Channel::Reference);
    world.add_many(64);
    world.run_for(millis(30_000));
    let beats = world.sent_since(millis(14_000)).filter_map(|packet| packet.content());
    let beats: Vec<_> = beats.filter(|it| !it.message.echoes.is_empty()).collect();
    let hellos = beats.iter().filter(|it| it.message.body.is_some()).count();
    assert!(
        beats.len() > 200 && (1..beats.len() / 3).contains(&hellos),
        "{hellos} of {}",
        beats.len()
    );
}
