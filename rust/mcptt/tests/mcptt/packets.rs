//! Addressing, RTP, protection, and packets that are late, foreign or damaged.

use proptest::prelude::*;
use talkaround_core::{CallType, Command, Destination, Dropped, Flow};
use talkaround_wire::mcptt::floor::Message;
use talkaround_wire::mcptt::rtp;

use crate::net::*;

fn voice(net: &Net) -> Vec<Vec<u8>> {
    let voice = net.log.iter().filter(|sent| sent.name == "Voice");
    voice.map(|sent| sent.packet.bytes.clone()).collect()
}

#[test]
fn each_flow_goes_to_the_port_that_the_calls_originator_chose() {
    let own = "[3gpp]\naddress = '239.1.2.3'\n";
    let mut net = Net::of(&[&format!("{own}audio_port = 4000\nfloor_port = 4002"), own]).in_call();
    net.press_as(B, CallType::Emergency).run(200);
    for Sent { packet, .. } in &net.log {
        let (port, priority) = match packet.flow {
            Flow::CallControl => (8809, 1),
            Flow::Floor => (4002, 1),
            Flow::Voice => (4000, 2),
        };
        let address = Some(format!("239.1.2.3:{port}"));
        assert_eq!(
            (&packet.destination, packet.priority),
            (&Destination::Group { address }, priority)
        );
    }
    assert_eq!(net.heard(A), ["b..."]);
}

#[test]
fn rtp_runs_on_from_burst_to_burst_with_a_marker_at_each_start() {
    let mut net = Net::new(1, "").in_call();
    net.press(A).run(150).release(A).run(1000).press(A).run(150);
    let packets: Vec<_> =
        voice(&net).iter().map(|bytes| rtp::Packet::decode(bytes).unwrap()).collect();
    let steps = packets.windows(2).map(|pair| {
        let frames = pair[1].timestamp.wrapping_sub(pair[0].timestamp) / 960;
        (pair[0].marker, pair[1].sequence - pair[0].sequence, frames)
    });
    assert_eq!(steps.collect::<Vec<_>>(), [(true, 1, 1), (false, 1, 56), (true, 1, 1)]);
}

#[test]
fn voice_that_its_release_overtook_joins_the_burst_that_ended() {
    let mut net = Net::of(&["", ""]).talking();
    net.lose(|_, _, name| name == "Voice").run(40).release(A).run(10);
    let before = net.bursts(B)[0].counts.len();
    voice(&net).iter().for_each(|packet| net.inject(B, packet).unwrap());
    assert_eq!((net.heard(B), net.bursts(B)[0].counts.len()), (vec!["a".to_owned()], before + 2));
    assert_eq!(net.heal().press(A).run(130).heard(B), ["a", "a..."]);
}

#[test]
fn replayed_altered_and_foreign_packets_are_counted_and_not_played() {
    let mut net = Net::of(&["", ""]);
    net.add(&group_file("").replace("0707'", "0708'"));
    net.add(&group_file("").replace("'g'", "'h'"));
    net.press(A).run(300).release(A).run(1000);
    let media = net.log.iter().filter(|sent| sent.packet.flow != Flow::CallControl);
    for packet in media.map(|sent| sent.packet.bytes.clone()).collect::<Vec<_>>() {
        assert_eq!(net.inject(B, &packet), Err(Dropped::Replayed));
        assert_eq!([net.inject(C, &packet), net.inject(D, &packet)], [Err(Dropped::OtherKey); 2]);
        let mut altered = packet.clone();
        altered[13] ^= 1;
        assert_eq!(net.inject(B, &altered), Err(Dropped::OtherKey));
        assert!(!packet.windows(4).any(|bytes| bytes == b"MCPT"));
    }
    assert_eq!([net.heard(B), net.heard(C), net.heard(D)], [&["a"][..], &[], &[]]);
}

#[test]
fn each_kind_of_bad_packet_has_its_count() {
    let mut net = Net::new(1, "").in_call();
    let named = |user: &str| Message { user: Some(user.into()), ..Message::default() }.encode();
    let floor_idle = b"\x85\xcc\x00\x02\x00\x00\x00\x09MCPT";
    let other_payload_type = b"\x80\x00\x00\x01\x00\x00\x00\x00\x00\x00\x00\x09\x01";
    for (packet, why) in [
        (&[][..], Dropped::Truncated),
        (&[2, 0], Dropped::Truncated),
        (&[0x40, 0], Dropped::OtherVersion),
        (&[21, 0], Dropped::OtherVersion),
        (floor_idle, Dropped::OtherVersion),
        (b"\x01\x00\x01h", Dropped::OtherKey),
        (b"\x03\x00\x00\x09\x00\x01g\x00\x01z", Dropped::Malformed),
        (other_payload_type, Dropped::Malformed),
        (&named("\u{1b}[2J"), Dropped::Malformed),
    ] {
        assert_eq!(net.inject(A, packet), Err(why), "{packet:02x?}");
    }
}

#[test]
fn a_queue_too_long_for_one_packet_is_cut_to_fit() {
    let mut net = Net::new(2, "").talking();
    net.set_mtu(A, 512);
    net.press(B).run(20);
    for sender in 1..=15 {
        let (user, indicator) = (Some(format!("{sender:060}")), Some(0x8400));
        net.inject(A, &Message { sender, user, indicator, ..Message::default() }.encode()).unwrap();
    }
    assert_eq!(net.release(A).run(5).talkers(), [B]);
    assert_eq!(net.floor_messages("Granted")[0].queue.len(), 5);
}

fn command() -> impl Strategy<Value = Command> {
    prop::sample::select(vec![
        Command::Press(CallType::Normal),
        Command::Press(CallType::Normal),
        Command::Press(CallType::Emergency),
        Command::Release,
        Command::Release,
        CALL,
        Command::Call { broadcast: true },
        private("a", false),
        private("b", true),
        ANSWER,
        Command::HangUp,
        Command::Alert(None),
        Command::CancelAlert,
    ])
}

proptest! {
    /// The harness checks that each press's and each burst's events come in order.
    #[test]
    fn no_commands_loss_or_damage_stop_the_group_from_talking_again(
        steps in prop::collection::vec((0..3usize, command(), 0..200u64, any::<[u8; 3]>()), 1..60),
        mut losses in any::<u64>(),
    ) {
        let mut net = Net::new(3, "[3gpp]\nfloor_merge = true");
        net.lose(move |_, _, _| {
            losses = losses.rotate_left(1);
            losses & 3 == 0
        });
        for (node, command, wait, [which, at, value]) in steps {
            net.try_command(node, command).ok();
            if let Some(sent) = net.run(wait).log.iter().rev().nth(which.into()) {
                let mut packet = sent.packet.bytes.clone();
                packet.get_mut(usize::from(at)).into_iter().for_each(|byte| *byte = value);
                net.inject(node, &packet).ok();
            }
        }
        for node in [A, B, C] {
            net.leave(node);
        }
        net.heal().run(400_000).press(A).run(500);
        prop_assert_eq!(net.talkers(), [A]);
        prop_assert_eq!(net.heard(C).pop(), Some("a...".to_owned()));
    }
}
