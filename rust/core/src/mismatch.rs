//! Works out what can safely be said about a neighbour whose packets no group can use.

use std::collections::BTreeMap;
use std::time::Duration;

use talkaround_wire::envelope::{self, GroupSecret, Header, Opener};
use talkaround_wire::mcptt::keys::{ID_BITS, PRIVATE_TAG};
use talkaround_wire::mcptt::{Kind, MAX_PACKET, monp, srtp};

use crate::config::{GroupConfig, Mode};
use crate::{Dropped, Instant, MismatchKind, make_room, millis};

/// Junk does not have one sender this many times over.
const RUN: u8 = 3;
const MAX_SENDERS: usize = 32;
/// A mismatch is told again only after this long without it.
const QUIET: Duration = millis(60_000);

/// Keeps the user from being told the same thing over and over.
pub struct Notices<K>(BTreeMap<K, Instant>);

impl<K> Default for Notices<K> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Ord> Notices<K> {
    /// Records `notice`, and returns whether to tell the user.
    pub fn is_news(&mut self, notice: K, now: Instant) -> bool {
        self.0.insert(notice, now).is_none_or(|last| now - last > QUIET)
    }
}

/// Watches the packets that a node drops.
#[derive(Default)]
pub struct Mismatches {
    groups: Vec<Joined>,
    runs: BTreeMap<Sender, Run>,
    notices: Notices<(MismatchKind, Option<String>)>,
}

/// What stays the same in one sender's packets.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sender {
    Envelope { version: u8, session: [u8; 8] },
    Rtp(u32),
}

struct Joined {
    id: String,
    mode: Mode,
    secret: GroupSecret,
}

struct Run {
    length: u8,
    counter: [u8; 3],
    heard_at: Instant,
    /// A neighbour that has two keys sends under both, and one of them is enough.
    is_understood: bool,
}

impl Mismatches {
    /// The node has joined a group.
    pub fn join(&mut self, config: &GroupConfig) {
        let secret = GroupSecret::new(config.key.expose(), &config.id, config.key_epoch);
        self.groups.push(Joined { id: config.id.clone(), mode: config.mode, secret });
    }

    /// The node has left a group.
    pub fn leave(&mut self, id: &str) {
        self.groups.retain(|group| group.id != id);
        self.notices = Notices::default();
    }

    /// Takes every packet and what became of it. Returns news for the user, with the id of the
    /// group that it concerns if that is known.
    pub fn note(
        &mut self,
        packet: &[u8],
        outcome: Result<(), Dropped>,
        now: Instant,
    ) -> Option<(MismatchKind, Option<String>)> {
        let notice = match outcome {
            _ if self.groups.is_empty() || packet.len() > MAX_PACKET => None,
            Ok(()) | Err(Dropped::Replayed) => {
                self.runs.get_mut(&sender_and_counter(packet)?.0)?.is_understood = true;
                None
            }
            Err(why) => self.diagnose(packet, why, now),
        };
        notice.filter(|notice| self.notices.is_news(notice.clone(), now))
    }

    fn diagnose(
        &mut self,
        packet: &[u8],
        why: Dropped,
        now: Instant,
    ) -> Option<(MismatchKind, Option<String>)> {
        let source = match Kind::of(packet) {
            Ok(Kind::Rtp) => Some(srtp::rtp_source(packet).ok()?.0),
            Ok(Kind::Rtcp) => Some(srtp::rtcp_source(packet).ok()?),
            Ok(Kind::Monp) => match monp::Message::decode(packet) {
                Ok(monp::Message::Group { group, .. }) => {
                    let differs = |it: &Joined| it.id == group && it.mode != Mode::Mcptt;
                    let differs = self.groups.iter().any(differs);
                    return differs.then_some((MismatchKind::Mode, Some(group)));
                }
                Ok(_) => return None,
                Err(_) => None,
            },
            Err(_) => None,
        };
        if let Some(source) = source {
            // The last four bytes name the key, and others' private calls have their own.
            let is_private = u32::from_be_bytes(*packet.last_chunk()?) & !ID_BITS == PRIVATE_TAG;
            let sender = Sender::Rtp(source);
            let is_news = why == Dropped::OtherKey && !is_private && self.runs(sender, None, now);
            return is_news.then_some((MismatchKind::Key, None));
        }
        let (sender, counter) = sender_and_counter(packet)?;
        if !self.runs(sender, Some(counter), now) {
            return None;
        }
        match Header::parse(packet) {
            Ok(header) => self.diagnose_sealed(packet, header, why),
            Err(_) => (packet[0] > envelope::VERSION).then_some((MismatchKind::Version, None)),
        }
    }

    fn diagnose_sealed(
        &self,
        packet: &[u8],
        header: Header,
        why: Dropped,
    ) -> Option<(MismatchKind, Option<String>)> {
        let opens = |it: &&Joined| Opener::new(&it.secret, header.session).open(packet).is_ok();
        if let Some(group) = self.groups.iter().filter(|it| it.mode == Mode::Mcptt).find(opens) {
            return Some((MismatchKind::Mode, Some(group.id.clone())));
        }
        let leads = self.groups.iter().map(|it| header.epoch.wrapping_sub(it.secret.epoch()) as i8);
        let kind = match leads.min_by_key(|lead| lead.unsigned_abs())? {
            _ if why == Dropped::Malformed => return None,
            ..0 => MismatchKind::OlderKey,
            0 => MismatchKind::Key,
            1.. => MismatchKind::NewerKey,
        };
        Some((kind, None))
    }

    /// Counts a sender's packet, unless its counter stands still. Returns whether there are enough.
    fn runs(&mut self, sender: Sender, counter: Option<[u8; 3]>, now: Instant) -> bool {
        let before = self.runs.remove(&sender);
        let is_understood = before.as_ref().is_some_and(|run| run.is_understood);
        let is_next = |run: &Run| counter.is_none_or(|counter| counter > run.counter);
        let length = before.map_or(1, |run| run.length.saturating_add(is_next(&run).into()));
        make_room(&mut self.runs, MAX_SENDERS, |run| run.heard_at);
        let counter = counter.unwrap_or_default();
        self.runs.insert(sender, Run { length, counter, heard_at: now, is_understood });
        length >= RUN && !is_understood
    }
}

/// Every version of the envelope has these where the first has them.
fn sender_and_counter(packet: &[u8]) -> Option<(Sender, [u8; 3])> {
    let (&session, rest) = packet.get(2..)?.split_first_chunk()?;
    let sender = Sender::Envelope { version: packet[0], session };
    Some((sender, *rest.first_chunk()?)).filter(|_| packet.len() > envelope::OVERHEAD)
}
