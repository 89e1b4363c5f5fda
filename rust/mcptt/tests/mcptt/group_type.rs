//! A group call's type, TS 24.379 clause 10.2.3.

use talkaround_core::CallKind::Group;
use talkaround_core::{CallType, Command};
use talkaround_wire::mcptt::monp::CallType::{self as Code, Basic, Emergency, ImminentPeril};

use crate::net::*;

const LATCH: &str = "[3gpp]\nlatch_emergency = true\n";

/// `node` says a word at this type.
fn raise(net: &mut Net, node: usize, code: Code) -> &mut Net {
    let call_type = match code {
        Emergency => CallType::Emergency,
        ImminentPeril => CallType::ImminentPeril,
        _ => CallType::Normal,
    };
    net.press_as(node, call_type).run(200).release(node).run(10)
}

fn joiner_adopts(code: Code) {
    let mut net = Net::new(2, LATCH);
    raise(net.split(B), A, code).heal().command(B, CALL).run(200);
    assert_eq!(net.call_types(), [code; 2]);
}

#[test]
fn nist_call_type_init_estab_new_call() {
    assert_eq!(Net::new(2, "").in_call().call_types(), [Basic; 2]);
}

#[test]
fn nist_call_type_init_join_basic_call() {
    joiner_adopts(Basic);
}

#[test]
fn nist_call_type_init_join_emerg_call() {
    joiner_adopts(Emergency);
}

#[test]
fn nist_call_type_init_join_imm_peril_call() {
    joiner_adopts(ImminentPeril);
}

#[test]
fn nist_call_type_init_join_emerg_call_user_ack() {
    let mut net = Net::new(2, &format!("auto_answer = false\n{LATCH}"));
    assert_eq!(raise(&mut net, A, Emergency).events(B), [ringing(Group, "a")]);
    assert_eq!(net.call_of(B), None);
    assert_eq!(net.forget().command(B, ANSWER).sent(), ["b Accept"]);
    assert_eq!(net.call_types(), [Emergency; 2]);
}

#[test]
fn nist_call_type_init_join_emerg_call_no_user_ack() {
    let mut net = Net::new(2, LATCH);
    assert_eq!(raise(&mut net, A, Emergency).events(B), [started(Group, "a")]);
    assert_eq!(net.call_types(), [Emergency; 2]);
}

#[test]
fn nist_call_type_upgrade_from_basic_call() {
    let mut net = Net::new(3, LATCH).in_call();
    assert_eq!(raise(&mut net, B, ImminentPeril).signalled(), ["b Announcement"]);
    assert_eq!(net.call_types(), [ImminentPeril; 3]);
    assert_eq!(net.call_of(C).unwrap().change.user, "b");
}

#[test]
fn nist_call_type_upgrade_from_imm_peril_call() {
    let mut net = Net::new(3, LATCH);
    raise(raise(&mut net, A, ImminentPeril), B, Emergency);
    assert_eq!(net.call_types(), [Emergency; 3]);
}

fn is_ended_by(code: Code, message: &str) {
    let mut net = Net::new(2, LATCH);
    raise(&mut net, A, code).forget();
    assert!(net.try_command(B, Command::CancelAlert).is_err(), "it is not b's to end");
    net.lose(|_, _, name| name == "Announcement").command(A, Command::CancelAlert);
    assert_eq!(net.run(6000).sent(), [message; 5]);
    assert_eq!(net.call_types(), [Basic; 2]);
}

#[test]
fn nist_call_type_explicit_downgrade_from_emerg() {
    is_ended_by(Emergency, "a EmergencyEnd");
}

#[test]
fn nist_call_type_explicit_downgrade_from_imm_peril() {
    is_ended_by(ImminentPeril, "a PerilEnd");
}

fn lapses(code: Code, timer: &str) {
    let mut net = Net::new(2, &format!("{LATCH}timers_ms = {{ {timer} = 3000 }}"));
    assert_eq!(raise(&mut net, A, code).run(2500).call_types(), [code; 2]);
    assert_eq!(net.forget().run(500).sent(), NOTHING);
    assert_eq!(net.call_types(), [Basic; 2]);
}

#[test]
fn nist_call_type_implicit_downgrade_from_emerg() {
    lapses(Emergency, "TFG13");
}

#[test]
fn nist_call_type_implicit_downgrade_from_imm_peril() {
    lapses(ImminentPeril, "TFG14");
}

#[test]
fn nist_call_type_release_after_call_estab() {
    let mut net = Net::new(1, LATCH);
    raise(&mut net, A, Emergency).hang_up(A).run(30_000).command(A, CALL).run(200);
    assert_eq!(net.call_types(), [Basic]);
}

#[test]
fn nist_call_type_merge() {
    let mut net = Net::new(3, LATCH);
    net.lose(|_, _, _| true);
    for (node, code) in [(A, Basic), (B, ImminentPeril), (C, Emergency)] {
        raise(&mut net, node, code).run(1000);
    }
    assert_eq!(net.heal().run(13_400).call_types(), [Emergency; 3]);
    assert_eq!(net.call_of(A).unwrap().call.originator, "c");
}

#[test]
fn by_default_an_emergency_ends_with_its_press_and_can_be_raised_again_at_once() {
    let mut net = Net::new(3, "").in_call();
    assert_eq!(raise(&mut net, B, Emergency).call_types(), [Basic; 3]);
    net.press(A).run(200).press_as(C, CallType::Emergency).run(4500);
    assert_eq!((net.talkers(), net.call_types()), (vec![C], vec![Emergency; 3]));
}

#[test]
fn in_a_latched_emergency_nobody_is_preempted() {
    let mut net = Net::new(3, LATCH);
    raise(&mut net, A, Emergency).press(B).run(200).press_as(C, CallType::Emergency).run(200);
    assert_eq!(net.talkers(), [B]);
}

#[test]
fn a_member_who_missed_the_upgrade_does_not_end_the_emergency() {
    let mut net = Net::new(2, LATCH).in_call();
    raise(net.split(B), B, Emergency).lose(|from, _, _| from == B).run(30_000);
    assert_eq!(net.call_types(), [Basic, Emergency]);
}

#[test]
fn an_emergency_caller_who_finds_a_basic_call_upgrades_it() {
    let mut net = Net::new(1, "").talking();
    net.add(&group_file(PLAIN));
    assert_eq!(net.press_as(B, CallType::Emergency).run(150).talkers(), [B]);
    assert_eq!(net.call_types(), [Emergency; 2]);
}
