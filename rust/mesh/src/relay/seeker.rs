//! Selects a relay when a talker is not heard, is lost in mid-burst, or is heard badly.

use std::collections::BTreeMap;
use std::time::Duration;

use talkaround_core::{Instant, NodeId, make_room};
use talkaround_wire::proto::relay::{self, Offer, Seek, Select};

use super::send_step;
use super::streams::{Stream, Streams};
use crate::context::Step;
use crate::path::Neighbours;
use crate::timers::{DIRECT_STREAM_GAP, RELAY_REVIEW, RELAYED_STREAM_GAP};

const MAX_TALKERS: usize = 8;
const MAX_SEEKS: u32 = 8;
/// Below this share of packets a talker is heard badly.
const BAD_PERCENT: u8 = 65;
/// A relay must be this much better than what arrives without it.
const GAIN_PERCENT: u32 = 20;

#[derive(Default)]
pub(crate) struct Seeker(BTreeMap<NodeId, Search>);

struct Search {
    token: u32,
    /// When to seek, unless the talker is heard first.
    seek_at: Option<Instant>,
    seeks: u32,
    sought_at: Instant,
    /// When to choose among the offers, and the best so far with its score.
    choice: Option<(Instant, NodeId, u32)>,
    relay: Option<NodeId>,
    review_at: Instant,
    /// Since the last review: first copies from the relay, and from anyone.
    supplied: (u32, u32),
    touched: Instant,
}

fn is_starved(stream: Option<&Stream>, token: u32, step: &Step) -> bool {
    stream.is_none_or(|stream| {
        stream.token != token || !stream.ended && step.now - stream.last_heard >= gap(stream, step)
    })
}

fn gap(stream: &Stream, step: &Step) -> Duration {
    let gap =
        if stream.pausing || stream.hops == 0 { DIRECT_STREAM_GAP } else { RELAYED_STREAM_GAP };
    gap + step.timers.stream_slack()
}

impl Search {
    fn sought(&mut self, step: &mut Step) {
        (self.seeks, self.sought_at) = (self.seeks + 1, step.now);
        // The random part staggers the seekers, so that the first Seek suppresses the others.
        let at =
            step.now + step.timers.seek_gap(self.seeks) + step.jitter(step.timers.seek_spread());
        self.seek_at = (self.seeks < MAX_SEEKS).then_some(at);
    }
}

impl Seeker {
    /// A neighbour that reaches the same nodes has sought this talker. Its Seek counts as ours.
    pub fn overheard(&mut self, talker: NodeId, step: &mut Step) {
        let due_soon = |search: &&mut Search| {
            search.seek_at.is_some_and(|at| {
                at + step.timers.seek_spread() / 2 < step.now + step.timers.seek_gap(search.seeks)
            })
        };
        if let Some(search) = self.0.get_mut(&talker).filter(due_soon) {
            search.sought(step);
        }
    }
    /// A neighbour acknowledged a burst, so it could relay it if this node does not hear it.
    pub fn acknowledged(&mut self, talker: NodeId, token: u32, streams: &Streams, step: &Step) {
        if is_starved(streams.get(talker), token, step) {
            let soon = step.now + step.timers.seek_delay();
            let search = self.search(talker, token, step.now);
            let at = soon.max(
                search.sought_at
                    + step.timers.seek_gap(search.seeks)
                    + step.timers.seek_spread() / 2,
            );
            search.seeks = search.seeks.min(MAX_SEEKS - 1);
            search.seek_at = Some(search.seek_at.map_or(at, |planned| planned.min(at)));
        }
    }

    /// A packet of the talker's arrived, first from `sender`.
    pub fn arrived(&mut self, talker: NodeId, sender: NodeId, stream: &Stream, step: &mut Step) {
        if self.0.get(&talker).is_some_and(|search| search.token != stream.token && stream.ended) {
            return;
        }
        let search = self.search(talker, stream.token, step.now);
        search.seeks = 0;
        search.seek_at = (!stream.ended).then(|| stream.last_heard + gap(stream, step));
        search.supplied.0 += u32::from(search.relay == Some(sender));
        search.supplied.1 += 1;
        if stream.ended || step.now < search.review_at {
            return;
        }
        search.review_at = step.now + RELAY_REVIEW;
        let (from_relay, all) = std::mem::take(&mut search.supplied);
        search.relay.take_if(|_| from_relay * 6 < all);
        if let Some(relay) = search.relay {
            let select = Select { relay: relay.0, catch_up: false, after: None };
            send_step(talker, relay::Step::Select(select), step);
        } else if stream.quality.percent() < BAD_PERCENT {
            send_step(talker, relay::Step::Seek(Seek {}), step);
        }
    }

    /// Prefers a good two-way link, then a preferred node, a relay already in use and a short path.
    pub fn offered(
        &mut self,
        (talker, from): (NodeId, NodeId),
        offer: &Offer,
        (streams, neighbours): (&Streams, &Neighbours),
        step: &Step,
    ) {
        let (Some(search), Some(link)) = (self.0.get_mut(&talker), neighbours.get(from)) else {
            return;
        };
        let percent = offer.quality_percent.min(100) * u32::from(link.percent()) / 100;
        let stream = streams.get(talker);
        let helps = is_starved(stream, search.token, step)
            || stream.is_some_and(|stream| {
                let own = stream.quality.percent();
                own < BAD_PERCENT
                    && offer.hops <= stream.hops.into()
                    && percent >= u32::from(own) + GAIN_PERCENT
            });
        let score = link.score(percent, step.now)
            + 15 * u32::from(offer.in_use)
            + 2 * (16 - offer.hops.min(16));
        if helps && search.choice.is_none_or(|(_, _, best)| score > best) {
            let at = search.choice.map_or(step.now + step.timers.offer_gathering(), |(at, ..)| at);
            search.choice = Some((at, from, score));
        }
    }

    fn search(&mut self, talker: NodeId, token: u32, now: Instant) -> &mut Search {
        if !self.0.contains_key(&talker) {
            make_room(&mut self.0, MAX_TALKERS, |search| search.touched);
        }
        let search = self.0.entry(talker).or_insert(Search {
            token,
            seek_at: None,
            seeks: 0,
            sought_at: Instant::ZERO,
            choice: None,
            relay: None,
            review_at: now + RELAY_REVIEW / 2,
            supplied: (0, 0),
            touched: now,
        });
        if search.token != token {
            (search.token, search.review_at, search.supplied) =
                (token, now + RELAY_REVIEW / 2, (0, 0));
        }
        search.touched = now;
        search
    }

    pub fn tick(&mut self, streams: &Streams, step: &mut Step) {
        for (&talker, search) in &mut self.0 {
            let stream = streams.get(talker);
            if let Some((_, relay, _)) = search.choice.take_if(|(at, ..)| *at <= step.now) {
                let catch_up = is_starved(stream, search.token, step);
                let stream = stream.filter(|stream| stream.token == search.token);
                if catch_up || stream.is_some_and(|stream| stream.quality.percent() < BAD_PERCENT) {
                    let after = stream.map(|stream| stream.newest_speech.into());
                    send_step(
                        talker,
                        relay::Step::Select(Select { relay: relay.0, catch_up, after }),
                        step,
                    );
                    (search.relay, search.supplied) = (Some(relay), (0, 0));
                    search.review_at = step.now + RELAY_REVIEW;
                    search.seek_at = search
                        .seek_at
                        .map(|at| at.max(step.now + step.timers.selection_time_out()));
                }
            }
            if search.seek_at.take_if(|at| *at <= step.now).is_some() {
                send_step(talker, relay::Step::Seek(Seek {}), step);
                search.sought(step);
            }
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.0
            .values()
            .flat_map(|search| [search.seek_at, search.choice.map(|(at, ..)| at)])
            .flatten()
            .min()
    }
}
