//! The emergency alert, TS 24.379 clause 12.2.

use talkaround_core::{Command, CommandError, Event, Location};
use talkaround_wire::mcptt::monp::CallType::{Basic, Emergency};
use talkaround_wire::mcptt::monp::{AlertSignal, Group, Message};

use crate::net::*;

const HERE: Location = Location { latitude: 51.5, longitude: -0.125, altitude_m: Some(30.0) };

#[test]
fn an_alert_is_acknowledged_once_and_repeated_until_it_is_cancelled() {
    let mut net = Net::new(2, "[3gpp]\ntimers_ms = { TFE2 = 5000 }");
    net.command(A, Command::Alert(Some(HERE)))
        .run(11_000)
        .command(A, Command::CancelAlert)
        .run(11_000);
    let expected =
        ["a Alert", "b AlertAck", "a Alert", "a Alert", "a AlertCancel", "b AlertCancelAck"];
    assert_eq!(net.sent(), expected);
    assert_eq!(net.events(A), [Event::AlertAcknowledged { user: "b".into() }]);
    let user = || "a".to_owned();
    let alert = Event::Alert { user: user(), location: Some(HERE) };
    assert_eq!(net.events(B), [alert, Event::AlertCancelled { user: user() }]);
}

#[test]
fn an_alert_that_is_no_longer_heard_expires_on_tfe1() {
    let mut net = Net::new(2, "");
    assert_eq!(
        net.command(A, Command::Alert(None)).run(10).split(B).forget().run(29_990).events(B),
        []
    );
    assert_eq!(net.run(10).events(B), [Event::AlertCancelled { user: "a".into() }]);
}

#[test]
fn the_alerting_users_call_is_an_emergency_for_as_long_as_the_alert() {
    let mut net = Net::new(2, "");
    net.command(A, Command::Alert(None)).press(A).run(300).release(A).run(10);
    assert_eq!(net.call_types(), [Emergency; 2]);
    assert_eq!(net.command(A, Command::CancelAlert).run(10).call_types(), [Basic; 2]);
}

#[test]
fn a_barred_member_or_an_impossible_place_is_refused() {
    let mut net = Net::new(2, "[[member]]\nid = 'a'\nemergency = false");
    assert!(matches!(net.try_command(A, Command::Alert(None)), Err(CommandError::NotAllowed(_))));
    let nowhere = Command::Alert(Some(Location { latitude: f64::NAN, ..HERE }));
    assert!(matches!(net.try_command(B, nowhere), Err(CommandError::InvalidArgument(_))));
    assert_eq!(net.sent(), NOTHING);
}

#[test]
fn an_alert_without_a_fix_goes_with_no_place() {
    for degrees in [0.0, f64::NAN] {
        let mut net = Net::new(2, "");
        let place = Location { latitude: degrees, longitude: degrees, altitude_m: None };
        net.command(A, Command::Alert(Some(place))).run(10);
        assert_eq!(net.events(B), [Event::Alert { user: "a".into(), location: None }]);
    }
}

#[test]
fn a_cancel_that_its_radio_did_not_send_is_answered_by_the_alert() {
    let body = Group::AlertSignal {
        signal: AlertSignal::Cancel,
        originator: "a".into(),
        sender: "a".into(),
    };
    let mut net = Net::new(2, "");
    net.command(A, Command::Alert(None)).run(1500).forget();
    net.inject(B, &Message::Group { group: "g".into(), body }.encode()).unwrap();
    assert_eq!(net.run(20).sent(), ["b AlertCancelAck", "a Alert", "b AlertAck"]);
    assert_eq!(net.run(60_000).events(B), []);
}

#[test]
fn an_alert_is_repeated_every_second_by_default() {
    let mut net = Net::new(2, "");
    net.command(A, Command::Alert(None)).run(2500);
    assert_eq!(net.sent(), ["a Alert", "b AlertAck", "a Alert", "a Alert"]);
}
