//! Shorthand for the tests.

use talkaround_core::config::Member;
use talkaround_sim::{Channel, EngineEvent, Event, GroupConfig, Mode, Node, World, group, millis};

pub const MODES: [Mode; 2] = [Mode::Mesh, Mode::Controlled];

/// A world on the reference channel whose nodes have met.
pub fn met<const N: usize>(seed: u64, config: GroupConfig, names: [&str; N]) -> (World, [Node; N]) {
    let mut world = World::with_group(seed, Channel::Reference, config);
    let nodes = world.add_all(names);
    world.run_for(millis(2000));
    (world, nodes)
}

/// A group of each mode, changed by `change`.
pub fn each_mode(change: impl Fn(&mut GroupConfig)) -> [GroupConfig; MODES.len()] {
    MODES.map(|mode| changed(mode, &change))
}

pub fn changed(mode: Mode, change: impl Fn(&mut GroupConfig)) -> GroupConfig {
    let mut config = group(mode);
    change(&mut config);
    config
}

pub fn ranked(id: &str, priority: u8) -> Member {
    Member { priority, ..Member::new(id) }
}

/// Presses, and lets `ms` pass.
pub fn press(world: &mut World, node: Node, ms: u64) {
    world.press(node);
    world.run_for(millis(ms));
}

/// Releases, and lets `ms` pass.
pub fn release(world: &mut World, node: Node, ms: u64) {
    world.release(node);
    world.run_for(millis(ms));
}

/// What a node was told about its own presses.
pub fn answers(world: &World, node: Node) -> Vec<Event> {
    let is_answer = |event: &&Event| {
        use Event::*;
        matches!(
            event,
            Granted
                | Queued { .. }
                | Denied { .. }
                | Revoked { .. }
                | Released
                | QueueReset
                | Overridden { .. }
        )
    };
    world.events(node).map(|(_, event)| event).filter(is_answer).cloned().collect()
}

/// How much of `user`'s speech a listening node recorded while it was not muted.
pub fn played_ms(world: &World, node: Node, user: &str) -> usize {
    let (mut playing, mut played) = (None, 0);
    for (_, event) in world.engine_events(node) {
        match event {
            EngineEvent::Talker(it) | EngineEvent::TalkerMuteChanged(it) if it.user == user => {
                playing = (!it.muted).then_some(it.id);
            }
            EngineEvent::BurstAudio { burst, samples } if playing == Some(*burst) => {
                // A piece longer than a frame was not pulled: it is the end of a muted stretch.
                played += if samples.len() <= 320 { samples.len() } else { 0 };
            }
            _ => {}
        }
    }
    played / 16
}

pub fn queued(position: u32) -> Event {
    Event::Queued { position }
}

/// The nodes that have passed on somebody else's speech since `since`.
pub fn voice_relays(world: &World, since: std::time::Duration) -> Vec<Node> {
    let relayed =
        world.sent_since(since).filter(|p| p.flow == talkaround_sim::Flow::Voice && p.is_relayed());
    let mut relays: Vec<_> = relayed.map(|packet| packet.node).collect();
    relays.sort();
    relays.dedup();
    relays
}
