//! The `controlled` mode's call: set-up, roster, forwarding, succession and merging.

use talkaround_core::{CallEndReason, CallKind};
use talkaround_sim::{
    CallType, Channel, Command, Event, Floor, Flow, Mode, Node, World, group, millis,
};

use crate::support::{answers, changed, met, press, release};

const CALL: Command = Command::Call { broadcast: false };

fn command(world: &mut World, node: Node, command: Command, ms: u64) {
    world.command(node, command).expect("the command is taken");
    world.run_for(millis(ms));
}

/// A node's roster, as `user` or `user<relay`.
fn roster(world: &World, node: Node) -> Vec<String> {
    let members = world.latest(node, |event| match event {
        Event::Roster { members } => Some(members.clone()),
        _ => None,
    });
    let entry = |entry: talkaround_core::RosterEntry| match entry.through {
        Some(relay) => format!("{}<{relay}", entry.user),
        None => entry.user,
    };
    members.unwrap_or_default().into_iter().map(entry).collect()
}

fn ended(reason: CallEndReason) -> Event {
    Event::CallEnded { kind: CallKind::Group, reason }
}

fn controllers(world: &mut World) -> Vec<Node> {
    let since = world.now();
    world.run_for(millis(1100));
    let is_setup = |packet: &&talkaround_sim::Transmission| {
        use talkaround_wire::proto::Call;
        use talkaround_wire::proto::call::Step;
        use talkaround_wire::proto::message::Body;
        !packet.is_relayed()
            && matches!(packet.body(), Some(Body::Call(Call { step: Some(Step::Setup(_)) })))
    };
    let mut nodes: Vec<_> =
        world.sent_since(since).filter(is_setup).map(|packet| packet.node).collect();
    nodes.sort();
    nodes.dedup();
    nodes
}

#[test]
fn everyone_gets_the_roster_with_who_is_relayed_through_whom() {
    // The second time the tables are out of date, so only Accepts show the far ones the call.
    for tables_ready in [true, false] {
        let (mut world, nodes) = met(1, group(Mode::Controlled), ["a", "b", "c", "d"]);
        world.set_chain(&nodes);
        world.run_for(millis(if tables_ready { 30_000 } else { 0 }));
        command(&mut world, nodes[0], CALL, if tables_ready { 400 } else { 1500 });
        for node in nodes {
            assert_eq!(roster(&world, node), ["a", "b", "c<b", "d<c"], "{world}");
            assert!(
                world.saw(node, &Event::CallStarted { kind: CallKind::Group, user: "a".into() })
            );
        }
    }
}

#[test]
fn the_caller_forwards_each_talkers_voice_within_the_byte_budget() {
    let mut world = World::with_group(2, Channel::Reference, group(Mode::Controlled));
    let nodes @ [caller, _, _, talker, behind] = world.add_all(["a", "b", "c", "d", "e"]);
    world.set_chain(&nodes);
    command(&mut world, caller, CALL, 2000);
    // An emergency's voice would go straight to the group.
    world.press_as(talker, CallType::ImminentPeril);
    world.run_for(millis(4000));
    release(&mut world, talker, 1000);
    let (burst, stats) = world.bursts(behind)[0];
    assert_eq!(
        (&*burst.user, burst.call_type, stats.concealed),
        ("d", CallType::ImminentPeril, 0),
        "{world}"
    );
    let voice = || world.sent().filter(|packet| packet.flow == Flow::Voice);
    assert!(voice().filter(|packet| packet.node == caller).count() >= 200, "{world}");
    for packet in voice() {
        use talkaround_wire::proto::message::Body::{Silence, Voice};
        let Some(Voice(payload) | Silence(payload)) = packet.body() else { panic!("not voice") };
        assert!(packet.bytes.len() - (payload.len() - 1) <= 48, "{}", packet.bytes.len());
    }
    let heard_by = ["a", "b", "c", "e"].map(String::from).into();
    assert!(world.saw(talker, &Event::HeardBy { users: heard_by }), "{world}");
}

#[test]
fn a_call_that_rings_is_heard_only_once_answered_but_an_emergency_breaks_through() {
    let (mut world, [a, b, c]) =
        met(3, changed(Mode::Controlled, |c| c.auto_answer = false), ["a", "b", "c"]);
    press(&mut world, a, 500);
    assert!(
        world.saw(b, &Event::IncomingCall { kind: CallKind::Group, user: "a".into() }),
        "{world}"
    );
    assert_eq!((roster(&world, a), world.heard(b)), (vec!["a".into()], vec![]), "{world}");
    command(&mut world, c, Command::HangUp, 0);
    command(&mut world, b, Command::Answer { key: None }, 300);
    assert_eq!(
        (roster(&world, a), world.hearing(b)),
        (vec!["a".into(), "b".into()], vec!["a"]),
        "{world}"
    );
    assert_eq!(world.heard(c), [""; 0]);
    world.press_as(b, CallType::Emergency);
    world.run_for(millis(300));
    assert_eq!(world.hearing(c), ["b"], "{world}");
}

#[test]
fn members_enter_late_leave_and_return_and_the_originator_hangs_up_for_all() {
    let (mut world, [a, b]) = met(4, group(Mode::Controlled), ["a", "b"]);
    command(&mut world, a, CALL, 1000);
    let late = world.add("late");
    world.run_for(millis(700));
    assert_eq!(roster(&world, b), ["a", "b", "late"], "{world}");
    command(&mut world, b, Command::HangUp, 2000);
    press(&mut world, late, 300);
    assert_eq!(
        (roster(&world, late), world.heard(b)),
        (vec!["a".into(), "late".into()], vec![]),
        "{world}"
    );
    command(&mut world, b, CALL, 300);
    assert_eq!(world.hearing(b), ["late"], "{world}");

    command(&mut world, a, Command::HangUp, 4000);
    assert!(
        [b, late].iter().all(|node| world.saw(*node, &ended(CallEndReason::HungUp))),
        "{world}"
    );
    assert_eq!((world.talkers(), controllers(&mut world)), (vec![], vec![]), "{world}");
    assert!(world.command(a, Command::HangUp).is_err());
}

#[test]
fn a_member_that_missed_the_end_is_told_and_does_not_revive_the_call() {
    let (mut world, [a, b, _]) = met(5, group(Mode::Controlled), ["a", "b", "c"]);
    command(&mut world, a, CALL, 1000);
    world.partition(&[&[b]]);
    command(&mut world, a, Command::HangUp, 300);
    world.heal();
    world.run_for(millis(2000));
    assert!(world.saw(b, &ended(CallEndReason::HungUp)), "{world}");
    assert_eq!(controllers(&mut world), []);
}

#[test]
fn a_call_times_out_only_after_the_last_speech_and_a_vanished_member_leaves_the_roster() {
    let (mut world, [a, b, c]) =
        met(6, changed(Mode::Controlled, |c| c.inactivity = millis(30_000)), ["a", "b", "c"]);
    press(&mut world, a, 2000);
    world.kill(c);
    release(&mut world, a, 29_900);
    assert_eq!(roster(&world, b), ["a", "b"], "{world}");
    assert!(!world.saw(b, &ended(CallEndReason::TimedOut)));
    world.run_for(millis(200));
    assert!([a, b].iter().all(|node| world.saw(*node, &ended(CallEndReason::TimedOut))), "{world}");
}

#[test]
fn a_successor_continues_the_call_with_its_roster_talker_and_queue() {
    for seed in 0..4 {
        let (mut world, [a, b, c, d, e]) =
            met(seed, group(Mode::Controlled), ["a", "b", "c", "d", "e"]);
        command(&mut world, a, CALL, 500);
        [c, e, d].into_iter().for_each(|node| press(&mut world, node, 200));
        world.kill(a);
        world.run_for(millis(2000));
        assert_eq!(answers(&world, c), [Event::Granted], "{world}");
        assert_eq!([world.floor(e), world.floor(d)], [1, 2].map(Floor::Queued), "{world}");
        assert_eq!(
            (roster(&world, d), world.hearing(b)),
            (["b", "c", "d", "e"].map(String::from).into(), vec!["c"])
        );
        assert_eq!(controllers(&mut world).len(), 1, "{world}");
        release(&mut world, c, 100);
        assert_eq!(world.talkers(), [e], "{world}");
    }
}

#[test]
fn a_controller_that_leaves_the_group_is_succeeded_at_once() {
    let (mut world, [a, b, c]) = met(7, group(Mode::Controlled), ["a", "b", "c"]);
    command(&mut world, a, CALL, 500);
    world.leave(a);
    press(&mut world, c, 200);
    assert_eq!(world.hearing(b), ["c"], "{world}");
}

#[test]
fn two_calls_that_meet_become_one_and_the_higher_rank_keeps_the_floor() {
    let (mut world, nodes @ [a, b, c, d]) = met(8, group(Mode::Controlled), ["a", "b", "c", "d"]);
    world.partition(&[&[a, b]]);
    press(&mut world, a, 1000);
    press(&mut world, c, 200);
    world.press_as(d, CallType::Emergency);
    press(&mut world, b, 1000);
    world.heal();
    world.run_for(millis(1000));
    assert_eq!((world.talkers(), world.floor(b)), (vec![d], Floor::Queued(1)), "{world}");
    assert!(nodes.iter().all(|node| roster(&world, *node) == ["a", "b", "c", "d"]), "{world}");
    assert_eq!(controllers(&mut world), [a]);
}

#[test]
fn two_who_call_in_the_same_instant_get_one_call_and_one_grant() {
    for seed in 0..10 {
        let (mut world, [a, b, _]) = met(seed, group(Mode::Controlled), ["a", "b", "c"]);
        world.press(a);
        press(&mut world, b, 500);
        let grants = [a, b].map(|node| world.saw(node, &Event::Granted));
        assert_eq!((grants[0] != grants[1], controllers(&mut world).len()), (true, 1), "{world}");
    }
}

#[test]
fn a_roster_too_long_for_one_frame_arrives_in_pages() {
    let mut world = World::with_group(9, Channel::Reference, group(Mode::Controlled));
    let nodes: Vec<_> = (0..30).map(|i| world.add(format!("{i:064}").as_str())).collect();
    command(&mut world, nodes[0], CALL, 1500);
    assert!(nodes.iter().all(|node| roster(&world, *node).len() == 30));
}

#[test]
fn a_long_roster_is_kept_up_to_date_by_its_changes_alone() {
    use talkaround_wire::proto::Call;
    use talkaround_wire::proto::call::Step;
    use talkaround_wire::proto::message::Body;
    let mut world = World::with_group(1, Channel::Reference, group(Mode::Controlled));
    let nodes = world.add_many(40);
    let (near, far) = (&nodes[..20], &nodes[19..]);
    let all_pairs = |of: &[Node]| -> Vec<_> {
        of.iter().flat_map(|a| of.iter().map(|b| (*a, *b))).filter(|(a, b)| a < b).collect()
    };
    world.set_edges([all_pairs(near), all_pairs(far)].concat());
    world.run_for(millis(3000));
    command(&mut world, nodes[0], CALL, 3000);

    let since = world.now();
    world.set_loss(0.05);
    command(&mut world, nodes[5], Command::HangUp, 0);
    command(&mut world, nodes[30], Command::HangUp, 1000);
    command(&mut world, nodes[5], CALL, 5000);
    let whole = world.sent_since(since).filter(|packet| {
        matches!(packet.body(), Some(Body::Call(Call { step: Some(Step::Roster(_)) })))
    });
    assert_eq!(whole.count(), 0, "{}", world.dump(since));

    world.restart(nodes[35]);
    world.run_for(millis(5000));
    let expected = roster(&world, nodes[0]);
    assert_eq!(expected.len(), 39);
    assert!(expected.contains(&"n5".into()) && expected.contains(&"n35<n19".into()));
    for node in nodes.iter().filter(|node| **node != nodes[30]) {
        assert_eq!(roster(&world, *node), expected, "{}", world.name(*node));
    }
}

#[test]
fn a_large_call_on_shared_air_leaves_room_for_speech() {
    use talkaround_sim::bench::{Trial, relay};
    for seed in 1..=2 {
        let run = relay::field_cost(Trial::new(Mode::Controlled, Channel::Contended, 0.0, seed));
        assert!(run.value() >= 70.0, "seed {seed}: {}% in time", run.value());
    }
}
