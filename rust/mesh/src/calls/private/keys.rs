//! The key exchange of a private call: the caller's [`Invitation`] and the callee's [`Offers`].

use std::collections::BTreeMap;

use talkaround_core::{Instant, NodeId, earliest, make_room};
use talkaround_wire::envelope::derive;
use talkaround_wire::private::CallCipher;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Invite, InviteReply, Message};
use x25519_dalek::{PublicKey, StaticSecret};
use zeroize::Zeroizing;

use super::line::Line;
use crate::context::{Received, Step};
use crate::retransmission::Retransmission;
use crate::timers::{INVITE_GAP, KEY_OFFER_LIFETIME};

const MAX_OFFERS: usize = 8;

fn draw_secret(step: &mut Step) -> StaticSecret {
    let mut bytes = Zeroizing::new([0; 32]);
    step.random.fill_bytes(&mut *bytes);
    StaticSecret::from(*bytes)
}

fn public_key(secret: &StaticSecret) -> Vec<u8> {
    PublicKey::from(secret).as_bytes().to_vec()
}

/// `None` if the other end's key is not a usable one.
fn agree(
    secret: &StaticSecret,
    (caller, invite): (NodeId, &Invite),
    (callee, reply): (NodeId, &InviteReply),
    step: &Step,
) -> Option<CallCipher> {
    let is_caller = caller == step.me.node;
    let theirs = if is_caller { &reply.public_key } else { &invite.public_key };
    let shared = secret.diffie_hellman(&<[u8; 32]>::try_from(&theirs[..]).ok()?.into());
    let mut transcript = [invite.call, caller.0, callee.0].map(u32::to_be_bytes).concat();
    transcript.extend(invite.public_key.iter().chain(&reply.public_key));
    for name in [&step.me.config.id, &invite.caller, &invite.callee] {
        transcript.extend(name.bytes().chain([0]));
    }
    let key = |label: &[u8]| derive(shared.as_bytes(), label, &transcript);
    let (down, up) = (key(b"talkaround private caller"), key(b"talkaround private callee"));
    let (sending, receiving) = if is_caller { (down, up) } else { (up, down) };
    shared.was_contributory().then(|| CallCipher::new(&sending, &receiving))
}

pub(super) struct Invitation {
    invite: Invite,
    secret: StaticSecret,
    pub ring: bool,
    repeat: Retransmission,
    until: Instant,
}

impl Invitation {
    pub fn new(callee: String, ring: bool, step: &mut Step) -> Self {
        let secret = draw_secret(step);
        let (call, caller) = (step.random.next_u32(), step.me.user.clone());
        let invite = Invite { call, caller, callee, public_key: public_key(&secret) };
        let until = step.now + step.timers.invite_time_out();
        Self { invite, secret, ring, repeat: Retransmission::starting(step.now), until }
    }

    pub fn callee(&self) -> &str {
        &self.invite.callee
    }

    /// Of two members who invite each other, the one with the higher key is the caller.
    pub fn prevails_over(&self, other: &Invite) -> bool {
        other.caller == self.invite.callee && self.invite.public_key > other.public_key
    }

    pub fn replied(&self, from: NodeId, reply: &InviteReply, step: &mut Step) -> Option<Line> {
        if reply.call != self.invite.call {
            return None;
        }
        let cipher = agree(&self.secret, (step.me.node, &self.invite), (from, reply), step)?;
        let user = step.introduce(from, self.callee()).filter(|user| user == self.callee())?;
        Some(Line::new(from, user, cipher, step.now))
    }

    pub fn has_expired(&self, now: Instant) -> bool {
        self.until <= now
    }

    pub fn tick(&mut self, step: &mut Step) {
        if let Some(before) = self.repeat.back_off(u32::MAX, INVITE_GAP, step) {
            step.send_to_group(Body::Invite(self.invite.clone()), before >= 2);
        }
    }

    pub fn deadline(&self) -> Option<Instant> {
        earliest([self.repeat.deadline(), Some(self.until)])
    }
}

/// Keys agreed with callers who may be recordings. An offer neither rings nor makes this node busy.
#[derive(Default)]
pub(super) struct Offers(BTreeMap<NodeId, Offer>);

struct Offer {
    reply: InviteReply,
    line: Line,
    invited_at: Instant,
}

impl Offers {
    pub fn invited(&mut self, received: Received, invite: &Invite, step: &mut Step) {
        let caller = received.origin;
        if self.0.get(&caller).is_none_or(|offer| offer.reply.call != invite.call) {
            let Some(offer) = Offer::new(caller, invite, step) else { return };
            self.0.remove(&caller);
            make_room(&mut self.0, MAX_OFFERS, |offer| offer.invited_at);
            self.0.insert(caller, offer);
        }
        if let Some(offer) = self.0.get_mut(&caller) {
            offer.invited_at = step.now;
            step.send_to_group(Body::InviteReply(offer.reply.clone()), received.message.flood);
        }
    }

    /// A message under an offer's key shows that its caller is live.
    pub fn confirm(&mut self, received: Received, now: Instant) -> Option<(Line, Message)> {
        self.expire(now);
        let message = self.0.get_mut(&received.origin)?.line.open(received, now)?;
        Some((self.0.remove(&received.origin)?.line, message))
    }

    pub fn withdraw(&mut self, caller: NodeId) {
        self.0.remove(&caller);
    }

    pub fn expire(&mut self, now: Instant) {
        self.0.retain(|_, offer| now - offer.invited_at < KEY_OFFER_LIFETIME);
    }
}

impl Offer {
    fn new(caller: NodeId, invite: &Invite, step: &mut Step) -> Option<Self> {
        let user = step.introduce(caller, &invite.caller).filter(|user| *user == invite.caller)?;
        step.me.config.rank(&user, talkaround_core::CallType::Normal).ok()?;
        let secret = draw_secret(step);
        let reply = InviteReply { call: invite.call, public_key: public_key(&secret) };
        let cipher = agree(&secret, (caller, invite), (step.me.node, &reply), step)?;
        Some(Self { reply, line: Line::new(caller, user, cipher, step.now), invited_at: step.now })
    }
}
