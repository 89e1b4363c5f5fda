use talkaround_core::{CallEndReason as Reason, CallKind, DenyReason, RevokeReason};
use talkaround_sim::{CallType, Floor, Flow};
use talkaround_wire::proto::message::Body;

use super::*;

fn call(user: &str, ring: bool) -> Command {
    Command::PrivateCall { user: user.into(), ring, key: None }
}

fn started(user: &str) -> Event {
    Event::CallStarted { kind: CallKind::Private, user: user.into() }
}

fn ringing(user: &str) -> Event {
    Event::IncomingCall { kind: CallKind::Private, user: user.into() }
}

fn ended(reason: Reason) -> Event {
    Event::CallEnded { kind: CallKind::Private, reason }
}

#[track_caller]
fn connect(world: &mut World, caller: Node, callee: Node) {
    let user = world.name(callee).to_owned();
    world.command(caller, call(&user, false)).unwrap();
    expect(world, caller, &started(&user), 6000);
}

#[test]
fn both_talk_across_lossy_relays_that_can_decode_nothing() {
    let mut shares = Vec::new();
    for seed in SEEDS {
        let (mut world, [a, b, c, d]) = chain(seed, 0.1);
        connect(&mut world, a, d);
        shares.extend([speak(&mut world, a, d), speak(&mut world, d, a)]);
        assert!([a, d].iter().all(|&end| world.bursts(end).iter().all(|(b, _)| b.private)));
        assert!(world.heard(b).is_empty() && world.heard(c).is_empty());
        assert!(!world.saw(a, &Event::NobodyHears), "{world}");
        let voice: Vec<_> = world.sent().filter(|packet| packet.flow == Flow::Voice).collect();
        assert!(!voice.is_empty());
        assert!(voice.iter().all(|packet| matches!(packet.body(), Some(Body::Sealed(_)))));

        world.command(d, Command::HangUp).unwrap();
        assert!(world.saw(d, &ended(Reason::Left)));
        expect(&mut world, a, &ended(Reason::HungUp), 3000);
    }
    let mean = shares.iter().sum::<f64>() / shares.len() as f64;
    println!("private speech in time over 3 hops at 10% loss: {mean:.3}");
    assert!(mean >= 0.95, "{shares:?}");
}

#[test]
fn it_works_on_every_channel() {
    for channel in Channel::ALL {
        let share_in_time = |seed| {
            let (mut world, [a, b, c]) = linked(World::new(seed, channel), pairs(3));
            connect(&mut world, a, b);
            speak(&mut world, a, b);
            assert_eq!((world.heard(b), world.heard(c)), (vec!["n0"], vec![]), "{channel}");
            // By the second burst the talker knows what protection the channel needs.
            speak(&mut world, a, b)
        };
        let mean = SEEDS.map(share_in_time).sum::<f64>() / SEEDS.count() as f64;
        assert!(mean >= 0.9, "{channel}: {mean}");
    }
}

#[test]
fn words_spoken_before_the_call_is_up_reach_the_callee_and_never_the_group() {
    let (mut world, [a, b, c]) = crew(1);
    world.command(a, call("n1", false)).unwrap();
    assert_eq!(speak(&mut world, a, b), 1.0, "{world}");
    world.command(a, Command::HangUp).unwrap();

    world.command(a, call("nobody", false)).unwrap();
    world.press(a);
    expect(&mut world, a, &ended(Reason::NoAnswer), 7000);
    assert!(world.saw(a, &Event::Denied { reason: DenyReason::NoCall }));
    assert!(world.heard(c).is_empty());
}

#[test]
fn a_ringing_call_is_answered_declined_withdrawn_or_missed() {
    let rung = || {
        let (mut world, [a, b]) = crew(2);
        world.command(a, call("n1", true)).unwrap();
        expect(&mut world, b, &ringing("n0"), 100);
        world.run_for(seconds(15));
        assert!(!world.saw(a, &started("n1")));
        (world, a, b)
    };
    let (mut world, a, b) = rung();
    world.command(b, Command::Answer { key: None }).unwrap();
    assert_eq!(speak(&mut world, b, a), 1.0);
    assert_eq!([count(&world, a, &started("n1")), count(&world, b, &ringing("n0"))], [1, 1]);

    let (mut world, a, b) = rung();
    world.command(b, Command::HangUp).unwrap();
    expect(&mut world, a, &ended(Reason::Declined), 100);

    let (mut world, a, b) = rung();
    world.command(a, Command::HangUp).unwrap();
    expect(&mut world, b, &ended(Reason::HungUp), 100);

    let (mut world, a, b) = rung();
    world.run_for(seconds(16));
    assert!([a, b].iter().all(|&end| count(&world, end, &ended(Reason::NoAnswer)) == 1));
}

#[test]
fn a_third_member_is_declined_and_the_group_talks_on() {
    let (mut world, [a, b, c, d]) = crew(3);
    connect(&mut world, a, b);
    world.command(c, call("n0", false)).unwrap();
    expect(&mut world, c, &ended(Reason::Declined), 100);
    world.press(c);
    assert_eq!(speak(&mut world, a, b), 1.0);
    assert!(world.is_talking(c));
    assert_eq!(world.heard(d), ["n2"]);
}

#[test]
fn crossed_invitations_become_one_call() {
    for (seed, lag) in (0..40).zip([0, 3, 7, 12, 60].into_iter().cycle()) {
        let (mut world, [a, _, b]) = chain(seed, 0.2);
        world.command(a, call("n2", true)).unwrap();
        world.run_for(millis(lag));
        world.command(b, call("n0", true)).unwrap();
        world.run_for(seconds(15));
        let starts = [count(&world, a, &started("n2")), count(&world, b, &started("n0"))];
        let ends = |end| world.first(end, |e| matches!(e, Event::CallEnded { .. }));
        assert_eq!((starts, ends(a), ends(b)), ([1, 1], None, None), "{world}");
    }
}

#[test]
fn the_two_queue_for_their_floor_and_a_hang_up_ends_both_presses() {
    let (mut world, [a, b]) = crew(4);
    connect(&mut world, a, b);
    world.press(a);
    world.run_for(millis(500));
    world.press(b);
    world.run_for(millis(500));
    assert_eq!([world.floor(a), world.floor(b)], [Floor::Talking, Floor::Queued(1)]);
    world.command(b, Command::HangUp).unwrap();
    world.run_for(seconds(1));
    assert!(world.saw(a, &Event::Revoked { reason: RevokeReason::CallEnded, by: None }));
    assert!(world.saw(b, &Event::Denied { reason: DenyReason::NoCall }));
    assert!(world.hearing(b).is_empty());
}

#[test]
fn a_burst_under_way_and_an_emergency_stay_with_the_group() {
    let (mut world, [a, b, c]) = crew(5);
    world.after(millis(300), move |world| world.command(a, call("n1", false)).unwrap());
    assert_eq!(speak(&mut world, b, c), 1.0);
    assert!(world.saw(b, &started("n0")) && world.saw(b, &Event::Released));
    assert_eq!(speak(&mut world, b, c), 0.0);
    world.press_as(b, CallType::Emergency);
    world.run_for(millis(200));
    assert_eq!(world.hearing(c), ["n1"]);
}

#[test]
fn speech_survives_either_relay_dying_in_a_burst_or_between_two() {
    for (dead, pause) in
        [(1, None), (2, None), (1, Some(1)), (2, Some(1)), (1, Some(12)), (2, Some(12))]
    {
        let (mut world, nodes @ [a, .., d]) = diamond(6);
        connect(&mut world, a, d);
        world.after(millis(300), move |world| world.kill(nodes[dead]));
        world.run_for(seconds(pause.unwrap_or(0)));
        let shares = [speak(&mut world, a, d), speak(&mut world, d, a)];
        assert!(shares.iter().all(|share| *share >= 0.9), "{dead} {pause:?}: {shares:?}");
        assert!(!world.saw(a, &Event::NobodyHears), "{world}");
    }
}

#[test]
fn speech_survives_the_two_walking_apart() {
    let (mut world, [a, b, _]) = crew(7);
    connect(&mut world, a, b);
    world.after(millis(300), move |world| world.cut(a, b));
    let shares = [speak(&mut world, a, b), speak(&mut world, b, a)];
    assert!(shares.iter().all(|share| *share >= 0.6), "{shares:?}");
    world.run_for(seconds(30));
    assert_eq!(speak(&mut world, a, b), 1.0);
    assert_eq!(world.first(a, |event| matches!(event, Event::CallEnded { .. })), None);
}

#[test]
fn it_ends_when_idle_or_lost_and_a_restarted_member_can_call_again() {
    let (mut world, [a, b]) = crew(8);
    connect(&mut world, a, b);
    world.run_for(seconds(59));
    expect(&mut world, b, &ended(Reason::TimedOut), 1100);
    world.run_for(seconds(1));

    connect(&mut world, a, b);
    world.restart(b);
    connect(&mut world, b, a);
    assert_eq!(speak(&mut world, a, b), 1.0);
    world.kill(b);
    expect(&mut world, a, &ended(Reason::Lost), 10_100);
}

#[test]
fn a_recorded_call_neither_rings_nor_takes_the_button() {
    let (mut world, [a, b, c]) = crew(9);
    let since = world.now();
    connect(&mut world, a, b);
    speak(&mut world, a, b);
    let recording = world.recording(since, |packet| packet.node == a);
    world.kill(a);
    world.restart(b);
    world.replay(&recording, a);
    world.run_for(millis(500));
    assert_eq!(speak(&mut world, b, c), 1.0);
    assert_eq!((count(&world, b, &started("n0")), world.heard(b).len()), (1, 1));
}

#[test]
fn senseless_commands_are_refused() {
    let (mut world, [a, b]) = crew(10);
    assert!(refusal(&mut world, a, call(" n0", false)).contains("own"));
    assert!(refusal(&mut world, a, call("", false)).contains("empty"));
    assert!(refusal(&mut world, a, Command::Answer { key: None }).contains("ringing"));
    assert!(refusal(&mut world, a, Command::HangUp).contains("no call"));
    connect(&mut world, a, b);
    assert!(refusal(&mut world, a, call("n2", false)).contains("already"));
}

fn crew_in(mode: Mode) -> (World, [Node; 3]) {
    let (mut world, nodes) =
        linked(World::with_group(1, Channel::Reference, group(mode)), pairs(3));
    world.command(nodes[2], Command::Call { broadcast: false }).ok();
    world.run_for(seconds(1));
    (world, nodes)
}

#[test]
fn a_second_press_for_a_call_that_fails_never_reaches_the_group() {
    for mode in [Mode::Mesh, Mode::Controlled, Mode::Mcptt] {
        let (mut world, [a, b, c]) = crew_in(mode);
        world.command(a, call("nobody", false)).unwrap();
        world.press_for(a, millis(40));
        world.run_for(millis(60));
        world.press(a);
        world.run_for(seconds(10));
        assert_eq!(count(&world, a, &Event::Denied { reason: DenyReason::NoCall }), 2, "{world}");
        assert!(world.heard(b).is_empty() && world.heard(c).is_empty(), "{world}");
    }
}

#[test]
fn a_press_for_the_group_that_waits_is_not_given_to_a_private_call() {
    let (mut world, [a, b, c]) = crew(1);
    world.press_for(a, millis(2));
    world.run_for(millis(4));
    world.press(a);
    world.command(a, call("n1", false)).unwrap();
    world.run_for(seconds(2));
    assert!(world.saw(a, &Event::Denied { reason: DenyReason::Busy }), "{world}");
    assert!(world.hearing(b).is_empty() && world.hearing(c).is_empty(), "{world}");
}

#[test]
fn an_emergency_does_not_wait_for_an_unanswered_private_call_or_repeat_its_words() {
    for (mode, lets_go) in [(Mode::Mesh, true), (Mode::Mesh, false), (Mode::Controlled, true)] {
        let (mut world, [a, _, c]) = crew_in(mode);
        world.set_playback(c, true);
        world.command(a, call("nobody", false)).unwrap();
        world.press(a);
        world.run_for(seconds(1));
        if lets_go {
            world.release(a);
        }
        let pressed = world.now();
        world.press_as(a, CallType::Emergency);
        expect(&mut world, a, &Event::Granted, 60);
        world.run_for(millis(500));
        world.release(a);
        world.run_for(seconds(8));
        assert_eq!(world.share_in_time(a, c, pressed, millis(400)), 1.0, "{world}");
        let [(_, stats)] = world.bursts(c)[..] else { panic!("{world}") };
        assert!((25..32).contains(&stats.frames), "{stats:?}");
        assert!(!world.saw(a, &Event::Denied { reason: DenyReason::NoCall }), "{world}");
    }
}

#[test]
fn the_go_ahead_says_whom_it_reaches_and_peril_goes_to_the_group() {
    let (mut world, [guest, chief, other]) = crew(1);
    connect(&mut world, guest, chief);
    world.run_for(seconds(20));
    let private = Event::PrivateGrant { user: "n0".into() };
    speak(&mut world, chief, guest);
    assert_eq!((count(&world, chief, &private), world.heard(other).len()), (1, 0));
    world.press_as(chief, CallType::ImminentPeril);
    world.run_for(seconds(1));
    assert_eq!((count(&world, chief, &private), world.hearing(other)), (1, vec!["n1"]));
}

#[test]
fn a_group_can_forbid_automatic_answers() {
    let config = talkaround_sim::GroupConfig { auto_answer_private: false, ..group(Mode::Mesh) };
    let (mut world, [guest, chief]) =
        linked(World::with_group(1, Channel::Reference, config), pairs(2));
    world.command(guest, call("n1", false)).unwrap();
    world.run_for(seconds(2));
    assert!(world.saw(chief, &ringing("n0")) && !world.saw(chief, &started("n0")), "{world}");
}
