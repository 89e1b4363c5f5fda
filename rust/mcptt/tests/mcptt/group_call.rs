//! The basic group call, TS 24.379 clause 10.2.2.

use talkaround_core::CallEndReason::{Left, NoAnswer, TimedOut};
use talkaround_core::CallKind::Group;
use talkaround_core::{Event, RevokeReason};

use crate::net::*;

const ASK: &str = "auto_answer = false";

#[test]
fn nist_call_setup_new_call() {
    let mut net = Net::new(3, "");
    assert_eq!(net.command(A, CALL).run(149).sent(), ["a Probe"; 4]);
    assert_eq!(net.run(20).signalled(), ["a Announcement", "b Accept", "c Accept"]);
    let Some(Event::Roster { members }) = net.all_events(A).pop() else { panic!("no roster") };
    assert_eq!(members.iter().map(|member| &member.user).collect::<Vec<_>>(), ["a", "b", "c"]);
    assert_eq!(net.events(B), [started(Group, "a")]);
}

#[test]
fn nist_call_setup_join_call() {
    let mut net = Net::new(2, "").in_call();
    net.add(&group_file(PLAIN));
    assert_eq!(net.command(C, CALL).run(94).events(C), [started(Group, "a")]);
    assert_eq!(net.call_of(C).unwrap().call, net.call_of(A).unwrap().call);
}

#[test]
fn nist_call_merge() {
    let mut net = Net::new(4, "");
    net.split(C).press(C).run(2000).press(A).run(1000).forget().heal().run(13_500);
    assert_eq!(net.events(A), [started(Group, "c"), revoked(RevokeReason::Collision, None)]);
    assert_eq!((net.events(C), net.talkers()), (vec![], vec![C]));
    assert_eq!(net.heard(B).last().unwrap(), "c...");
}

#[test]
fn nist_call_release() {
    let mut net = Net::new(2, "").in_call();
    assert_eq!(net.hang_up(B).sent(), NOTHING);
    net.press(A).run(35_000).release(A).split(B).run(15_000);
    assert_eq!((net.events(B), net.heard(B)), (vec![ended(Group, Left)], vec![]));
    assert_eq!(net.run(15_000).heal().run(13_400).events(B), [started(Group, "a")]);
}

#[test]
fn nist_call_release_after_probe() {
    let mut net = Net::new(2, "");
    assert_eq!(net.command(A, CALL).run(50).hang_up(A).run(1000).sent(), ["a Probe"; 2]);
    assert_eq!(net.events(A), [ended(Group, Left)]);
    assert_eq!(net.command(B, CALL).run(200).events(A), [started(Group, "b")]);
}

#[test]
fn nist_call_release_pending_user_action_1() {
    let mut net = Net::new(2, ASK).in_call();
    assert_eq!(
        net.hang_up(B).command(B, CALL).events(B),
        [ended(Group, Left), started(Group, "a")]
    );
    assert_eq!(net.sent(), NOTHING);
}

#[test]
fn nist_call_release_pending_user_action_2() {
    let mut net = Net::new(2, ASK).in_call();
    assert_eq!(net.hang_up(B).run(13_400).sent(), ["a Announcement"]);
    assert_eq!(net.command(B, CALL).events(B), [ended(Group, Left), started(Group, "a")]);
}

#[test]
fn nist_call_release_max_duration() {
    let mut net = Net::new(2, "[3gpp.timers_ms]\nTFG6 = 5000").talking();
    assert_eq!(net.run(4500).events(B), []);
    assert_eq!(net.run(100).events(B), [ended(Group, TimedOut)]);
    assert_eq!(net.events(A), [ended(Group, TimedOut), revoked(RevokeReason::CallEnded, None)]);
}

#[test]
fn nist_call_release_and_setup() {
    let mut net = Net::new(2, "");
    net.command(A, CALL).run(50).hang_up(A).run(50).forget().command(A, CALL);
    assert_eq!(net.run(149).sent(), ["a Probe"; 4]);
    assert_eq!(net.run(10).events(B), [started(Group, "a")]);
}

#[test]
fn nist_call_reject() {
    let mut net = Net::new(3, ASK);
    net.command(A, CALL).run(200).hang_up(B).run(30_000);
    assert_eq!(net.events(B), [ringing(Group, "a"), ended(Group, Left)]);
    assert_eq!(net.events(C), [ringing(Group, "a"), ended(Group, NoAnswer)]);
    assert!(!net.sent().iter().any(|sent| sent.ends_with("Accept")));
}

#[test]
fn members_take_turns_to_announce_the_call() {
    let mut net = Net::new(4, "inactivity_s = 600").in_call();
    let announcements = net.run(100_000).sent().len();
    assert!((8..=15).contains(&announcements), "{announcements} in 100 s");
}

#[test]
fn of_two_calls_begun_at_once_one_survives_with_its_talker() {
    let mut net = Net::new(3, "");
    let talkers = net.press(A).press(B).run(300).talkers();
    assert_eq!(talkers.len(), 1);
    assert_eq!(net.heard(C).last().unwrap(), &format!("{}...", NAMES[talkers[0]]));
}

#[test]
fn a_member_who_missed_the_announcement_loses_no_speech() {
    let mut net = Net::of(&["", ""]);
    net.lose_next(1, "Announcement", B).press(A).run(500);
    assert_eq!(net.heard(B), ["a..."]);
    assert_eq!(net.bursts(B)[0].counts, Vec::from_iter(0..18));
}

#[test]
fn a_late_entrant_hears_and_names_the_talker_at_once() {
    let mut net = Net::of(&["", ""]).in_call();
    net.press(B).run(1000).add(&group_file(""));
    assert_eq!(net.run(130).heard(C), ["b..."]);
}

#[test]
fn a_talker_whose_floor_messages_were_all_missed_is_named_by_key_or_not_at_all() {
    for (members, name) in [("[[member]]\nid = 'b'", "b..."), ("", "unknown...")] {
        let mut net = Net::of(&[members; 3]).in_call();
        assert_eq!(net.lose(|_, _, name| name == "Srtcp").press(B).run(600).heard(C), [name]);
    }
}

#[test]
fn after_inactivity_a_press_starts_a_call_that_all_hear() {
    let mut net = Net::new(3, "inactivity_s = 5").in_call();
    assert_eq!(net.run(5000).events(C), [ended(Group, TimedOut)]);
    assert_eq!(net.press(B).run(200).heard(C), ["b..."]);
}

#[test]
fn a_member_who_timed_out_of_range_rejoins_when_it_hears_the_call() {
    let mut net = Net::new(2, "inactivity_s = 5").in_call();
    assert_eq!(net.split(B).press(A).run(6000).heal().run(200).heard(B), ["a..."]);
}

#[test]
fn leaving_hands_the_floor_on() {
    let mut net = Net::new(2, "").talking();
    assert_eq!(net.press(B).run(50).leave(A).run(5).talkers(), [B]);
}
