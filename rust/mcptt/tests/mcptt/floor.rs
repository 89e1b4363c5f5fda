//! Floor control, TS 24.380 clause 7.

use talkaround_core::CallType::{Emergency, ImminentPeril, Normal};
use talkaround_core::Event::{Granted, Released};
use talkaround_core::{DenyReason, Event, RevokeReason, millis};

use crate::net::*;

const B_OUTRANKS: &str = "[[member]]\nid = 'b'\npriority = 7\n";

#[test]
fn nist_floor_request_idle() {
    let mut net = Net::new(3, "").in_call();
    assert_eq!(net.press(B).run(119).events(B), []);
    assert_eq!(net.run(1).events(B), [Granted]);
    assert_eq!(net.run(100).sent(), ["b Request", "b Request", "b Request", "b Taken"]);
    assert_eq!([net.heard(A), net.heard(C)], [["b..."], ["b..."]]);
}

#[test]
fn nist_floor_request_idle_bis() {
    let mut net = Net::new(3, B_OUTRANKS).in_call();
    net.press(A).press(B).run(300);
    assert_eq!([net.events(A), net.events(B)], [[queued(1)], [Granted]]);
    assert_eq!(net.forget().press(A).run(500).sent(), ["a PositionRequest", "b PositionInfo"]);
}

#[test]
fn nist_floor_request_denied() {
    let mut net = Net::new(2, "queueing = false").talking();
    assert_eq!(net.press(B).run(200).events(B), [denied(DenyReason::Busy)]);
    assert_eq!(net.floor_messages("Deny")[0].reject.as_ref().unwrap().cause, 1);
    assert_eq!(net.sent(), ["b Request", "a Deny"]);
    assert_eq!(net.heard(B), ["a..."]);
}

#[test]
fn nist_floor_request_preemptive() {
    let mut net = Net::new(3, B_OUTRANKS).talking();
    assert_eq!(net.press(B).run(10).events(B), [Granted]);
    assert_eq!(net.events(A), [revoked(RevokeReason::Overridden(Normal), Some("b"))]);
    assert_eq!(net.run(500).sent(), ["b Request", "a Granted"]);
    assert_eq!(net.heard(C), ["a", "b..."]);
}

#[test]
fn nist_floor_request_queued() {
    let mut net = Net::new(3, "").talking();
    net.lose_next(1, "PositionInfo", B).press(B).run(100);
    assert_eq!(net.sent(), ["b Request", "a PositionInfo", "b Request", "a PositionInfo"]);
    assert_eq!(net.lose_next(2, "Granted", B).release(A).run(164).events(B), [queued(1)]);
    assert_eq!(net.run(1).events(B), [Granted]);
    assert_eq!(net.run(500).sent(), ["a Granted"; 3]);
    assert_eq!(net.heard(C), ["a", "b..."]);
}

#[test]
fn nist_session_init_normal() {
    let mut net = Net::new(2, "");
    assert_eq!(net.press(A).run(150).events(A).last(), Some(&Granted));
    assert_eq!(net.sent()[4..], ["a Announcement", "a Granted"]);
    assert_eq!(net.run(50).heard(B), ["a..."]);
    assert_eq!(net.bursts(B)[0].counts, [0, 1, 2]);
}

#[test]
fn nist_session_init_loss() {
    let mut net = Net::new(2, "");
    net.lose_next(1, "Granted", B).press(A).run(200);
    assert_eq!(net.bursts(B)[0].counts, [0, 1, 2]);
    assert_eq!(net.forget().press(B).run(20).events(B), [queued(1)]);
}

#[test]
fn nist_session_init_private_call() {
    let mut net = Net::new(2, "").in_private();
    assert_eq!(net.press(B).run(10).events(B), [Granted]);
    assert_eq!(net.floor_messages("Granted")[0].duration_s, Some(60));
    assert_eq!(net.run(500).sent(), ["b Request", "a Granted"]);
    assert_eq!(net.heard(A), ["b..."]);
}

#[test]
fn nist_floor_release_normal() {
    let mut net = Net::new(2, "").talking();
    assert_eq!(net.release(A).run(5).sent(), ["a Release"]);
    assert_eq!((net.events(A), net.heard(B)), (vec![Released], vec!["a".to_owned()]));
}

#[test]
fn nist_floor_release_after_req() {
    let mut net = Net::new(2, "").talking();
    net.press(B).run(1).release(B).run(100).release(A).run(500);
    assert_eq!(net.sent(), ["b Request", "b Release", "a PositionInfo", "a Release"]);
    assert_eq!((net.events(B), net.heard(B)), (vec![], vec!["a".to_owned()]));
}

#[test]
fn nist_floor_release_while_queued() {
    let mut net = Net::new(3, "").talking();
    net.press(B).run(50).press(C).run(50).release(B).run(50);
    assert_eq!(net.events(C), [queued(2), queued(1)]);
    let queue =
        |users: &[&str]| Event::QueueChanged { users: users.iter().map(|&u| u.into()).collect() };
    assert_eq!(net.all_events(A), [queue(&["b"]), queue(&["b", "c"]), queue(&["c"])]);
    assert_eq!(net.release(A).run(5).talkers(), [C]);
}

#[test]
fn nist_floor_release_during_grant_while_queued() {
    let mut net = Net::new(3, "").talking();
    net.press(B).run(50).forget().release(B).release(A).run(1000);
    assert_eq!(net.sent(), ["b Release", "a Granted", "a Release"]);
    assert_eq!(net.talkers(), []);
    assert_eq!(net.press(C).run(120).talkers(), [C]);
}

#[test]
fn nist_floor_release_preempted_floor_arbitrator() {
    let mut net = Net::new(3, &format!("queueing = false\n{B_OUTRANKS}")).talking();
    net.press(B).run(6);
    net.lose(|from, to, _| (from, to) == (B, A)).run(20).press(C).run(20);
    assert_eq!(net.events(C), [denied(DenyReason::Busy)]);
    net.forget().release(B).run(1000);
    assert_eq!(net.sent(), ["b Release", "a Granted", "a Granted", "a Granted"]);
    assert_eq!(net.heal().press(C).run(120).talkers(), [C]);
}

#[test]
fn preemption_follows_the_table_of_clause_7_2_1_2() {
    let table = [
        (Normal, [(false, true), (true, true), (true, true)]),
        (ImminentPeril, [(false, false), (false, true), (true, true)]),
        (Emergency, [(false, false); 3]),
    ];
    for (talking, row) in table {
        for (asking, (equal, higher)) in [Normal, ImminentPeril, Emergency].into_iter().zip(row) {
            for (asker, preempts) in [(C, equal), (B, higher)] {
                let mut net = Net::new(3, B_OUTRANKS).in_call();
                net.press_as(A, talking).run(200).press_as(asker, asking).run(200);
                let expected = if preempts { asker } else { A };
                assert_eq!(net.talkers(), [expected], "{asking:?} by {asker} against {talking:?}");
            }
        }
    }
}

#[test]
fn an_emergency_preempts_even_if_its_announcement_overtakes_its_request() {
    let mut net = Net::new(3, "").talking();
    assert_eq!(net.lose_next(1, "Request", A).press_as(B, Emergency).run(60).talkers(), [B]);
    assert_eq!(net.bursts(C)[1].call_type, Emergency);
}

#[test]
fn the_arbitrator_caps_a_claim_by_its_own_settings() {
    let barred = format!(
        "{PLAIN}[[member]]\nid = 'b'\nemergency = false\n[[member]]\nid = 'c'\nlisten_only = true"
    );
    let mut net = Net::of(&[&barred, &format!("{PLAIN}{B_OUTRANKS}"), PLAIN]).talking();
    net.press_as(B, Emergency).press(C).run(100);
    assert_eq!([net.events(B), net.events(C)], [[queued(1)], [denied(DenyReason::ListenOnly)]]);

    let both = "[3gpp]\nmax_priority = 4\n[[member]]\nid = 'a'\npriority = 4\n";
    let mut net = Net::new(2, &format!("{both}{B_OUTRANKS}")).talking();
    assert_eq!(net.press(B).run(100).talkers(), [A]);
}

#[test]
fn the_queue_is_ordered_by_rank_and_has_a_limit() {
    let mut net = Net::new(4, &format!("queue_size = 2\n{B_OUTRANKS}")).in_call();
    net.press_as(A, Emergency).run(200).press(C).run(50).press(B).run(50).press(D).run(50);
    assert_eq!(net.events(B), [queued(1)]);
    assert_eq!(net.events(C), [queued(1), queued(2)]);
    assert_eq!(net.events(D), [denied(DenyReason::QueueFull)]);
}

#[test]
fn the_talk_limit_warns_once_and_then_hands_over() {
    for waiting in [false, true] {
        let mut net = Net::new(2, "talk_limit_s = 30\ntalk_warning_s = 3").in_call();
        net.press(A).run(120).forget();
        if waiting {
            net.press(B);
        }
        assert_eq!(net.run(26_999).events(A), []);
        assert_eq!(net.run(3000).events(A), [Event::LimitWarning { remaining: millis(3000) }]);
        assert_eq!(net.run(1).events(A), [revoked(RevokeReason::TalkLimit, None)]);
        assert_eq!(net.run(5).talkers() == [B], waiting);
    }
}

#[test]
fn t203_ends_the_burst_of_a_talker_who_vanished_and_frees_the_queue() {
    let mut net = Net::new(3, "").talking();
    net.press(B).run(100).split(B).run(3900);
    assert_eq!(net.heard(C), ["a..."]);
    assert_eq!(net.run(300).heard(C), ["a", "b..."]);
}

#[test]
fn a_grant_that_is_not_taken_passes_to_the_next_after_t233() {
    let mut net = Net::new(3, "").talking();
    net.press(B).run(50).press(C).run(50).lose(|from, to, _| from == B || to == B).release(A);
    assert_eq!(net.run(4 * 80 + 3000).talkers(), []);
    assert_eq!(net.run(5).talkers(), [C]);
}

#[test]
fn while_a_grant_is_pending_the_grantee_is_answered_and_others_are_refused() {
    let mut net = Net::new(3, B_OUTRANKS).talking();
    net.lose_next(1, "Granted", B).press(B).run(10).forget().press(A).press(C).run(45);
    assert_eq!(
        [net.events(A), net.events(C)],
        [[denied(DenyReason::Busy)], [denied(DenyReason::Busy)]]
    );
    assert_eq!(net.talkers(), [B]);
}

#[test]
fn an_unanswered_position_request_is_sent_three_times_before_asking_anew() {
    let mut net = Net::new(2, "").talking();
    net.press(B).run(50).forget().lose_next(3, "PositionRequest", A).press(B).run(300);
    let asked = "b PositionRequest";
    assert_eq!(net.sent(), [asked, asked, asked, "b Request", "a PositionInfo"]);
    assert_eq!(net.heard(B), ["a..."]);
}

#[test]
fn raising_a_press_reaches_the_arbitrator_and_the_listeners() {
    let mut net = Net::new(3, "").talking();
    assert_eq!(net.press_as(A, ImminentPeril).run(30).bursts(C)[0].call_type, ImminentPeril);
    assert_eq!(net.press(B).run(50).press_as(B, Emergency).run(50).talkers(), [B]);
    assert_eq!(net.heard(C), ["a", "b..."]);
}
