//! Hop-by-hop repair of speech. A packet that a relay misses is missed by everyone behind it, so a
//! relay asks for it again. Other listeners rely on the voice's own redundancy.

use talkaround_core::{Instant, NodeId};
use talkaround_wire::frame::Frame;
use talkaround_wire::proto::relay::{self, Missing, Select};

use super::origins::Origins;
use super::send_step;
use super::streams::{Stream, Streams, is_after};
use crate::context::Step;
use crate::path::Urgency;
use crate::timers::{GAP_CATCH_UP, LATE_ENTRY_CATCH_UP, REPAIRABLE_AGE};

/// A packet further back than this would come too late to be played.
const REPAIRABLE_PACKETS: u16 = 6;

fn missing(talker: NodeId, stream: &Stream, origins: &Origins) -> Vec<u32> {
    // The burst's first packets may be among them.
    let before_start = stream.first_sequence.wrapping_sub(3);
    (1..=REPAIRABLE_PACKETS)
        .map(|back| stream.newest_sequence.wrapping_sub(back))
        .filter(|sequence| {
            is_after(*sequence, before_start) && !origins.has_seen(talker, *sequence)
        })
        .map(u32::from)
        .collect()
}

/// This node has just relayed a packet of `talker`'s. A gap before it is given a moment to close,
/// since packets sent together can arrive in either order.
pub(crate) fn relayed(talker: NodeId, stream: &mut Stream, origins: &Origins, step: &Step) {
    if stream.repair_at.is_none() && !missing(talker, stream, origins).is_empty() {
        stream.repair_at = Some(
            (step.now + step.timers.repair_delay())
                .max(stream.repair_asked_at + step.timers.repair_spacing()),
        );
    }
}

pub(crate) fn tick(streams: &mut Streams, origins: &Origins, step: &mut Step) {
    for (talker, stream) in streams.iter_mut() {
        if stream.repair_at.take_if(|at| *at <= step.now).is_none() {
            continue;
        }
        let sequences = missing(talker, stream, origins);
        if !sequences.is_empty() {
            stream.repair_asked_at = step.now;
            let missing = Missing { from: stream.sender.0, sequences };
            send_step(talker, relay::Step::Missing(missing), step);
        }
    }
}

pub(crate) fn deadline(streams: &Streams) -> Option<Instant> {
    streams.iter().filter_map(|stream| stream.repair_at).min()
}

pub(crate) fn answer(missing: &Missing, stream: &mut Stream, step: &Step) -> Vec<(Frame, Urgency)> {
    let wanted =
        |sequence: u16, age| age < REPAIRABLE_AGE && missing.sequences.contains(&sequence.into());
    stream.resend(wanted, step.timers.resend_spacing(), step.now)
}

/// What a node that has just selected this one has missed: the burst from its first word if that
/// is recent, or else the last of it.
pub(crate) fn catch_up(select: &Select, stream: &mut Stream, step: &Step) -> Vec<(Frame, Urgency)> {
    let from_start = select.after.is_none() && stream.has_start(step.now);
    let wanted = |sequence, age| match select.after {
        Some(after) => is_after(sequence, after as u16) && age < GAP_CATCH_UP,
        None => from_start || age < LATE_ENTRY_CATCH_UP,
    };
    stream.resend(wanted, step.timers.catch_up_spacing(), step.now)
}
