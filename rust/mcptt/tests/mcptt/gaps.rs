//! The decisions that `docs/3gpp.md` lists, where clause 7 of TS 24.380 has gaps.

use talkaround_core::Event;
use talkaround_wire::mcptt::floor::{Message, Queued, Subtype, indicator};
use talkaround_wire::mcptt::rtp;

use crate::net::*;

#[test]
fn gap_1_a_listener_who_missed_the_release_follows_the_next_talker() {
    let mut net = Net::new(3, "").talking();
    net.lose_next(1, "Release", C).release(A).run(10).press(B).run(130);
    assert_eq!(net.heard(C), ["a", "b..."]);

    let mut net = Net::new(3, "").talking();
    net.lose(|_, to, name| to == C && ["Release", "Taken"].contains(&name));
    assert_eq!(net.release(A).run(10).press(B).run(530).heard(C), ["a", "b..."]);
}

#[test]
fn gap_1_a_listener_stays_with_a_talker_who_is_still_heard() {
    let mut net = Net::new(3, "").in_call();
    net.lose(|from, to, _| from != C && to != C).press(A).run(300).press(B).run(2000);
    assert_eq!(net.talkers(), [A, B]);
    assert_eq!(net.heard(C), ["a..."]);
}

#[test]
fn gap_2_the_queue_moves_with_the_floor() {
    let mut net = Net::new(3, "").talking();
    net.press(B).run(50).press(C).run(50).release(A).run(1500);
    assert_eq!(net.forget().release(B).run(5).talkers(), [C]);
    assert_eq!(net.sent(), ["b Granted"]);
}

fn foreign_request(indicator: Option<u16>) -> Vec<u8> {
    Message { sender: 9, user: Some("z".into()), indicator, ..Message::default() }.encode()
}

#[test]
fn gap_3_a_request_always_has_an_indicator_and_needs_one_to_be_queued() {
    let mut net = Net::new(2, "").talking();
    net.press(B).run(20);
    let both = indicator::NORMAL | indicator::QUEUEING;
    assert_eq!(net.floor_messages("Request")[0].indicator, Some(both));
    net.forget().inject(A, &foreign_request(None)).unwrap();
    net.inject(A, &foreign_request(Some(indicator::QUEUEING))).unwrap();
    assert_eq!(net.sent(), ["a Deny", "a PositionInfo"]);
}

#[test]
fn gap_4_position_info_names_the_arbitrator_and_the_queued_user() {
    let mut net = Net::new(2, "").talking();
    net.press(B).run(20);
    let (request, info) =
        (&net.floor_messages("Request")[0], &net.floor_messages("PositionInfo")[0]);
    assert_eq!(info.user.as_deref(), Some("a"));
    let place = Queued { ssrc: request.sender, user: "b".into(), position: 1, priority: 0 };
    assert_eq!(info.queue, [place]);
}

#[test]
fn gaps_5_6_and_11_a_grant_has_the_senders_ssrc_and_names_that_of_the_grantees_voice() {
    let mut net = Net::new(2, "").in_private();
    net.press(B).run(500);
    let (request, grants) = (&net.floor_messages("Request")[0], net.floor_messages("Granted"));
    let voice = rtp::Packet::decode(&net.log.last().unwrap().packet.bytes).unwrap();
    assert_eq!(grants.len(), 1, "the grantee's voice ends the repeats");
    assert_eq!((grants[0].holder, voice.ssrc), (Some(request.sender), request.sender));
    assert_ne!(grants[0].sender, request.sender);
}

#[test]
fn gap_7_a_requester_whom_the_talker_cannot_hear_waits_for_the_burst_to_end() {
    let mut net = Net::new(2, "").talking();
    assert_eq!(net.lose(|from, _, _| from == B).press(B).run(5000).talkers(), [A]);
    assert_eq!(net.release(A).run(125).talkers(), [B]);
}

#[test]
fn gap_8_a_grantee_is_heard_after_the_granter_has_given_up() {
    let mut net = Net::new(2, "").talking();
    net.press(B).run(50).lose(|from, _, _| from == B).release(A).run(1000);
    assert_eq!(net.heal().run(30).heard(A), ["b..."]);
}

#[test]
fn gap_9_a_queued_user_asks_again_when_the_arbitrator_releases() {
    let mut net = Net::new(2, "").talking();
    net.press(B).run(50);
    let sender = net.floor_messages("Request")[0].sender;
    let withdrawal =
        Message { subtype: Subtype::Release, sender, user: Some("b".into()), ..Message::default() };
    net.inject(A, &withdrawal.encode()).unwrap();
    assert_eq!(net.release(A).run(125).talkers(), [B]);
}

#[test]
fn gap_10_voice_does_not_put_off_the_talk_limit() {
    let mut net = Net::new(1, "talk_limit_s = 2\ntalk_warning_s = 1.5").talking();
    let warnings = net.run(1900).events(A);
    assert!(matches!(warnings[..], [Event::LimitWarning { .. }, Event::Revoked { .. }]));
}
