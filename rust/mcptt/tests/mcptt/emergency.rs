//! The steps beyond the standard that get an emergency through, message by message.

use talkaround_core::CallType::{Emergency, ImminentPeril};
use talkaround_core::Event::Granted;
use talkaround_core::{Command, DenyReason, Event, RevokeReason};
use talkaround_wire::mcptt::floor::{Message, Subtype, indicator};
use talkaround_wire::mcptt::{monp, rtp};

use crate::net::*;

fn overridden_by(user: &str) -> Event {
    revoked(RevokeReason::Overridden(Emergency), Some(user))
}

fn count(sent: &[String], name: &str) -> usize {
    sent.iter().filter(|sent| *sent == name).count()
}

/// A handset's Taken, which is sent once.
fn taken(ssrc: u32, user: &str, bits: u16) -> Vec<u8> {
    let (holder, user, indicator) = (Some(ssrc), Some(user.into()), Some(bits));
    Message { subtype: Subtype::Taken, sender: ssrc, holder, user, indicator, ..Message::default() }
        .encode()
}

fn voice(ssrc: u32, frame: u16) -> Vec<u8> {
    let (timestamp, payload) = (u32::from(frame) * 960, vec![1; 60]);
    rtp::Packet { marker: frame == 0, payload_type: 96, sequence: frame, timestamp, ssrc, payload }
        .encode()
}

#[test]
fn an_unanswered_emergency_takes_the_floor_after_300_ms() {
    let mut net = Net::new(3, "").talking();
    net.lose(|from, to, _| (from, to) == (B, A)).press_as(B, Emergency);
    assert_eq!(net.run(299).events(B), []);
    assert_eq!(net.run(1).events(B), [Granted]);
    assert_eq!(net.run(1000).heard(C), ["a", "b..."]);
    assert_eq!(net.bursts(C)[1].counts, Vec::from_iter(0..50));
    assert_eq!(net.release(B).run(100).heard(C), ["a", "b", "a..."]);
}

#[test]
fn the_talker_repeats_its_claim_and_the_calls_announcement() {
    let mut net = Net::new(2, "").in_call();
    let sent = net.press_as(A, Emergency).run(500).forget().run(4000).sent();
    assert_eq!((count(&sent, "a Taken"), count(&sent, "a Announcement"), sent.len()), (20, 4, 24));
    assert_eq!(net.heard(B), ["a..."]);
}

#[test]
fn a_routine_talker_gives_way_to_its_voice_and_hands_over_the_queue() {
    let mut net = Net::new(3, "").in_call();
    net.lose(|from, to, _| from == B || to == B).press(A).press_as(B, Emergency).run(300);
    net.press(C).run(50).forget().heal().run(400);
    assert_eq!((net.talkers(), net.events(A)), (vec![B], vec![overridden_by("b")]));
    assert_eq!(net.release(B).run(200).talkers(), [C]);
}

#[test]
fn a_routine_talker_in_a_latched_call_holds_an_emergency_up_only_briefly() {
    for queueing in ["", "queueing = false\n"] {
        let mut net = Net::new(3, &format!("{queueing}[3gpp]\nlatch_emergency = true"));
        net.press_as(A, Emergency).run(300).release(A).run(1000).press(B).run(200).forget();
        assert_eq!(net.press_as(C, Emergency).run(320).talkers(), [C]);
        assert_eq!(net.events(B), [overridden_by("c")]);
        assert_eq!(count(&net.sent(), "c Alert"), 0);
    }
}

#[test]
fn one_that_waits_is_announced_until_its_press_ends_and_goes_next() {
    for settings in ["", "queueing = false", "queue_size = 1"] {
        let mut net = Net::new(4, settings).in_call();
        net.press_as(A, Emergency).run(300).press(D).run(50).forget();
        assert_eq!(net.press_as(B, Emergency).run(20).events(B), [queued(1)], "{settings}");
        assert_eq!(net.events(C), [Event::Alert { user: "b".into(), location: None }]);
        assert_eq!(count(&net.run(3000).sent(), "b Request"), 1, "{settings}");
        assert_eq!(net.release(A).run(200).talkers(), [B], "{settings}");
        assert_eq!(net.run(2000).events(C), []);
        assert_eq!(net.call_types(), [monp::CallType::Emergency; 4]);
        net.release(B).lose_next(2, "AlertCancel", C).run(1000);
        assert_eq!(net.events(C), [Event::AlertCancelled { user: "b".into() }]);
    }
}

#[test]
fn the_end_of_a_wait_leaves_the_users_own_alert_standing() {
    let mut net = Net::new(3, "").in_call();
    net.press_as(A, Emergency).run(300).command(B, Command::Alert(None)).press(B).run(1000);
    net.release(B).run(60_000);
    assert_eq!(net.events(C), [Event::Alert { user: "b".into(), location: None }]);
}

#[test]
fn an_emergency_talker_who_has_vanished_is_not_waited_for() {
    let mut net = Net::new(3, "").in_call();
    net.press_as(A, Emergency).run(300).press_as(B, Emergency).run(300).split(B);
    assert_eq!(net.run(650).talkers(), [A, B]);
    assert_eq!(net.run(4000).heard(C), ["a", "b..."]);
}

#[test]
fn an_emergency_is_not_refused_while_its_radio_hands_the_floor_on() {
    let mut net = Net::new(3, "").talking();
    net.press(B).run(50).lose(|_, to, _| to == B).release(A).run(10).forget();
    assert_eq!(net.press_as(A, Emergency).run(300).events(A), [Granted]);
    assert_eq!(net.heard(C), ["a", "a..."]);
}

#[test]
fn a_bar_still_stops_it() {
    let bars = |what| format!("{PLAIN}[[member]]\nid = 'b'\n{what}");
    let mut net = Net::of(&[&bars("listen_only = true"), PLAIN]).talking();
    assert_eq!(net.press_as(B, Emergency).run(1000).events(B), [denied(DenyReason::ListenOnly)]);

    let barred = bars("emergency = false");
    let mut net = Net::of(&[&barred, PLAIN, &barred]).talking();
    net.press_as(B, Emergency).run(2000);
    assert_eq!((net.events(A), net.heard(C)), (vec![], vec!["a...".to_owned()]));
}

#[test]
fn its_user_stops_it_by_hanging_up() {
    let mut net = Net::new(2, "").in_call();
    net.press_as(A, Emergency).run(300).hang_up(A).run(1000);
    assert_eq!((net.talkers(), net.heard(B)), (vec![], vec!["a".to_owned()]));
}

#[test]
fn the_talk_limit_runs_on_through_a_change_of_call() {
    let mut net = Net::new(2, "talk_limit_s = 8\n[3gpp.timers_ms]\nTFG6 = 3000").in_call();
    assert_eq!(net.press_as(A, Emergency).run(8100).talkers(), [A]);
    assert_eq!(net.run(40).events(A).pop(), Some(revoked(RevokeReason::TalkLimit, None)));
    assert_eq!(net.heard(B), ["a"]);
    assert!(net.bursts(B)[0].counts.starts_with(&Vec::from_iter(0..400)));
}

#[test]
fn a_burst_that_is_raised_gets_the_whole_talk_limit() {
    let mut net = Net::new(1, "talk_limit_s = 8").talking();
    assert_eq!(net.run(7000).press_as(A, Emergency).run(7990).talkers(), [A]);
    assert_eq!(net.run(40).talkers(), []);
}

#[test]
fn a_handsets_emergency_is_played_outside_any_call_until_t203() {
    let mut net = Net::new(1, "");
    net.inject(A, &taken(8, "y", indicator::NORMAL)).unwrap();
    net.inject(A, &taken(9, "z", indicator::EMERGENCY)).unwrap();
    for frame in 0..300 {
        [8, 9].into_iter().for_each(|ssrc| net.inject(A, &voice(ssrc, frame)).unwrap());
        net.run(20);
    }
    assert_eq!(net.run(3900).heard(A), ["z..."]);
    assert_eq!((net.run(100).heard(A), net.bursts(A)[0].counts.len()), (vec!["z".into()], 300));
}

#[test]
fn a_nameless_burst_that_turns_out_to_be_an_emergency_begins_anew_under_its_name() {
    let mut net = Net::new(1, "").in_call();
    for frame in 0..40 {
        if frame == 30 {
            net.inject(A, &taken(9, "z", indicator::EMERGENCY)).unwrap();
        }
        net.inject(A, &voice(9, frame)).unwrap();
        net.run(20);
    }
    assert_eq!(net.heard(A), ["unknown", "z..."]);
    assert_eq!(net.bursts(A)[1].counts.len(), 10);
}

#[test]
fn no_more_than_four_are_played_together() {
    let mut net = Net::new(1, "").in_call();
    for ssrc in 1..100 {
        net.inject(A, &taken(ssrc, "z", indicator::EMERGENCY)).unwrap();
        net.inject(A, &voice(ssrc, 0)).unwrap();
    }
    assert_eq!(net.heard(A), ["z..."; 4]);
}

#[test]
fn a_routine_burst_after_an_emergency_is_not_played_to_a_member_who_left() {
    let mut net = Net::new(2, "").in_call();
    net.hang_up(B).press_as(A, Emergency).run(500).lose_next(1, "Release", B).release(A).run(10);
    assert_eq!(net.press(A).run(1000).heard(B), ["a"]);
}

#[test]
fn an_urgent_press_in_a_private_call_is_for_the_group_unless_the_group_says_otherwise() {
    for (settings, private) in [
        ("", false),
        ("private_emergency = true", true),
        ("latch_emergency = true", false),
        ("latch_emergency = true\nprivate_emergency = true", true),
    ] {
        for call_type in [ImminentPeril, Emergency] {
            let mut net = Net::new(3, &format!("[3gpp]\n{settings}")).in_private();
            net.press_as(B, call_type).run(500);
            assert_eq!((net.bursts(A)[0].private, net.heard(C).is_empty()), (private, private));
            net.release(B).run(100).press(B).run(200);
            assert!(net.bursts(A)[1].private, "the private call goes on");
        }
    }
}

#[test]
fn a_private_burst_that_is_raised_goes_on_in_the_group_without_a_second_grant() {
    for net in [Net::new(3, ""), Net::new(3, "").in_call()] {
        let mut net = net.in_private();
        net.press(A).run(200).forget().press_as(A, Emergency).run(200);
        assert_eq!([net.heard(B), net.heard(C)], [&["a", "a..."][..], &["a..."]]);
        assert_eq!(net.bursts(C)[0].counts.len(), 10);
        assert!(!net.events(A).contains(&Granted));
        assert_eq!(net.release(A).events(A), [Event::Released]);
    }
}
