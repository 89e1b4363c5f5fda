//! Turns the RTP that floor control lets through into bursts.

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
    current: Option<Burst>,
    /// The burst before, and until when its stragglers are taken.
    ended: Option<(Burst, Instant)>,
}

impl Bursts {
    /// Plays a packet of the talker's.
    pub fn play(&mut self, packet: Packet, how: Playback, step: &mut Step<'_>) {
        if self.current.as_ref().is_some_and(|burst| !burst.continues_with(&packet, step.now)) {
            self.follow(None, step);
        }
        let burst = self.current.get_or_insert_with(|| {
            let burst = Burst {
                id: step.burst_id(),
                ssrc: packet.ssrc,
                payload_type: packet.payload_type,
                ticks_per_frame: how.ticks_per_frame,
                private: how.private,
                started: step.now,
                identified: None,
                newest: (packet.timestamp, 0, step.now),
            };
            burst.report(Heard::Started(how.codec), step);
            burst
        });
        burst.deliver(packet, step);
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

    /// Ends the burst unless its talker is the one that is `playing`.
    pub fn follow(&mut self, playing: Option<u32>, step: &mut Step<'_>) {
        if let Some(mut burst) = self.current.take_if(|burst| Some(burst.ssrc) != playing) {
            burst.identify(UNKNOWN, CallType::Normal, step);
            burst.report(Heard::Ended { frames: None }, step);
            self.ended = Some((burst, step.now + STRAGGLER_TIME));
        }
    }

    /// Whether somebody has been talking for a while, and nobody has said who.
    pub fn wants_name(&self, now: Instant) -> bool {
        self.current.as_ref().is_some_and(|b| b.identified.is_none() && now - b.started >= NAME_DUE)
    }

    pub fn talker(&self) -> Option<u32> {
        self.current.as_ref().map(|burst| burst.ssrc)
    }

    /// Reports who is talking, unless that has been done.
    pub fn identify(&mut self, user: Option<&str>, call_type: CallType, step: &mut Step<'_>) {
        if let Some(burst) = &mut self.current
            && let Some(user) =
                user.or((step.now - burst.started >= NAMELESS_TIME).then_some(UNKNOWN))
        {
            burst.identify(user, call_type, step);
        }
    }
}
