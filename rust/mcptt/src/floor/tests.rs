//! The rows that a held button, or call control, never lets a whole client reach.

use rand::SeedableRng;
use rand::rngs::StdRng;
use talkaround_core::config::{GroupConfig, Key};
use talkaround_wire::mcptt::floor::Queued;

use super::*;

const OTHER: u32 = 2;

fn with_step(test: impl FnOnce(&mut Step<'_>)) {
    let (config, mut random) = (GroupConfig::new("g", Key::new([0; 32])), StdRng::seed_from_u64(0));
    let (now, random, config, bursts) = (Instant::ZERO, &mut random, &config, &mut 0);
    test(&mut Step { now, utc: 0, random, me: "me", config, bursts, effects: Vec::new() });
}

fn from_other(subtype: Subtype, user: &str) -> Message {
    Message { subtype, sender: OTHER, user: Some(user.into()), ..Message::default() }
}

#[test]
fn start_stop_is_left_by_a_press_a_taken_a_granted_or_voice() {
    with_step(|step| {
        let directory = Directory::default();
        let mut floors = [(); 4].map(|()| Participant::new(CallKind::Group, 1, true));
        floors[0].press(Rank::default(), step);
        floors[1].receive(&from_other(Subtype::Taken, "other"), &directory, step);
        floors[2].receive(&from_other(Subtype::Granted, "other"), &directory, step);
        assert!(floors[3].receive_voice(OTHER, &directory, step));
        let listening = State::NoPermission;
        let expected = [State::PendingRequest, listening, listening, listening];
        assert_eq!(floors.map(|floor| floor.state), expected);
    });
}

#[test]
fn a_grant_that_the_queued_user_leaves_lapses_on_t233_and_frees_the_listener() {
    with_step(|step| {
        let (mut floor, directory) =
            (Participant::new(CallKind::Group, 1, true), Directory::default());
        let queue = vec![Queued { ssrc: 1, user: "me".into(), position: 1, priority: 0 }];
        floor.press(Rank::default(), step);
        floor.receive(
            &Message { queue, ..from_other(Subtype::PositionInfo, "other") },
            &directory,
            step,
        );
        floor.receive(&from_other(Subtype::Granted, "me"), &directory, step);
        assert_eq!((floor.state, floor.deadline()), (State::Queued, Some(step.now + millis(3000))));
        step.now += millis(3000);
        floor.tick(step);
        assert_eq!(floor.state, State::Silence);
        assert!(floor.receive_voice(OTHER + 1, &directory, step));
    });
}
