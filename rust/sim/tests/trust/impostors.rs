//! A member who holds the group's key cannot take a listed member's name or priority.

use talkaround_core::{CallKind, MismatchKind};
use talkaround_sim::{Command, Event, Floor, millis};
use talkaround_wire::NodeId;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{AlertCancel, Claim, Collide, InviteReply, Message, Request, Second};

use crate::forger::{Forger, is_voice, number, said};
use crate::*;

/// Two who call themselves alice: one whose file lists no key, and one whose file lists its own.
fn false_alices(mode: Mode) -> [NodeSpec; 2] {
    let with_key = |public_key| {
        let mut config = listed(mode);
        config.members[0].public_key = public_key;
        NodeSpec { identity: Some(identity("mallory")), ..NodeSpec::new("alice").group(config) }
    };
    [None, Some(identity("mallory").public_key())].map(with_key)
}

fn with_each_impostor(test: impl Fn(&mut World, [Node; 4])) {
    for spec in MODES.into_iter().flat_map(false_alices) {
        let (mut world, [alice, bob, carol]) = crew(1, Channel::Reference, spec.groups[0].mode);
        let mallory = world.add(spec);
        world.run_for(seconds(3));
        test(&mut world, [alice, bob, carol, mallory]);
    }
}

fn names_alice(world: &World, node: Node) -> usize {
    talkers(world, node).iter().filter(|(name, _)| *name == "alice").count()
}

#[test]
fn an_impostor_neither_overrides_nor_jumps_the_queue_and_is_heard_without_the_name() {
    with_each_impostor(|world, [_, bob, carol, mallory]| {
        for node in [bob, mallory, carol] {
            world.press(node);
            world.run_for(seconds(1));
        }
        let floors = [bob, carol, mallory].map(|node| world.floor(node));
        assert_eq!(floors[1..], [Floor::Queued(1), Floor::Queued(2)], "{world}");
        [carol, bob].into_iter().for_each(|node| world.release(node));
        world.run_for(seconds(2));
        assert!(matches!(talkers(world, bob)[..], [(name, false)] if name != "alice"), "{world}");
        let told = Event::Mismatch { kind: MismatchKind::Identity, user: Some("alice".into()) };
        assert_eq!(world.events(bob).filter(|(_, event)| **event == told).count(), 1);
    });
}

#[test]
fn an_impostor_alerts_only_as_unverified_and_cannot_write_call_or_cancel() {
    with_each_impostor(|world, [alice, bob, _, mallory]| {
        let since = world.now();
        for command in [
            Command::Alert(None),
            Command::SendMessage { id: 1, to: None, data: vec![7] },
            Command::PrivateCall { user: "bob".into(), ring: true, key: None },
        ] {
            world.command(mallory, command).unwrap();
        }
        world.run_for(seconds(3));
        let news = world
            .events(bob)
            .filter(|(at, event)| *at >= since && !matches!(event, Event::Presence { .. }));
        let news: Vec<_> = news.map(|(_, event)| event).collect();
        let [Event::AlertDetails { verified: false, .. }, Event::Alert { user, .. }] = news[..]
        else {
            panic!("{world}")
        };
        assert_eq!(user, "alice (unverified)");
        assert!(world.saw(mallory, &Event::NameRefused { by: "bob".into() }), "{world}");

        world.command(alice, Command::Alert(None)).unwrap();
        world.command(mallory, Command::CancelAlert).unwrap();
        world.run_for(seconds(45));
        assert!(world.saw(bob, &Event::Alert { user: "alice".into(), location: None }));
        assert!(!world.saw(bob, &Event::AlertCancelled { user: "alice".into() }), "{world}");
    });
}

#[test]
fn an_impostor_who_answers_first_does_not_get_the_private_call() {
    with_each_impostor(|world, [alice, bob, _, mallory]| {
        world.intercept(move |packet, _| match packet.node == alice {
            true => talkaround_sim::Fate::Delay(millis(200)),
            false => talkaround_sim::Fate::Pass,
        });
        let call = Command::PrivateCall { user: "alice".into(), ring: false, key: None };
        world.command(bob, call).unwrap();
        world.run_for(seconds(2));
        speak(world, bob);
        assert!(!said(world, mallory, |it| matches!(it, Body::InviteReply(_))).is_empty());
        let started = Event::CallStarted { kind: CallKind::Private, user: "bob".into() };
        assert_eq!([alice, mallory].map(|it| world.saw(it, &started)), [true, false], "{world}");
        assert_eq!([alice, mallory].map(|it| world.heard(it).len()), [1, 0], "{world}");
    });
}

#[test]
fn a_stranger_who_gives_no_name_does_not_get_the_private_call_either() {
    let (mut world, [_, bob, _]) = crew(1, Channel::Reference, Mode::Mesh);
    let call = Command::PrivateCall { user: "alice".into(), ring: false, key: None };
    world.command(bob, call).unwrap();
    let invite = said(&world, bob, |it| matches!(it, Body::Invite(_))).remove(0);
    let Some(Body::Invite(invite)) = invite.body else { unreachable!() };
    let body = Some(Body::InviteReply(InviteReply { call: invite.call, public_key: vec![9; 32] }));
    let mut stranger = Forger::posing_as(NodeId(1), &listed(Mode::Mesh));
    stranger.send(&mut world, bob, &Message { body, ..Message::default() });
    world.run_for(millis(500));
    let started = Event::CallStarted { kind: CallKind::Private, user: "alice".into() };
    assert!(world.saw(bob, &started), "{world}");
}

#[test]
fn cancelling_a_listed_members_alert_under_another_name_does_not_hide_it() {
    let (mut world, [alice, bob, _]) = crew(1, Channel::Reference, Mode::Mesh);
    world.command(alice, Command::Alert(None)).unwrap();
    let alert = said(&world, alice, |it| matches!(it, Body::Alert(_))).remove(0);
    let Some(Body::Alert(alert)) = alert.body else { unreachable!() };
    let body = Some(Body::AlertCancel(AlertCancel {
        id: alert.id,
        user: "mallory".into(),
        entries: Vec::new(),
    }));
    let mut mallory = Forger::posing_as(NodeId(1), &listed(Mode::Mesh));
    mallory.send(&mut world, bob, &Message { body, ..Message::default() });
    world.run_for(millis(100));
    assert!(world.saw(bob, &Event::Alert { user: "alice".into(), location: None }), "{world}");
}

/// Alice has spoken, and Bob now talks. Returns his token too.
fn bob_talks(mode: Mode) -> (World, [Node; 3], u32) {
    let (mut world, nodes @ [alice, bob, _]) = crew(1, Channel::Reference, mode);
    world.press_for(bob, millis(100));
    world.run_for(seconds(1));
    speak(&mut world, alice);
    world.press(bob);
    world.run_for(seconds(1));
    let token = said(&world, bob, is_voice).last().unwrap().floor;
    (world, nodes, token)
}

#[test]
fn a_request_under_a_listed_members_node_counts_neither_unsigned_nor_altered() {
    for mode in MODES {
        let (mut world, [alice, bob, _], token) = bob_talks(mode);
        let signed = said(&world, alice, |it| matches!(it, Body::Request(_))).remove(0);
        let call = said(&world, bob, |it| matches!(it, Body::Call(_))).pop();
        let target = call.map_or(token, |call| call.floor);
        let body = Some(Body::Request(Request { user: "alice".into(), target, waited_ms: 0 }));
        let mut altered = Message { floor: 0x4200, body, ..signed };
        altered.signature.iter_mut().for_each(|signature| signature.serial += 1000);

        let mut forger = Forger::posing_as(number(&world, alice), &listed(mode));
        forger.send(&mut world, bob, &altered);
        forger.send(&mut world, bob, &Message { signature: None, ..altered.clone() });
        world.run_for(millis(100));
        assert_eq!(world.talkers(), [bob], "{world}");
    }
}

#[test]
fn a_collide_unseats_by_a_listed_priority_only_with_that_members_word() {
    let (mut world, [alice, bob, _], token) = bob_talks(Mode::Mesh);
    let claim = |node: NodeId, floor, rank| {
        Some(Claim { node: node.0, floor, rank: Some(rank), ..Claim::default() })
    };
    let (winner, loser) =
        (claim(number(&world, alice), 0x4200, 9), claim(number(&world, bob), token, 3));
    let mut forger = Forger::posing_as(NodeId(1), &listed(Mode::Mesh));
    let earlier = said(&world, alice, |it| matches!(it, Body::Talking(_))).remove(0);
    for evidence in [Vec::new(), talkaround_wire::Protobuf::encode_to_vec(&earlier)] {
        let (winner, loser) = (winner.clone(), loser.clone());
        let body = Some(Body::Collide(Collide { winner, loser, confirmed: true, evidence }));
        forger.send(&mut world, bob, &Message { body, ..Message::default() });
    }
    world.run_for(seconds(1));
    assert_eq!(world.talkers(), [bob], "{world}");
}

#[test]
fn a_list_of_seconds_gives_nobody_a_priority_that_is_not_theirs() {
    let (mut world, [alice, bob, carol]) = crew(1, Channel::Reference, Mode::Mesh);
    let mut forger = Forger::posing_as(NodeId(1), &listed(Mode::Mesh));
    world.kill(alice);
    // The talker hands over to Bob, with an accomplice behind him at the highest priority.
    let talking = Some(Body::Talking(Default::default()));
    let rank = 512;
    forger.send(
        &mut world,
        bob,
        &Message { floor: 0x4200, rank, body: talking, ..Default::default() },
    );
    world.press(bob);
    world.run_for(millis(20));
    let ticket = said(&world, bob, |it| matches!(it, Body::Request(_)))[0].floor;
    let second = |node, ticket, rank| Second { node, ticket, rank, waited_ms: 0 };
    let seconds = vec![second(number(&world, bob).0, ticket, 3), second(2, 0x4300, 255)];
    let body = Some(Body::Release(talkaround_wire::proto::Release { seconds }));
    forger.send(&mut world, bob, &Message { floor: 0x4200, rank, body, ..Default::default() });
    world.run_for(millis(200));
    world.press(carol);
    world.run_for(millis(300));
    let waiting =
        |event: &Event| matches!(event, Event::QueueChanged { users } if users.len() == 2);
    assert!(world.first(bob, waiting).is_some(), "{world}");
    assert_eq!((world.talkers(), world.floor(carol)), (vec![bob], Floor::Queued(1)), "{world}");
}

#[test]
fn speech_under_a_listed_members_node_has_neither_the_name_nor_the_priority() {
    let (mut world, [alice, _, carol], _) = bob_talks(Mode::Mesh);
    let finished = said(&world, alice, is_voice)[0].floor;
    let mut forger = Forger::posing_as(number(&world, alice), &listed(Mode::Mesh));
    let since = world.now();
    for floor in [0x4200, finished] {
        forger.speak(&mut world, carol, floor, 50);
    }
    world.run_for(seconds(2));
    let bob = world.named("bob").unwrap();
    assert_eq!(names_alice(&world, carol), 1, "{world}");
    assert!(world.share_in_time(bob, carol, since - seconds(1), seconds(4)) > 0.99, "{world}");
}

#[test]
fn signatures_that_were_seen_earlier_prove_nothing_from_any_node_or_session() {
    for (own_node, restart) in [(true, false), (false, false), (true, true), (false, true)] {
        let (mut world, [alice, bob, _]) = crew(1, Channel::Reference, Mode::Mesh);
        speak(&mut world, alice);
        let talkings = said(&world, alice, |it| matches!(it, Body::Talking(_) | Body::Presence(_)));
        let node = if own_node { NodeId(1) } else { number(&world, alice) };
        if restart {
            [alice, bob].into_iter().for_each(|node| world.restart(node));
        }
        // More bursts than a node remembers to be over.
        let mut other = Forger::posing_as(NodeId(2), &listed(Mode::Mesh));
        (1..=20).for_each(|burst| other.speak(&mut world, bob, burst << 8, 1));
        world.run_for(seconds(3));

        let mut forger = Forger::posing_as(node, &listed(Mode::Mesh));
        talkings.iter().for_each(|message| forger.send(&mut world, bob, message));
        let floor = said(&world, alice, is_voice)[0].floor;
        forger.speak(&mut world, bob, floor, 50);
        world.run_for(seconds(3));
        assert_eq!(names_alice(&world, bob), 1, "{world}");
    }
}

#[test]
fn a_burst_cannot_be_carried_on_after_its_listed_talker_has_gone() {
    let (mut world, [alice, bob, _]) = crew(1, Channel::Reference, Mode::Mesh);
    world.press(alice);
    world.run_for(seconds(1));
    world.kill(alice);
    let floor = said(&world, alice, is_voice)[0].floor;
    let mut forger = Forger::posing_as(number(&world, alice), &listed(Mode::Mesh));
    let talking = said(&world, alice, |it| matches!(it, Body::Talking(_))).pop().unwrap();
    for _ in 0..8 {
        forger.send(&mut world, bob, &talking);
        forger.speak(&mut world, bob, floor, 50);
    }
    assert!(world.hearing(bob).is_empty(), "{world}");
}
