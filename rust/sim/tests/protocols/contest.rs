//! How the `mesh` floor is won, and what becomes of its token.

use talkaround_core::DenyReason;
use talkaround_sim::{CallType, Event, Floor, Flow, Mode, Node, World, group, millis};

use crate::support::{answers, changed, met, press, queued, ranked, release};

const EIGHT: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];

fn count(world: &World, node: Option<Node>, kind: &str) -> usize {
    world.sent().filter(|p| node.is_none_or(|node| p.node == node) && p.kind() == kind).count()
}

/// The token in the node's last voice packet.
fn token(world: &World, node: Node) -> u32 {
    let voice = world.sent().filter(|packet| packet.node == node && packet.flow == Flow::Voice);
    voice.last().and_then(|packet| packet.content()).expect("it has talked").message.floor
}

#[test]
fn with_no_answer_the_requester_takes_the_floor_when_its_repeats_run_out() {
    let (mut world, [a]) = met(1, group(Mode::Mesh), ["a"]);
    world.press(a);
    assert_eq!(world.run_until(millis(200), |world| world.is_talking(a)), Some(millis(50)));
    release(&mut world, a, 500);
    // The gaps are jittered, so a seventh Request, due at 50 ms, may just come before the time-out.
    assert!((6..=7).contains(&count(&world, None, "Request")), "{world}");
    assert_eq!(count(&world, None, "Release"), 4);
}

#[test]
fn simultaneous_requests_go_by_priority_then_by_random_number() {
    for seed in 0..10 {
        let config = changed(Mode::Mesh, |c| c.members = vec![ranked("b", 1), ranked("c", 1)]);
        let (mut world, [a, b, c, ..]) = met(seed, config, EIGHT);
        [a, b, c].into_iter().for_each(|node| world.press(node));
        world.run_for(millis(200));
        let ticket = |node| {
            let request = world.sent().find(|p| p.node == node && p.kind() == "Request").unwrap();
            request.content().unwrap().message.floor
        };
        let (winner, second) = if ticket(b) > ticket(c) { (b, c) } else { (c, b) };
        assert_eq!(answers(&world, winner), [Event::Granted], "{world}");
        assert_eq!([world.floor(second), world.floor(a)], [1, 2].map(Floor::Queued), "{world}");
    }
}

#[test]
fn listeners_that_hear_a_grant_stay_quiet() {
    let grants: usize = (0..20)
        .map(|seed| {
            let (mut world, [a, ..]) = met(seed, group(Mode::Mesh), EIGHT);
            press(&mut world, a, 100);
            count(&world, None, "Grant")
        })
        .sum();
    assert!((20..=20 * 3).contains(&grants), "{grants} Grants from 20 times 7 listeners");
}

#[test]
fn a_press_just_after_anothers_request_listens_first() {
    for seed in 0..10 {
        let (mut world, [a, b, _]) = met(seed, group(Mode::Mesh), ["a", "b", "c"]);
        press(&mut world, a, 7);
        press(&mut world, b, 200);
        assert_eq!(answers(&world, b), [queued(1)], "{world}");
    }
}

#[test]
fn a_grant_silences_a_hidden_node_which_is_then_denied() {
    for delay in [20, 600] {
        let (mut world, [a, between, hidden]) =
            met(2, changed(Mode::Mesh, |c| c.max_hops = 1), ["a", "b", "h"]);
        world.set_chain(&[a, between, hidden]);
        press(&mut world, a, delay);
        press(&mut world, hidden, 1000);
        assert_eq!(
            answers(&world, hidden),
            [Event::Denied { reason: DenyReason::Busy }],
            "{world}"
        );
        assert_eq!(answers(&world, a), [Event::Granted], "{world}");
    }
}

#[test]
fn the_token_is_passed_on_at_a_hand_over_and_renewed_when_lost() {
    let (mut world, [a, b, c]) = met(3, group(Mode::Mesh), ["a", "b", "c"]);
    [a, b, c].into_iter().for_each(|node| press(&mut world, node, 200));
    release(&mut world, a, 200);
    assert_eq!(token(&world, b), token(&world, a) + 1);
    world.kill(b);
    world.run_for(millis(1600));
    assert_ne!(token(&world, c) >> 8, token(&world, a) >> 8);
}

#[test]
fn a_new_floor_id_is_drawn_when_the_turns_run_out() {
    let (mut world, [mut talker, mut next]) = met(4, group(Mode::Mesh), ["a", "b"]);
    press(&mut world, talker, 60);
    let first = token(&world, talker);
    for _ in 0..258 {
        press(&mut world, next, 30);
        release(&mut world, talker, 40);
        assert_eq!(world.talkers(), [next], "{world}");
        (talker, next) = (next, talker);
    }
    assert_ne!(token(&world, talker) >> 8, first >> 8);
}

#[test]
fn a_newcomer_does_not_jump_the_seconds_of_a_release_unless_it_outranks_them() {
    for offset in [0, 3, 7, 12] {
        for call_type in [CallType::Normal, CallType::Emergency] {
            let (mut world, [a, b, c]) = met(offset, group(Mode::Mesh), ["a", "b", "c"]);
            [a, b].into_iter().for_each(|node| press(&mut world, node, 200));
            release(&mut world, a, offset);
            world.press_as(c, call_type);
            world.run_for(millis(80));
            let expected = if call_type == CallType::Normal { b } else { c };
            assert_eq!(world.talkers(), [expected], "{world}");
        }
    }
}

#[test]
fn a_member_that_missed_every_release_is_told_again_when_it_presses() {
    let (mut world, [a, b]) = met(5, group(Mode::Mesh), ["a", "b"]);
    press(&mut world, a, 300);
    world.drop_if(|packet, _| packet.kind() == "Release");
    release(&mut world, a, 200);
    world.stop_intercepting();
    press(&mut world, b, 45);
    assert_eq!(world.talkers(), [b], "{world}");
}

#[test]
fn a_restarted_talker_is_heard_at_once() {
    let (mut world, [a, b]) = met(6, group(Mode::Mesh), ["a", "b"]);
    press(&mut world, a, 500);
    world.restart(a);
    world.run_for(millis(100));
    press(&mut world, a, 700);
    assert_eq!((world.talkers(), world.heard(b)), (vec![a], vec!["a", "a"]), "{world}");
}

#[test]
fn a_crowd_on_shared_air_has_one_talker_within_300_ms() {
    use talkaround_sim::bench::{Trial, floor};
    for seed in 1..=10 {
        let run =
            floor::crowd(Trial::new(Mode::Mesh, talkaround_sim::Channel::Contended, 0.0, seed));
        assert!(run.value() <= 300.0, "{}", run.world);
    }
}
