//! A private call's type, TS 24.379 clause 11.2.3.

use talkaround_core::CallEndReason::Lost;
use talkaround_core::CallKind::Private;
use talkaround_core::CallType::Emergency;
use talkaround_core::Command;
use talkaround_wire::mcptt::monp::{self, Message, Reason};

use crate::net::*;

const LATCH: &str = "[3gpp]\nlatch_emergency = true\nprivate_emergency = true\n";

/// Whether each end sends a normal press at the packet priority of an emergency.
fn emergency_at(net: &mut Net) -> [bool; 2] {
    [A, B].map(|node| {
        let priority = net.forget().press(node).log[0].packet.priority;
        net.run(50).release(node).run(10).forget();
        priority == 1
    })
}

fn upgraded(settings: &str) -> Net {
    let mut net = Net::new(2, &format!("{LATCH}{settings}")).in_private();
    net.press_as(B, Emergency).run(100).release(B).run(10);
    net
}

#[test]
fn nist_call_type_private_enter_private_call() {
    assert_eq!(emergency_at(&mut Net::new(2, "").in_private()), [false; 2]);
}

#[test]
fn nist_call_type_private_enter_private_emergency_call() {
    let mut net = Net::new(2, "");
    net.command(A, Command::Alert(None)).run(20).forget().command(A, private("b", false));
    assert_eq!(net.log[0].packet.bytes[4], monp::CallType::EmergencyPrivate as u8);
    assert_eq!(emergency_at(net.run(100)), [true; 2]);
}

#[test]
fn nist_call_type_private_upgrade_call_1() {
    let mut net = upgraded("");
    assert_eq!(net.signalled(), ["b CallSetup", "a CallAccept", "b CallAcceptAck"]);
    assert_eq!(emergency_at(&mut net), [true; 2]);
}

#[test]
fn nist_call_type_private_upgrade_call_2() {
    let mut net = Net::new(2, LATCH).in_private();
    net.lose(|_, _, name| name == "CallSetup").press_as(A, Emergency).run(50).release(A);
    let setup = net.log.iter().find(|sent| sent.name == "CallSetup").unwrap();
    let Ok(Message::Private { id, caller, callee, .. }) = Message::decode(&setup.packet.bytes)
    else {
        panic!("not a private call's message");
    };
    let body = monp::Private::Reject(Reason::MediaFailure);
    net.inject(A, &Message::Private { id, caller, callee, body }.encode()).unwrap();
    assert_eq!(net.run(500).signalled(), ["a CallSetup"; 2]);
    assert_eq!(emergency_at(&mut net), [false; 2]);
}

#[test]
fn nist_call_type_private_upgrade_call_3() {
    let mut net = Net::new(2, LATCH).in_private();
    net.lose(|_, _, name| name == "CallSetup").press_as(A, Emergency).run(500);
    assert_eq!(net.signalled(), ["a CallSetup"; 3]);
    assert!(net.events(A).contains(&ended(Private, Lost)));
}

#[test]
fn nist_call_type_private_downgrade_call_1() {
    let mut net = upgraded("");
    net.forget().lose_next(1, "CallEmergencyCancel", A).command(B, Command::CancelAlert).run(500);
    let cancel = "b CallEmergencyCancel";
    assert_eq!(net.sent(), [cancel, cancel, "a CallEmergencyCancelAck"]);
    assert_eq!(emergency_at(&mut net), [false; 2]);
}

#[test]
fn nist_call_type_private_downgrade_call_2() {
    let mut net = upgraded("");
    net.forget().split(B).command(B, Command::CancelAlert).run(500);
    assert_eq!(net.sent(), ["b CallEmergencyCancel"; 3]);
    assert_eq!(net.events(B), [ended(Private, Lost)]);
}

#[test]
fn nist_call_type_private_downgrade_call_3() {
    let mut net = upgraded("timers_ms = { TFP8 = 2000 }");
    assert_eq!(emergency_at(net.run(1500)), [true; 2]);
    assert_eq!(net.run(500).sent(), NOTHING);
    assert_eq!(emergency_at(&mut net), [false; 2]);
}
