//! The media plane: RTP and floor control on one lane, in and out of their protection.

mod bursts;
mod claims;
mod ear;
mod protection;
mod session;

use std::collections::VecDeque;
use std::time::Duration;

use ear::Ear;
pub(super) use protection::{Protection, RTP_OVERHEAD};
pub(super) use session::MediaSession;
use talkaround_core::{CallKind, Dropped, Instant, Voice, earliest, millis};
use talkaround_wire::mcptt::floor::Message;
use talkaround_wire::mcptt::sdp::{Encoding, Format};
use talkaround_wire::mcptt::{Kind, rtp};

use super::call::Media;
use super::names;
use super::step::Step;

/// Media can overtake the announcement of its call, so this much of it waits for one.
const MAX_EARLY: usize = 48;
const EARLY_TIME: Duration = millis(500);
/// Half the sequence space is left, so that a private call's receiver can count rollovers.
const MAX_FIRST_SEQUENCE: u32 = 0x7fff;

/// An authentic packet.
pub(super) enum Opened {
    Floor(Vec<Message>),
    Voice(rtp::Packet),
}

/// This node's SSRC on a lane, and all that lasts as long as it does.
pub(super) struct Plane {
    /// Gap 11: one for both RTP and floor control.
    pub ssrc: u32,
    pub session: Option<MediaSession>,
    /// The call of the last session, whose closing messages go out after it has gone.
    pub call: Option<Media>,
    protection: Option<Protection>,
    ear: Ear,
    early: VecDeque<(Instant, Opened)>,
    /// The rollover counter and sequence number of the next packet.
    index: u64,
    timestamp_origin: u32,
    /// The frame, since the clock's origin, at which this user's burst began.
    burst_start: Option<u32>,
    /// The frame after the last that was sent, and whether that one was silence.
    sent: (u32, bool),
}

impl Plane {
    pub fn new(
        ssrc: u32,
        protection: Option<Protection>,
        random: &mut dyn rand::CryptoRng,
    ) -> Self {
        Self {
            ssrc,
            session: None,
            call: None,
            protection,
            ear: Ear::default(),
            early: VecDeque::new(),
            index: (random.next_u32() & MAX_FIRST_SEQUENCE).into(),
            timestamp_origin: random.next_u32(),
            burst_start: None,
            sent: (0, false),
        }
    }

    pub fn is_protected(&self) -> bool {
        self.protection.is_some()
    }

    pub fn open(&mut self, kind: Kind, packet: &[u8]) -> Result<Opened, Dropped> {
        let plain = match (&mut self.protection, kind) {
            (None, _) => packet.to_vec(),
            (Some(protection), Kind::Rtp) => protection.open_rtp(packet)?,
            (Some(protection), _) => protection.open_rtcp(packet)?,
        };
        if kind == Kind::Rtp {
            return Ok(Opened::Voice(rtp::Packet::decode(&plain)?));
        }
        let mut messages = Message::decode_all(&plain)?;
        messages.iter_mut().try_for_each(names::normalise_floor)?;
        // Nothing in it was a floor message that the off-network protocol knows.
        if messages.is_empty() { Err(Dropped::OtherVersion) } else { Ok(Opened::Floor(messages)) }
    }

    /// `formats` are those in which an emergency is played that is not of this node's call.
    pub fn receive(
        &mut self,
        packet: Opened,
        formats: &[Format],
        step: &mut Step<'_>,
    ) -> Result<(), Dropped> {
        let own = self.ssrc;
        match packet {
            Opened::Floor(messages) => {
                for message in messages.into_iter().filter(|m| m.sender != own) {
                    self.ear.overhear(&message, own, self.session.as_mut(), step);
                    self.receive_in_call(Opened::Floor(vec![message]), step)?;
                }
                Ok(())
            }
            Opened::Voice(packet) if packet.ssrc == own => Ok(()),
            Opened::Voice(packet) => {
                let left = self.ear.take_emergency(packet, self.session.as_mut(), formats, step);
                left.map_or(Ok(()), |packet| self.receive_in_call(Opened::Voice(packet), step))
            }
        }
    }

    fn receive_in_call(&mut self, packet: Opened, step: &mut Step<'_>) -> Result<(), Dropped> {
        let Some(session) = &mut self.session else {
            self.early.truncate(MAX_EARLY - 1);
            self.early.push_front((step.now, packet));
            return Ok(());
        };
        match packet {
            Opened::Floor(messages) => {
                messages.iter().for_each(|message| self.ear.receive_floor(message, session, step));
                Ok(())
            }
            Opened::Voice(packet) => {
                if let Some(protection) = &self.protection
                    && self.ear.directory.user(packet.ssrc).is_none()
                {
                    // A talker whose floor messages were missed can be told by their key.
                    let members = step.config.members.iter().map(|member| &member.id);
                    let mut users = members.chain([&session.media.user]);
                    if session.floor.playing().is_none()
                        && let Some(user) =
                            users.find(|user| protection.is_sender(packet.ssrc, user))
                    {
                        self.ear.directory.name(packet.ssrc, user);
                    }
                }
                self.ear.receive_voice(packet, session, step)
            }
        }
    }

    /// Takes in what came just before the session opened.
    pub fn catch_up(&mut self, step: &mut Step<'_>) {
        for (arrived, packet) in std::mem::take(&mut self.early).into_iter().rev() {
            if step.now - arrived <= EARLY_TIME {
                // It was counted when it came.
                self.receive_in_call(packet, step).ok();
            }
        }
    }

    /// Brings the button and the bursts into line with the floor.
    pub fn settle(&mut self, step: &mut Step<'_>) {
        self.ear.settle(self.session.as_mut(), step);
    }

    /// A group's emergencies are played on without the call.
    pub fn close_session(&mut self, step: &mut Step<'_>) {
        let Some(session) = self.session.take() else { return };
        if session.media.kind == CallKind::Private {
            self.ear.bursts.keep(|_| false, step);
        }
        self.ear.settle(None, step);
        self.ear.bursts.forget_ended();
        session.floor.close(step);
    }

    /// Whether media is heard whose call or talker is not known.
    pub fn is_puzzled(&self, now: Instant) -> bool {
        self.session.is_none() || self.ear.bursts.wants_name(now)
    }

    pub fn deadline(&self) -> Option<Instant> {
        let floor = self.session.as_ref().and_then(|session| session.floor.deadline());
        earliest([floor, self.ear.deadline()])
    }

    pub fn seal_floor(&mut self, message: &Message) -> Option<Vec<u8>> {
        let plain = message.encode();
        match &mut self.protection {
            Some(protection) => protection.seal_rtcp(&plain),
            None => Some(plain),
        }
    }

    /// The next voice packet begins a burst.
    pub fn begin_burst(&mut self) {
        self.burst_start = None;
    }

    /// `None` if this user does not have the floor.
    pub fn seal_voice(
        &mut self,
        voice: Voice,
        encoding: Encoding,
        step: &mut Step<'_>,
    ) -> Option<Vec<u8>> {
        let session = self.session.as_mut()?;
        let format = session.format(encoding).filter(|_| session.floor.send_voice(step))?;
        let (next_frame, paused) = self.sent;
        let marker = self.burst_start.is_none() || (paused && !voice.silence);
        let clock = (step.now.since_origin().as_millis() / 20) as u32;
        let frame = self.burst_start.get_or_insert(clock.max(next_frame)).wrapping_add(voice.count);
        self.sent = (frame.wrapping_add(1), voice.silence);

        let index = self.index;
        self.index += 1;
        let ticks = frame.wrapping_mul(encoding.ticks_per_frame());
        let plain = rtp::Packet {
            marker,
            payload_type: format.payload_type,
            sequence: index as u16,
            timestamp: self.timestamp_origin.wrapping_add(ticks),
            ssrc: self.ssrc,
            payload: voice.payload,
        }
        .encode();
        match &self.protection {
            Some(protection) => protection.seal_rtp(&plain, u32::try_from(index >> 16).ok()?),
            None => Some(plain),
        }
    }
}
