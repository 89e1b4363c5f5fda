//! One call's media: its floor participant, and the bursts that the floor lets through.

use talkaround_core::config::mcptt::codec;
use talkaround_core::{CallKind, Dropped, Rank};
use talkaround_wire::mcptt::floor::{Message, Subtype};
use talkaround_wire::mcptt::rtp::Packet;
use talkaround_wire::mcptt::sdp::{Encoding, Format};

use super::bursts::{Bursts, Playback};
use crate::call::Media;
use crate::directory::Directory;
use crate::floor::Participant;
use crate::step::Step;

pub(crate) struct MediaSession {
    pub media: Media,
    pub floor: Participant,
    pub bursts: Bursts,
}

impl MediaSession {
    /// An originator takes the floor for `press`.
    pub fn open(media: Media, ssrc: u32, press: Option<Rank>, step: &mut Step<'_>) -> Self {
        let queueing = media.description.queueing && step.config.queueing;
        let mut floor = Participant::new(media.kind, ssrc, queueing);
        if media.originating {
            floor.start_originating(press, step);
        } else {
            floor.start_terminating(step);
        }
        Self { media: Media { originating: false, ..media }, floor, bursts: Bursts::default() }
    }

    pub fn close(mut self, step: &mut Step<'_>) {
        self.bursts.follow(None, step);
        self.floor.close(step);
    }

    pub fn format(&self, encoding: Encoding) -> Option<Format> {
        self.media.description.formats.iter().find(|format| format.encoding == encoding).copied()
    }

    pub fn receive_floor(&mut self, message: &Message, directory: &Directory, step: &mut Step<'_>) {
        // A Release may be the first message to name the talker.
        self.identify(directory, step);
        self.floor.receive(message, directory, step);
        self.settle(step);
        if matches!(message.subtype, Subtype::Granted | Subtype::Taken) {
            self.bursts.expect(message.holder.unwrap_or(message.sender));
        }
    }

    pub fn receive_voice(
        &mut self,
        packet: Packet,
        directory: &Directory,
        step: &mut Step<'_>,
    ) -> Result<(), Dropped> {
        let mut formats = self.media.description.formats.iter();
        let format = formats.find(|format| format.payload_type == packet.payload_type);
        let encoding = format.ok_or(Dropped::Malformed)?.encoding;
        let how = Playback {
            codec: codec(encoding).ok_or(Dropped::Malformed)?,
            ticks_per_frame: encoding.ticks_per_frame(),
            private: self.media.kind == CallKind::Private,
        };
        if let Some(packet) = self.bursts.take_straggler(packet, step)
            && self.floor.receive_voice(packet.ssrc, directory, step)
        {
            self.bursts.play(packet, how, step);
            self.identify(directory, step);
        }
        Ok(())
    }

    /// Brings the button and the burst into line with the floor.
    pub fn settle(&mut self, step: &mut Step<'_>) {
        self.floor.hold(step);
        self.bursts.follow(self.floor.playing(), step);
    }

    fn identify(&mut self, directory: &Directory, step: &mut Step<'_>) {
        let Some(ssrc) = self.bursts.talker() else { return };
        // Only one other can talk in a private call or a broadcast.
        let only = (self.media.kind != CallKind::Group).then_some(self.media.user.as_str());
        let user = directory.user(ssrc).or(only);
        let rank = step.config.admit(user.unwrap_or_default(), directory.rank(ssrc));
        self.bursts.identify(user, rank.unwrap_or_default().call_type, step);
    }
}
