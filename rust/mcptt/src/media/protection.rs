//! SRTP and SRTCP for one lane: master key identifiers, rollover counters and replay.

use talkaround_core::Dropped;
use talkaround_core::window::Window;
use talkaround_wire::mcptt::keys::TrafficKey;
use talkaround_wire::mcptt::srtp::{self, Cipher, TAG_LEN};

use crate::keys::user_key_id;
use crate::recent::Recent;

/// The crypto session IDs of TS 33.180 annex E.
const FROM_INITIATOR: u8 = 0;
const FROM_RECEIVER: u8 = 1;
const GROUP: u8 = 4;

/// The most that protection adds to an RTP packet: tag, MKI and rollover counter.
pub(crate) const RTP_OVERHEAD: usize = TAG_LEN + 8 + 4;

pub(crate) struct Protection {
    key: TrafficKey,
    /// The crypto session that others send in.
    receive_session: u8,
    own: Cipher,
    own_mki: Vec<u8>,
    rtcp_sent: u32,
    /// By key ID and SSRC. Only an authentic packet makes an entry.
    sources: Recent<(u32, u32), Source>,
}

struct Source {
    cipher: Cipher,
    rtp: Window,
    rtcp: Window,
}

impl Protection {
    /// Each member sends under a key of their own, and with the rollover counter, for late entry.
    pub fn group(key: TrafficKey, user: &str) -> Self {
        let own_id = user_key_id(&key, user);
        let mki = [key.id().to_be_bytes(), own_id.to_be_bytes()].concat();
        Self::new(Cipher::new(&key.master(GROUP, own_id)), mki, key, GROUP)
    }

    pub fn private(key: TrafficKey, initiator: bool) -> Self {
        let (send, receive) = if initiator {
            (FROM_INITIATOR, FROM_RECEIVER)
        } else {
            (FROM_RECEIVER, FROM_INITIATOR)
        };
        let mki = key.id().to_be_bytes().to_vec();
        Self::new(Cipher::new(&key.master(send, key.id())), mki, key, receive)
    }

    fn new(own: Cipher, own_mki: Vec<u8>, key: TrafficKey, receive_session: u8) -> Self {
        Self { key, receive_session, own, own_mki, rtcp_sent: 0, sources: Recent::default() }
    }

    fn is_group(&self) -> bool {
        self.receive_session == GROUP
    }

    /// Whether `ssrc` has sent under the key of `user`.
    pub fn is_sender(&self, ssrc: u32, user: &str) -> bool {
        self.sources.get(&(user_key_id(&self.key, user), ssrc)).is_some()
    }

    pub fn seal_rtp(&self, packet: &[u8], rollover: u32) -> Option<Vec<u8>> {
        let mut sealed = self.own.seal_rtp(packet, rollover).ok()?;
        sealed.extend(&self.own_mki);
        if self.is_group() {
            sealed.extend(rollover.to_be_bytes());
        }
        Some(sealed)
    }

    /// `None` once the index has run out, since it must never repeat.
    pub fn seal_rtcp(&mut self, packet: &[u8]) -> Option<Vec<u8>> {
        let mut sealed = self.own.seal_rtcp(packet, self.rtcp_sent).ok()?;
        self.rtcp_sent += 1;
        sealed.extend(&self.own_mki);
        Some(sealed)
    }

    pub fn open_rtp(&mut self, mut packet: &[u8]) -> Result<Vec<u8>, Dropped> {
        let (ssrc, sequence) = srtp::rtp_source(packet)?;
        let sent_rollover = if self.is_group() { Some(take_last(&mut packet)?) } else { None };
        let key_id = self.take_mki(&mut packet)?;
        let known = self.sources.get(&(key_id, ssrc));
        let rollover =
            sent_rollover.or(known.map(|source| rollover_for(&source.rtp, sequence))).unwrap_or(0);
        let (plain, source) =
            self.open(key_id, ssrc, |cipher| Ok(cipher.open_rtp(packet, rollover)?))?;
        admit(&mut source.rtp, u64::from(rollover) << 16 | u64::from(sequence)).map(|()| plain)
    }

    pub fn open_rtcp(&mut self, mut packet: &[u8]) -> Result<Vec<u8>, Dropped> {
        let ssrc = srtp::rtcp_source(packet)?;
        let key_id = self.take_mki(&mut packet)?;
        let ((plain, index), source) =
            self.open(key_id, ssrc, |cipher| Ok(cipher.open_rtcp(packet)?))?;
        admit(&mut source.rtcp, index.into()).map(|()| plain)
    }

    /// Returns the ID from which the sender's master key is derived.
    fn take_mki(&self, packet: &mut &[u8]) -> Result<u32, Dropped> {
        let last = take_last(packet)?;
        let key_id = if self.is_group() { take_last(packet)? } else { last };
        if key_id == self.key.id() { Ok(last) } else { Err(Dropped::OtherKey) }
    }

    fn open<T>(
        &mut self,
        key_id: u32,
        ssrc: u32,
        open: impl FnOnce(&Cipher) -> Result<T, Dropped>,
    ) -> Result<(T, &mut Source), Dropped> {
        let derive = || Cipher::new(&self.key.master(self.receive_session, key_id));
        let opened = match self.sources.get(&(key_id, ssrc)) {
            Some(source) => open(&source.cipher)?,
            None => open(&derive())?,
        };
        let new = || Source { cipher: derive(), rtp: Window::before(0), rtcp: Window::before(0) };
        Ok((opened, self.sources.touch((key_id, ssrc), new)))
    }
}

fn take_last(packet: &mut &[u8]) -> Result<u32, Dropped> {
    let (rest, last) = packet.split_last_chunk().ok_or(Dropped::Truncated)?;
    *packet = rest;
    Ok(u32::from_be_bytes(*last))
}

fn admit(window: &mut Window, index: u64) -> Result<(), Dropped> {
    if window.insert(index) { Ok(()) } else { Err(Dropped::Replayed) }
}

/// The rollover counter that puts `sequence` nearest to the newest index (RFC 3711 section 3.3.1).
fn rollover_for(window: &Window, sequence: u16) -> u32 {
    let ahead = sequence.wrapping_sub(window.newest() as u16) as i16;
    window.newest().checked_add_signed(ahead.into()).map_or(0, |index| (index >> 16) as u32)
}

#[cfg(test)]
mod tests {
    use talkaround_wire::mcptt::rtp::Packet;

    use super::*;

    fn key() -> TrafficKey {
        TrafficKey::new(&std::array::from_fn(|at| at as u8), 0x0123_4567)
    }

    fn sealed(sender: &Protection, index: u32) -> Vec<u8> {
        let (sequence, payload) = (index as u16, vec![1; 20]);
        let packet =
            Packet { marker: false, payload_type: 96, sequence, timestamp: 0, ssrc: 9, payload };
        sender.seal_rtp(&packet.encode(), index >> 16).unwrap()
    }

    #[test]
    fn a_late_entrant_reads_the_key_and_the_rollover_counter_from_any_packet() {
        let packet = sealed(&Protection::group(key(), "sip:a@x"), 0x0003_0007);
        assert_eq!(hex::encode(&packet[packet.len() - 12..]), "012345670851a5fb00000003");
        assert_eq!(packet.len(), 12 + 20 + RTP_OVERHEAD);
        let mut receiver = Protection::group(key(), "sip:b@x");
        assert!(receiver.open_rtp(&packet).is_ok());
        assert!(receiver.is_sender(9, "sip:a@x") && !receiver.is_sender(9, "sip:c@x"));
    }

    #[test]
    fn a_private_call_follows_the_rollover_through_reordering_and_refuses_replays() {
        let (caller, mut callee) =
            (Protection::private(key(), true), Protection::private(key(), false));
        for index in [65_533, 65_537, 65_535, 65_536, 65_800] {
            assert!(callee.open_rtp(&sealed(&caller, index)).is_ok(), "{index}");
        }
        for index in [65_800, 65_534] {
            assert_eq!(callee.open_rtp(&sealed(&caller, index)), Err(Dropped::Replayed));
        }
        let reflected = sealed(&callee, 65_801);
        assert_eq!(callee.open_rtp(&reflected), Err(Dropped::OtherKey));
    }
}
