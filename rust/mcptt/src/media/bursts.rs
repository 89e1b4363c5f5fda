//! Turns the RTP that is to be played into bursts.

use std::time::Duration;

use talkaround_core::{BurstId, CallType, Codec, Heard, Instant, Voice, millis};
use talkaround_wire::mcptt::rtp::Packet;

use crate::step::{Effect, Step};

/// Floor control has a port and a priority of its own, so voice can arrive after its Release.
const STRAGGLER_TIME: Duration = millis(500);
/// How long a burst's talker may stay nameless before being reported as [`UNKNOWN`].
const NAMELESS_TIME: Duration = millis(400);
/// A talker's Taken is overdue this long after their first voice.
const NAME_DUE: Duration = millis(60);
const UNKNOWN: &str = "unknown";
/// No longer payload is a silence descriptor, in either codec.
const MAX_SILENCE_BYTES: usize = 7;
/// A timestamp that leaps further ahead of the clock than this is a new stream, not a pause.
const MAX_LEAP: Duration = millis(3000);
/// The most talkers that are played together. Only emergencies overlap.
const MAX_TOGETHER: usize = 4;

struct Burst {
    id: BurstId,
    ssrc: u32,
    payload_type: u8,
    ticks_per_frame: u32,
    private: bool,
    started: Instant,
    identified: Option<(String, CallType)>,
    /// The packet that is furthest on: its timestamp, frame count and arrival.
    newest: (u32, u32, Instant),
}

impl Burst {
    fn frames_ahead(&self, packet: &Packet) -> i32 {
        (packet.timestamp.wrapping_sub(self.newest.0) as i32)
            .div_euclid(self.ticks_per_frame as i32)
    }

    fn continues_with(&self, packet: &Packet, now: Instant) -> bool {
        let leap = millis(20) * self.frames_ahead(packet).unsigned_abs();
        (self.ssrc, self.payload_type) == (packet.ssrc, packet.payload_type)
            && leap <= (now - self.newest.2) + MAX_LEAP
    }

    fn deliver(&mut self, packet: Packet, step: &mut Step<'_>) {
        let Some(count) = self.newest.1.checked_add_signed(self.frames_ahead(&packet)) else {
            return;
        };
        if count > self.newest.1 {
            self.newest = (packet.timestamp, count, step.now);
        }
        let silence = packet.payload.len() <= MAX_SILENCE_BYTES;
        self.report(Heard::Voice(Voice { count, payload: packet.payload, silence }), step);
    }

    fn identify(&mut self, user: &str, call_type: CallType, step: &mut Step<'_>) {
        if self.identified.as_ref().is_none_or(|(_, known)| call_type > *known) {
            self.identified = Some((user.into(), call_type));
            self.report(
                Heard::Identified {
                    user: user.into(),
                    call_type,
                    private: self.private,
                    verified: false,
                },
                step,
            );
        }
    }

    fn report(&self, heard: Heard, step: &mut Step<'_>) {
        step.effects.push(Effect::Heard(self.id, heard));
    }
}

/// How a packet is to be played.
pub(crate) struct Playback {
    pub codec: Codec,
    pub ticks_per_frame: u32,
    pub private: bool,
}

#[derive(Default)]
pub(crate) struct Bursts {
    current: Vec<Burst>,
    /// The burst before, and until when its stragglers are taken.
    ended: Option<(Burst, Instant)>,
}

impl Bursts {
    /// Plays a packet of a talker's.
    pub fn play(&mut self, packet: Packet, how: Playback, step: &mut Step<'_>) {
        let now = step.now;
        if let Some(burst) = self.current.iter_mut().find(|b| b.continues_with(&packet, now)) {
            return burst.deliver(packet, step);
        }
        self.keep(|ssrc| ssrc != packet.ssrc, step);
        if self.current.len() >= MAX_TOGETHER {
            let gone = self.current.iter().find(|burst| now - burst.newest.2 > STRAGGLER_TIME);
            let Some(gone) = gone.map(|burst| burst.ssrc) else { return };
            self.keep(|ssrc| ssrc != gone, step);
        }
        let mut burst = Burst {
            id: step.burst_id(),
            ssrc: packet.ssrc,
            payload_type: packet.payload_type,
            ticks_per_frame: how.ticks_per_frame,
            private: how.private,
            started: now,
            identified: None,
            newest: (packet.timestamp, 0, now),
        };
        burst.report(Heard::Started(how.codec), step);
        burst.deliver(packet, step);
        self.current.push(burst);
    }

    /// Plays a late packet of the burst that has ended, or else gives it back.
    pub fn take_straggler(&mut self, packet: Packet, step: &mut Step<'_>) -> Option<Packet> {
        let Some((burst, until)) = &mut self.ended else { return Some(packet) };
        if step.now > *until || !burst.continues_with(&packet, step.now) {
            return Some(packet);
        }
        if packet.marker && burst.frames_ahead(&packet) > 0 {
            self.ended = None;
            return Some(packet);
        }
        burst.deliver(packet, step);
        None
    }

    /// `ssrc` has the floor again, so what it sends now is a new burst.
    pub fn expect(&mut self, ssrc: u32) {
        self.ended.take_if(|(burst, _)| burst.ssrc == ssrc);
    }

    /// The call is over, so nothing more belongs to a burst that has ended.
    pub fn forget_ended(&mut self) {
        self.ended = None;
    }

    /// Ends each burst unless its talker `goes_on`.
    pub fn keep(&mut self, goes_on: impl Fn(u32) -> bool, step: &mut Step<'_>) {
        for mut burst in self.current.extract_if(.., |burst| !goes_on(burst.ssrc)) {
            burst.identify(UNKNOWN, CallType::Normal, step);
            burst.report(Heard::Ended { frames: None }, step);
            self.ended = Some((burst, step.now + STRAGGLER_TIME));
        }
    }

    /// Whether somebody has been talking for a while, and nobody has said who.
    pub fn wants_name(&self, now: Instant) -> bool {
        self.current.iter().any(|b| b.identified.is_none() && now - b.started >= NAME_DUE)
    }

    pub fn talkers(&self) -> impl Iterator<Item = u32> {
        self.current.iter().map(|burst| burst.ssrc)
    }

    /// Reports who is talking, unless that has been done. `talker` tells what is known of an SSRC.
    pub fn identify<'a>(
        &mut self,
        talker: impl Fn(u32) -> (Option<&'a str>, CallType),
        step: &mut Step<'_>,
    ) {
        // An emergency is not shown under a name that was a guess: its next voice begins anew.
        let misnamed = |burst: &&Burst| match (talker(burst.ssrc), &burst.identified) {
            ((Some(user), CallType::Emergency), Some((shown, _))) => user != shown,
            _ => false,
        };
        if let Some(wrong) = self.current.iter().find(misnamed).map(|burst| burst.ssrc) {
            self.keep(|ssrc| ssrc != wrong, step);
        }
        for burst in &mut self.current {
            let (user, call_type) = talker(burst.ssrc);
            let overdue = step.now - burst.started >= NAMELESS_TIME;
            if let Some(user) = user.or(overdue.then_some(UNKNOWN)) {
                burst.identify(user, call_type, step);
            }
        }
    }
}
