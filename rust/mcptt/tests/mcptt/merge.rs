//! Floor merge, and its absence.

use talkaround_core::{CallType, DenyReason, Event, RevokeReason};

use crate::net::*;

const MERGE: &str = "[3gpp]\nfloor_merge = true\n";

/// `a` talks with `b` queued, apart from `c` who talks with `d` queued. Then they all meet.
fn rejoined(merge: [bool; 4], stronger: &str) -> Net {
    let member = format!("[[member]]\nid = '{stronger}'\npriority = 1");
    let files = merge.map(|on| format!("{PLAIN}{}{member}", if on { MERGE } else { "" }));
    let mut net = Net::of(&files.each_ref().map(String::as_str)).in_call();
    net.split(C).press(A).press(C).run(300).press(B).press(D).run(100).forget().heal().run(300);
    net
}

#[test]
fn by_default_two_talkers_never_notice_each_other() {
    let mut net = rejoined([false; 4], "a");
    assert_eq!(net.run(15_000).talkers(), [A, C]);
    assert_eq!([net.heard(B), net.heard(D)], [["a..."], ["c..."]]);
}

#[test]
fn the_loser_resets_its_queue_and_its_listeners_follow_the_winner() {
    let mut net = rejoined([true; 4], "a");
    assert_eq!(net.talkers(), [A]);
    assert_eq!(net.events(C), [revoked(RevokeReason::Collision, Some("a"))]);
    assert_eq!(net.events(D), [Event::QueueReset, queued(2)]);
    let to_d =
        net.floor_messages("Deny").into_iter().find(|deny| deny.user.as_deref() == Some("d"));
    let reject = to_d.unwrap().reject.unwrap();
    assert_eq!((reject.cause, &*reject.phrase), (255, "floor merge"));
    assert_eq!(net.heard(D), ["c", "a..."]);
    assert_eq!(net.heard(B), ["a..."]);
}

#[test]
fn one_talker_with_the_option_is_enough_and_the_stronger_wins() {
    for options in 0..16 {
        let merge = [0, 1, 2, 3].map(|node| options >> node & 1 == 1);
        for (name, winner) in [("a", A), ("c", C)] {
            let expected = if merge[A] || merge[C] { vec![winner] } else { vec![A, C] };
            assert_eq!(rejoined(merge, name).talkers(), expected, "{merge:?}");
        }
    }
}

#[test]
fn equals_always_leave_exactly_one_talker() {
    for merge in [[true; 4], [true, false, false, false], [false, false, true, false]] {
        assert_eq!(rejoined(merge, "nobody").talkers().len(), 1, "{merge:?}");
    }
}

#[test]
fn a_listener_without_the_option_takes_the_reset_as_a_denial_and_still_follows() {
    let mut net = rejoined([true, false, true, false], "a");
    assert_eq!(net.events(D), [denied(DenyReason::Busy)]);
    assert_eq!(net.heard(D), ["c", "a..."]);
}

#[test]
fn a_talker_whom_its_rival_cannot_hear_yields_unless_it_ranks_higher() {
    for (call_type, talkers) in [(CallType::Normal, &[A][..]), (CallType::Emergency, &[A, B])] {
        let mut net = Net::new(2, MERGE).in_call();
        net.split(B).press(A).press_as(B, call_type).run(300).lose(|from, _, _| from == B);
        assert_eq!(net.run(1500).talkers(), talkers);
    }
}
