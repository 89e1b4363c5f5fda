//! One call's media: its description and its floor participant.

use talkaround_core::Rank;
use talkaround_wire::mcptt::sdp::{Encoding, Format};

use crate::call::Media;
use crate::floor::Participant;
use crate::step::Step;

pub(crate) struct MediaSession {
    pub media: Media,
    pub floor: Participant,
}

impl MediaSession {
    /// An originator takes the floor for `press`.
    pub fn open(media: Media, ssrc: u32, press: Option<Rank>, step: &mut Step<'_>) -> Self {
        let mut floor = Participant::new(media.kind, ssrc, queues(&media, step));
        if media.originating {
            floor.start_originating(press, step);
        } else {
            floor.start_terminating(step);
        }
        Self { media: Media { originating: false, ..media }, floor }
    }

    /// The talker goes on in another call, with its queue and its talk limit.
    pub fn carry_into(&mut self, media: Media, step: &mut Step<'_>) {
        self.floor.carry_into(media.kind, queues(&media, step), step);
        self.media = media;
    }

    pub fn format(&self, encoding: Encoding) -> Option<Format> {
        self.media.format(encoding)
    }
}

fn queues(media: &Media, step: &Step<'_>) -> bool {
    media.description.queueing && step.config.queueing
}
