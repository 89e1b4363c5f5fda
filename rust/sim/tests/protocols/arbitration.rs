//! The queue, override and limit rules, which `mesh` and `controlled` share.

use talkaround_core::config::{Hear, Member, OnOverride};
use talkaround_core::{DenyReason, RevokeReason};
use talkaround_sim::{CallType, Channel, EngineEvent, Event, Floor, NodeSpec, World, millis};

use crate::support::{answers, each_mode, met, played_ms, press, queued, ranked, release};

fn overridden_by(user: &str, call_type: CallType) -> Event {
    Event::Revoked { reason: RevokeReason::Overridden(call_type), by: Some(user.into()) }
}

#[test]
fn seconds_are_served_by_priority_then_arrival_and_the_list_is_carried_over() {
    for config in each_mode(|c| c.members = vec![ranked("a", 5), ranked("d", 3)]) {
        let (mut world, [a, b, c, d]) = met(1, config, ["a", "b", "c", "d"]);
        [a, b, c, d].into_iter().for_each(|node| press(&mut world, node, 300));
        let users = vec!["d".into(), "b".into(), "c".into()];
        assert!(world.saw(a, &Event::QueueChanged { users }), "{world}");
        for (talker, next) in [(a, d), (d, b), (b, c)] {
            release(&mut world, talker, 60);
            assert_eq!(world.talkers(), [next], "{world}");
            world.run_for(millis(300));
        }
        let expected = [queued(2), queued(3), queued(2), queued(1), Event::Granted];
        assert_eq!(answers(&world, c), expected, "{world}");
    }
}

#[test]
fn a_press_during_a_burst_is_denied_without_a_queue_or_when_it_is_full() {
    for (queueing, reason) in [(false, DenyReason::Busy), (true, DenyReason::QueueFull)] {
        for config in each_mode(|c| (c.queueing, c.queue_size) = (queueing, 1)) {
            let (mut world, [a, b, c]) = met(2, config, ["a", "b", "c"]);
            [a, b, c].into_iter().for_each(|node| press(&mut world, node, 200));
            assert_eq!(answers(&world, c), [Event::Denied { reason }], "{world}");
            assert_eq!(world.talkers(), [a], "{world}");
        }
    }
}

#[test]
fn a_withdrawn_second_leaves_the_list_even_when_its_cancel_is_lost() {
    for config in each_mode(|_| ()) {
        let (mut world, [a, b, c]) = met(3, config, ["a", "b", "c"]);
        [a, b, c].into_iter().for_each(|node| press(&mut world, node, 200));
        world.drop_if(|packet, _| packet.kind() == "Cancel");
        release(&mut world, b, 50);
        world.stop_intercepting();
        world.run_for(millis(1200));
        assert!(world.engine_events(b).any(|(_, e)| matches!(e, EngineEvent::Withdrawn(_))));
        assert_eq!(world.floor(c), Floor::Queued(1), "{world}");
        release(&mut world, a, 60);
        assert_eq!(world.talkers(), [c], "{world}");
    }
}

#[test]
fn an_absent_second_costs_one_slot() {
    for config in each_mode(|_| ()) {
        let (mut world, [a, b, c]) = met(4, config, ["a", "b", "c"]);
        [a, b, c].into_iter().for_each(|node| press(&mut world, node, 200));
        world.kill(b);
        release(&mut world, a, 80);
        assert_eq!(world.talkers(), [], "{world}");
        world.run_for(millis(160));
        assert_eq!(world.talkers(), [c], "{world}");
    }
}

#[test]
fn a_vanished_talker_frees_the_floor_for_the_first_second_within_1500_ms() {
    for config in each_mode(|_| ()) {
        let (mut world, [caller, a, b, c]) = met(5, config, ["caller", "a", "b", "c"]);
        press(&mut world, caller, 200);
        release(&mut world, caller, 200);
        [a, b, c].into_iter().for_each(|node| press(&mut world, node, 200));
        world.kill(a);
        world.run_for(millis(1500));
        assert_eq!((world.talkers(), world.floor(c)), (vec![b], Floor::Queued(1)), "{world}");
        world.run_for(millis(300));
        assert_eq!(world.hearing(caller), ["b"], "{world}");
    }
}

#[test]
fn each_step_of_rank_overrides_the_one_below_and_the_talker_is_told_why() {
    use CallType::{Emergency, ImminentPeril, Normal};
    for config in
        each_mode(|c| c.members = vec![ranked("a", 254), ranked("b", 255), ranked("c", 1)])
    {
        let (mut world, [a, b, c, d, e]) = met(6, config, ["a", "b", "c", "d", "e"]);
        press(&mut world, a, 200);
        press(&mut world, e, 200);
        for (loser, winner, call_type) in [(a, b, Normal), (b, c, ImminentPeril), (c, d, Emergency)]
        {
            world.press_as(winner, call_type);
            world.run_for(millis(200));
            assert_eq!(world.talkers(), [winner], "{world}");
            let told = [Event::Granted, overridden_by(world.name(winner), call_type)];
            assert_eq!(answers(&world, loser), told, "{world}");
        }
        assert_eq!(answers(&world, e), [queued(1)], "{world}");
    }
}

#[test]
fn a_waiting_member_who_raises_the_call_type_overrides() {
    for config in each_mode(|_| ()) {
        let (mut world, [a, b]) = met(7, config, ["a", "b"]);
        [a, b].into_iter().for_each(|node| press(&mut world, node, 200));
        world.press_as(b, CallType::Emergency);
        world.run_for(millis(60));
        assert_eq!(answers(&world, b), [queued(1), Event::Granted], "{world}");
        assert!(world.saw(a, &overridden_by("b", CallType::Emergency)), "{world}");
    }
}

#[test]
fn where_both_may_talk_each_listener_hears_by_its_own_rule() {
    let hears = |id: &str, hear| Member { hear: Some(hear), ..Member::new(id) };
    for config in each_mode(|c| {
        c.on_override = OnOverride::Both;
        c.members =
            vec![ranked("high", 9), hears("lower", Hear::Overridden), hears("both", Hear::Both)];
    }) {
        let mut world = World::with_group(8, Channel::Reference, config);
        let [low, high, waits] = world.add_all(["low", "high", "waits"]);
        let listeners =
            world.add_all(["upper", "lower", "both"].map(|n| NodeSpec::new(n).listening()));
        world.run_for(millis(2000));
        press(&mut world, low, 200);
        press(&mut world, waits, 200);
        press(&mut world, high, 2000);
        assert_eq!(world.talkers(), [low, high], "{world}");
        let told = Event::Overridden { by: "high".into(), call_type: CallType::Normal };
        assert_eq!(answers(&world, low), [Event::Granted, told], "{world}");
        assert_eq!(world.floor(waits), Floor::Queued(1), "{world}");
        world.release(waits);
        world.release(low);
        release(&mut world, high, 1000);

        let played_long = |node, user| played_ms(&world, node, user) > 1000;
        let heard = listeners.map(|node| (played_long(node, "high"), played_long(node, "low")));
        assert_eq!(heard, [(true, false), (false, true), (true, true)], "{world}");
    }
}

#[test]
fn where_both_may_talk_a_third_and_higher_talker_displaces_the_lowest() {
    for config in each_mode(|c| {
        (c.on_override, c.members) = (OnOverride::Both, vec![ranked("b", 1), ranked("c", 2)])
    }) {
        let (mut world, [a, b, c]) = met(9, config, ["a", "b", "c"]);
        [a, b, c].into_iter().for_each(|node| press(&mut world, node, 400));
        assert_eq!(world.talkers(), [b, c], "{world}");
    }
}

#[test]
fn members_without_the_right_are_denied_at_their_own_radio() {
    for config in each_mode(|c| {
        c.members = vec![
            Member { listen_only: true, ..Member::new("a") },
            Member { emergency: false, ..Member::new("b") },
        ];
    }) {
        let (mut world, [a, b]) = met(10, config, ["a", "b"]);
        world.press(a);
        world.press_as(b, CallType::Emergency);
        assert_eq!(answers(&world, a), [Event::Denied { reason: DenyReason::ListenOnly }]);
        assert_eq!(answers(&world, b), [Event::Denied { reason: DenyReason::CallTypeBarred }]);
    }
}

#[test]
fn receivers_enforce_the_rights_that_a_rogue_has_edited_out_of_its_file() {
    for config in each_mode(|c| {
        c.members = vec![
            Member { listen_only: true, ..Member::new("mute") },
            Member { emergency: false, ..Member::new("loud") },
        ];
    }) {
        let mut edited = config.clone();
        edited.members = vec![ranked("loud", 200)];
        let mut world = World::with_group(11, Channel::Reference, config);
        let [a, listener] = world.add_all(["a", "listener"]);
        let [mute, loud] =
            world.add_all(["mute", "loud"].map(|n| NodeSpec::new(n).group(edited.clone())));
        world.run_for(millis(2000));
        press(&mut world, a, 400);
        world.press_as(loud, CallType::Emergency);
        world.run_for(millis(1000));
        assert_eq!(answers(&world, a), [Event::Granted], "{world}");
        assert_eq!(world.talkers(), [a], "{world}");
        world.release(loud);
        release(&mut world, a, 500);
        world.run_for(millis(1500));
        press(&mut world, mute, 1000);
        assert_eq!(world.heard(listener), ["a", "loud"], "{world}");
        let (waited, _) = world.bursts(listener)[1];
        assert_eq!(waited.call_type, CallType::Normal, "it had its turn as routine speech");
    }
}

#[test]
fn a_stuck_button_is_warned_cut_off_and_needs_a_new_press() {
    for config in
        each_mode(|c| (c.talk_limit, c.talk_warning) = (Some(millis(30_000)), millis(4000)))
    {
        let (mut world, [a, b]) = met(12, config, ["a", "b"]);
        world.set_microphone(a, talkaround_sim::Microphone::Silence);
        press(&mut world, a, 1500);
        let (at, left) = world
            .events(b)
            .find_map(|(at, event)| match event {
                Event::TimeLeft { remaining, .. } => Some((at, *remaining)),
                _ => None,
            })
            .unwrap();
        press(&mut world, b, 29_000);
        release(&mut world, b, 2000);

        let granted = world.first(a, |event| *event == Event::Granted).unwrap();
        let warned =
            world.first(a, |event| *event == Event::LimitWarning { remaining: millis(4000) });
        assert_eq!(warned, Some(granted + millis(26_000)), "{world}");
        assert!((at + left).abs_diff(granted + millis(30_000)) < millis(20), "{world}");
        let cut_off = Event::Revoked { reason: RevokeReason::TalkLimit, by: None };
        assert_eq!(answers(&world, a), [Event::Granted, cut_off], "{world}");
        assert_eq!(answers(&world, b), [queued(1), Event::Granted, Event::Released], "{world}");
    }
}

#[test]
fn the_limit_shortens_while_others_wait_but_the_warning_stays_whole() {
    for config in each_mode(|c| {
        (c.talk_limit_when_queued, c.talk_warning) = (Some(millis(2000)), millis(1000))
    }) {
        let (mut world, [a, b]) = met(13, config, ["a", "b"]);
        press(&mut world, a, 3000);
        press(&mut world, b, 950);
        assert!(world.saw(a, &Event::LimitWarning { remaining: millis(1000) }), "{world}");
        let left = world.latest(b, |event| match event {
            Event::TimeLeft { remaining, .. } => Some(*remaining),
            _ => None,
        });
        assert!(left.is_some_and(|left| left <= millis(1000)), "{world}");
        assert_eq!(world.talkers(), [a], "{world}");
        world.run_for(millis(150));
        assert_eq!(world.talkers(), [b], "{world}");
    }
}

#[test]
fn a_talker_who_leaves_the_group_frees_the_floor_at_once() {
    for config in each_mode(|_| ()) {
        let (mut world, [a, b]) = met(14, config, ["a", "b"]);
        [a, b].into_iter().for_each(|node| press(&mut world, node, 300));
        world.leave(a);
        world.run_for(millis(60));
        assert!(world.is_talking(b), "{world}");
    }
}

#[test]
fn clocks_that_are_decades_apart_change_nothing() {
    for config in each_mode(|_| ()) {
        let mut world = World::with_group(15, Channel::Reference, config);
        let nodes =
            [("zero", 0), ("today", 57 * 365), ("ahead", 57 * 365 + 90)].map(|(name, days)| {
                let clock_origin = Some(millis(days * 86_400_000));
                world.add(NodeSpec { clock_origin, ..NodeSpec::new(name) })
            });
        nodes.into_iter().rev().for_each(|node| press(&mut world, node, 300));
        nodes.into_iter().rev().for_each(|node| release(&mut world, node, 300));
        assert_eq!(world.heard(nodes[0]), ["ahead", "today"], "{world}");
        assert_eq!(world.heard(nodes[2]), ["today", "zero"], "{world}");
    }
}

#[test]
fn a_late_joiner_follows_from_any_packet_even_during_a_pause() {
    for microphone in [talkaround_sim::Microphone::Speech, talkaround_sim::Microphone::Silence] {
        for config in each_mode(|_| ()) {
            let (mut world, [a, _]) = met(16, config, ["a", "b"]);
            world.set_microphone(a, microphone.clone());
            press(&mut world, a, 2300);
            let late = world.add("late");
            world.run_for(millis(230));
            assert_eq!(world.hearing(late), ["a"], "{world}");
            press(&mut world, late, 600);
            assert_eq!(answers(&world, late), [queued(1)], "{world}");
        }
    }
}

#[test]
fn a_tap_shorter_than_the_grant_is_still_sent() {
    for config in each_mode(|_| ()) {
        let (mut world, [a, b]) = met(17, config, ["a", "b"]);
        press(&mut world, a, 5);
        release(&mut world, a, 1000);
        assert_eq!(answers(&world, a), [Event::Granted, Event::Released], "{world}");
        assert_eq!(world.heard(b), ["a"], "{world}");
    }
}

#[test]
fn an_answer_that_crosses_a_raise_to_emergency_does_not_count_for_it() {
    let denying = each_mode(|config| config.queueing = false);
    for config in denying.into_iter().chain(each_mode(|_| {})) {
        for raised_after in [1, 4, 8, 12] {
            let (mut world, [a, b, c]) = met(1, config.clone(), ["a", "b", "c"]);
            press(&mut world, a, 300);
            press(&mut world, b, raised_after);
            world.press_as(b, CallType::Emergency);
            world.run_for(millis(500));
            assert_eq!(world.talkers(), [b], "{world}");

            release(&mut world, b, 300);
            press(&mut world, b, 300);
            world.press_as(c, CallType::ImminentPeril);
            world.run_for(millis(raised_after));
            world.press_as(b, CallType::Emergency);
            world.run_for(millis(1000));
            assert_eq!(world.talkers(), [b], "{world}");
        }
    }
}
