//! The private call, TS 24.379 clause 11.2.2.

use talkaround_core::CallEndReason::{Declined, HungUp, Left, Lost, NoAnswer, TimedOut};
use talkaround_core::CallKind::Private;
use talkaround_core::config::Key;
use talkaround_core::{Command, CommandError, Destination};

use crate::net::*;

#[test]
fn nist_private_call_setup_auto_1() {
    let mut net = Net::new(3, "");
    net.command(A, private("b", false)).run(1000);
    assert_eq!(net.signalled(), ["a CallSetup", "b CallAccept", "a CallAcceptAck"]);
    assert_eq!([net.events(A), net.events(B)], [[started(Private, "b")], [started(Private, "a")]]);
    assert_eq!(net.events(C), []);
}

#[test]
fn nist_private_call_setup_auto_3() {
    let mut net = Net::new(2, "");
    net.command(A, private("b", false)).run(2).hang_up(A).run(1000);
    assert_eq!(net.sent(), ["a CallSetup", "a CallRelease", "b CallAccept", "b CallReleaseAck"]);
    assert_eq!(net.events(A), [ended(Private, Left)]);
}

#[test]
fn nist_private_call_setup_manual_1() {
    let mut net = Net::new(2, "");
    net.command(A, private("b", true)).run(5000);
    assert_eq!(net.sent(), ["a CallSetup", "b CallRinging", "a CallSetup", "a CallSetup"]);
    assert_eq!(net.command(B, ANSWER).run(100).signalled(), ["b CallAccept", "a CallAcceptAck"]);
    assert_eq!(net.events(B), [ringing(Private, "a"), started(Private, "a")]);
}

#[test]
fn nist_private_call_setup_manual_3() {
    let mut net = Net::new(2, "");
    net.command(A, private("b", true)).run(1000).log.clear();
    assert_eq!(net.hang_up(A).run(1000).sent(), ["a CallRelease", "b CallReleaseAck"]);
    assert_eq!(net.events(B), [ringing(Private, "a"), ended(Private, HungUp)]);
}

#[test]
fn nist_private_call_setup_failure() {
    let mut net = Net::new(2, "");
    net.command(A, private("b", true)).run(20).forget();
    assert_eq!(net.hang_up(B).run(1000).sent(), ["b Reject:Reject"]);
    assert_eq!(net.events(A), [ended(Private, Declined)]);
}

#[test]
fn nist_private_call_cancel_1() {
    let mut net = Net::new(2, "").in_private();
    assert_eq!(net.hang_up(B).run(1000).sent(), ["b CallRelease", "a CallReleaseAck"]);
    assert_eq!([net.events(A), net.events(B)], [[ended(Private, HungUp)], [ended(Private, Left)]]);
}

#[test]
fn nist_private_call_cancel_2() {
    let mut net = Net::new(2, "").in_private();
    assert_eq!(net.split(B).hang_up(A).run(1000).sent(), ["a CallRelease"; 3]);
    assert!(net.try_command(A, Command::HangUp).is_err());
}

#[test]
fn nist_private_call_expiration() {
    let mut net = Net::new(2, "[3gpp.timers_ms]\nTFP5 = 2000").in_private();
    assert_eq!(net.run(2000).sent(), NOTHING);
    net.command(B, private("a", false)).run(100);
    assert_eq!(net.events(A), [ended(Private, TimedOut), started(Private, "b")]);
}

#[test]
fn a_call_that_nobody_answers_ends_at_both_ends() {
    let mut net = Net::new(2, "");
    assert_eq!(net.command(A, private("z", false)).run(120).sent(), ["a CallSetup"; 3]);
    assert_eq!(net.events(A), [ended(Private, NoAnswer)]);
    assert_eq!(
        net.command(A, private("b", true)).run(31_000).sent().last().unwrap(),
        "b Reject:Failed"
    );
    assert_eq!(net.split(B).forget().command(A, private("b", true)).run(30_119).events(A), []);
    assert_eq!(net.run(1).events(A), [ended(Private, NoAnswer)]);
}

#[test]
fn the_callers_media_stands_in_for_a_lost_acknowledgement() {
    let mut net = Net::new(2, "");
    net.lose(|_, _, name| name == "CallAcceptAck")
        .command(A, private("b", false))
        .press(A)
        .run(500);
    assert_eq!(
        (net.events(B), net.heard(B)),
        (vec![started(Private, "a")], vec!["a...".to_owned()])
    );

    let mut net = Net::new(2, "");
    net.lose(|from, _, _| from == B).command(A, private("b", false)).run(500);
    assert_eq!(net.sent().iter().filter(|sent| *sent == "b CallAccept").count(), 3);
    assert_eq!(net.events(B), [ended(Private, Lost)]);
}

#[test]
fn a_second_caller_is_told_that_the_user_is_busy() {
    let mut net = Net::new(3, "").in_private();
    assert_eq!(
        net.command(C, private("b", false)).run(100).sent(),
        ["c CallSetup", "b Reject:Busy"]
    );
}

#[test]
fn only_the_peer_hears_even_on_a_transport_that_cannot_address_it() {
    for settings in ["", PLAIN] {
        for handles in [false, true] {
            let mut net = Net::of(&[settings; 3]).in_call();
            net.handles = handles;
            let mut net = net.in_private();
            net.press(A).run(200).release(A).run(10).press(B).run(200);
            assert_eq!([net.heard(A), net.heard(B), net.heard(C)], [&["b..."][..], &["a"], &[]]);
            assert!(net.bursts(B)[0].private);
            let to_peer = |sent: &Sent| matches!(sent.packet.destination, Destination::Peer(_));
            assert_eq!(net.log.iter().all(to_peer), handles);
            net.release(B).hang_up(B).run(10).press(A).run(200);
            assert_eq!(net.heard(C), ["a..."], "the button is the group's again");
        }
    }
}

#[test]
fn a_call_under_the_apps_key_is_answered_only_with_that_key() {
    let key = |byte| Some(Key::new([byte; 32]));
    let mut net = Net::of(&["", ""]);
    net.command(A, Command::PrivateCall { user: "b".into(), ring: false, key: key(1) }).run(500);
    assert_eq!(net.events(B), [ringing(Private, "a")]);
    for key in [None, key(2)] {
        let refused = net.try_command(B, Command::Answer { key });
        assert!(matches!(refused, Err(CommandError::InvalidArgument(_))));
    }
    net.command(B, Command::Answer { key: key(1) }).run(50).press(B).run(100);
    assert_eq!(net.heard(A), ["b..."]);
}

#[test]
fn an_offer_without_protection_is_rejected_by_a_group_with_it() {
    let mut net = Net::of(&[PLAIN, ""]);
    net.command(A, private("b", false)).run(100);
    assert_eq!(net.sent(), ["a CallSetup", "b Reject:SecurityFailure"]);
}
