//! The measurements measure what they say: each gives its figures, and a bad radio shows in them.

use talkaround_sim::bench::paths::PATHS;
use talkaround_sim::bench::{Cell, FLOOR, RELAY, Sample, Trial, floor, relay};
use talkaround_sim::{Channel, Mode};

fn mesh(channel: Channel, loss: f64) -> Trial {
    Trial::new(Mode::Mesh, channel, loss, 1)
}

#[test]
fn each_quick_row_gives_a_sample_for_each_figure() {
    let rows = FLOOR.iter().chain(RELAY).chain(PATHS);
    for row in rows.filter(|row| row.thinning == 1 && row.modes.contains(&Mode::Mesh)) {
        let run = (row.measure)(mesh(row.target_channel, 0.0));
        assert_eq!(run.samples.len(), row.figures.len(), "{}", row.name);
        assert!(!run.samples.contains(&Sample::Never), "{}: {}", row.name, run.world);
    }
}

#[test]
fn total_loss_shows_as_failure_and_not_as_a_good_figure() {
    let deaf = mesh(Channel::Reference, 1.0);
    assert_eq!(floor::hand_over(deaf).samples, [Sample::Never; 2]);
    let unanswered = [Sample::Never, Sample::Value(100.0)];
    for measure in [floor::idle_press, floor::overriding, relay::chain_press, relay::chain_override]
    {
        assert_eq!(measure(deaf).samples[..2], unanswered);
    }
    assert_eq!(floor::crowd(deaf).value(), f64::INFINITY);
    for row in PATHS.iter().filter(|row| row.thinning == 1) {
        let (samples, figure) = ((row.measure)(deaf).samples, &row.figures[0]);
        let cell = Cell::new([(1, samples[0])], figure.more_is_better);
        assert!(!cell.meets(figure.targets[0]), "{}: {samples:?}", row.name);
    }
    assert_eq!(floor::merge(deaf).samples, [Sample::Never]);
    assert_eq!(floor::two_presses(deaf).samples[..2], [Sample::Value(100.0), Sample::Never]);
    assert_eq!(relay::chain_delivery(deaf).value(), 0.0);
    assert_eq!(relay::relay_death(deaf).samples, [Sample::Never]);
}

#[test]
fn a_frame_that_comes_late_is_not_in_time() {
    use talkaround_sim::{Fate, Flow, World, millis};
    for (held_back, share) in [(220, 1.0), (230, 0.0)] {
        let mut world = World::new(1, Channel::Reference);
        let [alice, bob] = world.add_all(["alice", "bob"]);
        world.run_for(millis(3000));
        // A frame takes 20 ms to capture and 5 ms to cross.
        world.intercept(move |packet, _| match packet.flow {
            Flow::Voice => Fate::Delay(millis(held_back)),
            _ => Fate::Pass,
        });
        world.press_for(alice, millis(1000));
        world.run_for(millis(2000));
        let measured = world.share_in_time(alice, bob, millis(3000), millis(1000));
        assert!((measured - share).abs() <= 0.02, "{measured} at {held_back} ms");
    }
}
