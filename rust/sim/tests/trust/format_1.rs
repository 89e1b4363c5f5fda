//! Files and packets that format version 1 wrote, in `api/format-1`. Every later version must read
//! them, so they are never made again.

use talkaround_core::config::{Hear, OnOverride, RequireAck};
use talkaround_core::{CallKind, Location};
use talkaround_sim::{CallType, Event, Net, millis};
use talkaround_wire::envelope::derive;
use talkaround_wire::private::CallCipher;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Invite, Message, Progress};
use talkaround_wire::{NodeId, Protobuf};
use x25519_dalek::{PublicKey, StaticSecret};

use crate::forger::{Forger, number, said};
use crate::*;

fn golden(name: &str) -> String {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../api/format-1");
    std::fs::read_to_string(format!("{folder}/{name}")).unwrap()
}

fn parse(file: &str) -> GroupConfig {
    GroupConfig::parse(file.as_bytes()).unwrap()
}

#[test]
fn group_files_links_and_identities_keep_their_meaning() {
    let alice = Identity::parse(golden("identity.toml").as_bytes()).unwrap();
    let public_key = Some(alice.public_key());
    let hear = Some(Hear::Both);
    let expected = GroupConfig {
        key_epoch: 1,
        previous_key: Some(Key::new([1; 32])),
        link_key: Some(Key::new([3; 32])),
        mode: Mode::Controlled,
        talk_limit: Some(seconds(30)),
        talk_limit_when_queued: Some(millis(2500)),
        talk_warning: seconds(1),
        queueing: false,
        queue_size: 4,
        on_override: OnOverride::Both,
        hear: Hear::Overridden,
        require_ack: RequireAck::Members(vec!["alice".into()]),
        max_hops: 3,
        auto_answer: false,
        inactivity: seconds(90),
        scan_priority: 7,
        members: vec![
            Member { priority: 9, public_key, ..Member::new("alice") },
            Member { listen_only: true, emergency: false, hear, ..Member::new("消防") },
        ],
        ..GroupConfig::new("Łódź 1", Key::new([2; 32]))
    };
    assert_eq!(parse(&golden("every-setting.toml")), expected);
    assert_eq!(GroupConfig::from_link(&golden("every-setting.link")), Ok(expected.clone()));
    assert_eq!(hex::encode(&expected.app_secret("wifi")[..8]), "7de5d117be15f945");
}

/// A new radio hears a recording, each line of which is a time in milliseconds and a packet.
fn play(mode: &str) -> (World, Node) {
    let (group, recording) = (golden(&format!("{mode}.toml")), golden(&format!("{mode}.packets")));
    let mut world = World::with_group(1, Channel::Reference, parse(&group));
    let listener = world.add(NodeSpec::new("listener").listening());
    let packets = recording.lines().filter(|line| !line.starts_with('#'));
    for (ms, packet) in packets.clone().map(|line| line.split_once(' ').unwrap()) {
        let packet = hex::decode(packet).unwrap();
        world.at(millis(ms.parse().unwrap()), move |world| world.inject(listener, &packet));
    }
    world.run_for(seconds(12));
    let stats = world.link_stats(listener, Net::MAIN)[0];
    assert_eq!(stats.packets_received, packets.count() as u64, "{stats:?}");
    (world, listener)
}

fn assert_speech(world: &World, listener: Node) {
    let [(burst, stats)] = world.bursts(listener)[..] else { panic!("{world}") };
    assert_eq!((&*burst.user, burst.call_type), ("bob", CallType::Emergency));
    assert!(stats.frames >= 25 && stats.concealed == 0, "{stats:?}");
    let loud = world.burst_audio(listener, burst).into_iter().filter(|sample| *sample > 1000);
    assert!(loud.count() > 500);
}

#[test]
fn recorded_packets_still_give_their_speech_alert_and_message() {
    for mode in ["mesh", "controlled"] {
        let (world, listener) = play(mode);
        assert_speech(&world, listener);
        let location = Some(Location { latitude: 51.5, longitude: -0.25, altitude_m: Some(12.0) });
        for event in [
            Event::Alert { user: "alice".into(), location },
            Event::AlertCancelled { user: "alice".into() },
            Event::Message { user: "alice".into(), data: (0..=255).collect(), private: false },
            Event::QueueChanged { users: vec!["alice".into()] },
        ] {
            assert!(world.saw(listener, &event), "{world}\nno {event:?}");
        }
    }
}

#[test]
fn a_recorded_3gpp_call_still_plays() {
    let (world, listener) = play("3gpp");
    assert_speech(&world, listener);
}

/// Its keys are fresh each time, so a recording cannot show this.
#[test]
fn a_private_call_is_still_set_up_as_version_1_does_it() {
    let config = parse(&golden("mesh.toml"));
    let mut world = World::with_group(1, Channel::Reference, config.clone());
    let bob = world.add("bob");
    let (mut carol, secret) = (Forger::posing_as(NodeId(5), &config), StaticSecret::from([7; 32]));
    let ours = PublicKey::from(&secret).as_bytes().to_vec();
    let (caller, callee) = ("carol".into(), "bob".into());
    let invite = Invite { call: 6, caller, callee, public_key: ours.clone() };
    carol.send(
        &mut world,
        bob,
        &Message { body: Some(Body::Invite(invite)), ..Message::default() },
    );
    world.run_for(millis(50));

    let reply = said(&world, bob, |it| matches!(it, Body::InviteReply(_))).remove(0);
    let Some(Body::InviteReply(reply)) = reply.body else { unreachable!() };
    let shared = secret.diffie_hellman(&<[u8; 32]>::try_from(&*reply.public_key).unwrap().into());
    let numbers = [6, 5, number(&world, bob).0].map(u32::to_be_bytes).concat();
    let info = [&numbers, &ours, &reply.public_key, &b"fire-1\0carol\0bob\0"[..]].concat();
    let key = |end: &str| {
        derive(shared.as_bytes(), format!("talkaround private {end}").as_bytes(), &info)
    };
    let calling = Message { body: Some(Body::Progress(Progress::default())), ..Message::default() };
    let sealed = CallCipher::new(&key("caller"), &key("callee")).seal(calling.clone()).unwrap();
    carol.send(&mut world, bob, &sealed);
    assert!(world.saw(bob, &Event::CallStarted { kind: CallKind::Private, user: "carol".into() }));

    let sealed = hex::decode(golden("private.message").trim()).unwrap();
    let opened = CallCipher::new(&[1; 32], &[2; 32]).open(&Message::decode(&*sealed).unwrap());
    assert_eq!(opened, Ok((0, Message { floor: 0x4200, count: 3, rank: 9, ..calling })));
}

/// What a later version adds to a message must cross this one's controller too.
#[test]
fn a_controller_forwards_fields_that_it_does_not_know() {
    const LATER_FIELD: [u8; 4] = [0xe2, 0x03, 1, 42];
    let config = talkaround_sim::group(talkaround_sim::Mode::Controlled);
    let mut world = World::with_group(1, Channel::Reference, config.clone());
    let [controller, talker] = world.add_all(["controller", "talker"]);
    world.command(controller, talkaround_sim::Command::Call { broadcast: false }).unwrap();
    world.run_for(seconds(2));
    world.press_as(talker, CallType::ImminentPeril);
    world.run_for(millis(500));

    let voice = world.sent().filter(|it| it.node == talker && it.kind() == "Voice").last().unwrap();
    let mut frame = voice.content().unwrap().frame.clone();
    frame.sequence += 20;
    frame.message.extend(LATER_FIELD);
    Forger::posing_as(frame.origin, &config).send_frame(&mut world, controller, &frame);
    let forwarded = world.sent().last().unwrap().content().unwrap();
    assert!(forwarded.frame.message.starts_with(&frame.message), "{forwarded:?}");
    assert_eq!((forwarded.frame.hops, forwarded.message.rank), (1, 256));
}
