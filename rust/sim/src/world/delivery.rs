//! When each frame of speech reached each listener.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use talkaround_core::millis;
use talkaround_engine::FRAME;

use super::{Happening, Node, World};
use crate::EngineEvent;

/// A frame is in time if it can be played within this of the capture of its first sample.
pub const IN_TIME: Duration = millis(250);

/// The first time that a listener's speaker was given a frame, be it the original or a copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arrival {
    /// When.
    pub at: Duration,
    /// The neighbour whose packet brought it.
    pub through: Option<Node>,
    /// Tells the listener's bursts apart, also across its restarts.
    pub burst: (u32, u64),
    /// Counted from the start of the burst.
    pub frame: u32,
}

#[derive(Default)]
pub(super) struct Delivery {
    arrivals: Vec<Arrival>,
    seen: BTreeSet<((u32, u64), u32)>,
    talkers: BTreeMap<(u32, u64), String>,
    starts: u32,
}

impl Delivery {
    pub fn follow(&mut self, what: &Happening) {
        match what {
            Happening::Started => self.starts += 1,
            Happening::Event(EngineEvent::Talker(burst)) => {
                self.talkers.insert((self.starts, burst.id), burst.user.clone());
            }
            _ => {}
        }
    }
}

impl World {
    /// Every frame that has reached a node's speaker while audible there, in order of arrival.
    pub fn arrivals(&self, node: Node) -> &[Arrival] {
        &self.stations[node.0].delivery.arrivals
    }

    /// Whose frame it is, if the node has learnt that.
    pub fn talker_of(&self, node: Node, arrival: &Arrival) -> Option<&str> {
        self.stations[node.0].delivery.talkers.get(&arrival.burst).map(String::as_str)
    }

    /// Of the burst that `talker` captured from `began` for `length`, the share of frames that
    /// reached `listener` in time, from 0 to 1.
    pub fn share_in_time(
        &self,
        talker: Node,
        listener: Node,
        began: Duration,
        length: Duration,
    ) -> f64 {
        self.share_within(talker, listener, (began, length), IN_TIME)
    }

    /// The same, of the frames that came at most `lateness` after their capture. An emergency that
    /// waited is timed from its grant, so its frames may come as much early.
    pub fn share_within(
        &self,
        talker: Node,
        listener: Node,
        (began, length): (Duration, Duration),
        lateness: Duration,
    ) -> f64 {
        let frames = ((length.as_millis() / FRAME.as_millis()) as u32).max(1);
        let arrivals = self.arrivals(listener);
        let later = arrivals[arrivals.partition_point(|arrival| arrival.at < began)..].iter();
        let in_time = later.take_while(|a| a.at <= began + length + lateness).filter(|arrival| {
            let captured = began + FRAME * arrival.frame;
            arrival.frame < frames
                && arrival.at.abs_diff(captured) <= lateness
                && self.talker_of(listener, arrival) == Some(self.user(talker))
        });
        let in_time: BTreeSet<_> = in_time.map(|arrival| arrival.frame).collect();
        in_time.len() as f64 / f64::from(frames)
    }

    pub(super) fn note_arrivals(&mut self, node: Node, through: Option<Node>) {
        let station = &mut self.stations[node.0];
        let (Some(life), delivery) = (&mut station.life, &mut station.delivery) else { return };
        for (burst, frame) in life.engine.take_arrivals() {
            let burst = (delivery.starts, burst);
            if delivery.seen.insert((burst, frame)) {
                delivery.arrivals.push(Arrival { at: self.now, through, burst, frame });
            }
        }
    }
}
