//! The broadcast group call, TS 24.379 clause 10.3.

use talkaround_core::CallEndReason::{HungUp, Left, NoAnswer, TimedOut};
use talkaround_core::CallKind::Broadcast;
use talkaround_core::{Command, DenyReason};
use talkaround_wire::mcptt::floor::indicator;

use crate::net::*;

const BROADCAST: Command = Command::Call { broadcast: true };

#[test]
fn nist_broadcast_call_scenario_1() {
    let mut net = Net::new(3, "auto_answer = false");
    net.command(A, BROADCAST).run(10).command(B, ANSWER).hang_up(C).press(A).run(4000);
    assert_eq!(net.events(B), [ringing(Broadcast, "a"), started(Broadcast, "a")]);
    assert_eq!(net.events(C), [ringing(Broadcast, "a"), ended(Broadcast, Left)]);
    assert_eq!((net.heard(B), net.heard(C)), (vec!["a...".to_owned()], vec![]));
    assert_ne!(net.floor_messages("Taken")[0].indicator.unwrap() & indicator::BROADCAST, 0);
}

#[test]
fn nist_broadcast_call_scenario_2() {
    let mut net = Net::of(&[PLAIN, PLAIN, &format!("{PLAIN}auto_answer = false")]);
    net.command(A, BROADCAST).run(30_010).press(B);
    assert_eq!(net.events(B), [started(Broadcast, "a"), denied(DenyReason::Broadcast)]);
    assert_eq!(net.events(C), [ringing(Broadcast, "a"), ended(Broadcast, NoAnswer)]);
}

#[test]
fn nist_broadcast_call_scenario_3() {
    let mut net = Net::new(2, "");
    net.command(A, BROADCAST).run(100).hang_up(A).run(5000);
    assert_eq!(net.signalled(), ["a Broadcast", "a BroadcastEnd"]);
    assert_eq!(net.events(B), [started(Broadcast, "a"), ended(Broadcast, HungUp)]);
}

#[test]
fn nist_broadcast_call_scenario_4() {
    let mut net = Net::new(3, "[3gpp.timers_ms]\nTFB1 = 7000");
    net.command(A, BROADCAST).run(100).forget().hang_up(B).run(10_000);
    assert_eq!(net.signalled(), ["a Broadcast", "a Broadcast", "a BroadcastEnd"]);
    assert_eq!(net.events(A), [ended(Broadcast, TimedOut)]);
    assert_eq!(net.events(B), [ended(Broadcast, Left)]);
    assert_eq!(net.events(C), [ended(Broadcast, HungUp)]);
}

#[test]
fn a_broadcast_takes_the_place_of_the_group_call_which_then_goes_on() {
    let mut net = Net::new(3, "").talking();
    net.command(B, BROADCAST).press(B).run(500).release(B).hang_up(B).run(10).press(A).run(200);
    assert_eq!(net.heard(C), ["a", "b", "a..."]);
}
