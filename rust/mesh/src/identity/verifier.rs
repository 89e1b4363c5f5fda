//! Lets a listed member's name and priority count only where that member has signed.

use std::collections::BTreeMap;

use talkaround_core::config::{MAX_MEMBERS, normalise_name};
use talkaround_core::window::Counters;
use talkaround_core::{Event, Instant, MismatchKind, NodeId, Notices, Rank, make_room};
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Call, Message, NameRefused, Second, Signature, call};

use super::evidence::Evidence;
use super::{needs_signature, own_name, signed_by};
use crate::context::{Holder, Reach, Step, Token};
use crate::timers::{REFUSAL_GAP, SIGNATURE_GRACE, SIGNATURE_LIFETIME};

/// A member has a new node after each restart.
const MAX_NODES_EACH: usize = 16;

#[derive(Default)]
pub(crate) struct Verifier {
    members: BTreeMap<String, BTreeMap<NodeId, SigningNode>>,
    evidence: Evidence,
    impostors: Notices<String>,
    /// When each node was last told that its name is refused.
    refused: BTreeMap<NodeId, Instant>,
}

struct SigningNode {
    serials: Counters,
    /// The first message that named this node. Those before it may be recordings.
    live_from: Option<u32>,
}

impl Verifier {
    /// Returns whether the machines may have `message`, from which whatever is unproved has then
    /// been taken. `bytes` is how it was encoded, if it has a signature.
    pub fn admit(
        &mut self,
        origin: NodeId,
        message: &mut Message,
        bytes: &[u8],
        step: &mut Step,
    ) -> bool {
        let signer = signed_by(&step.me.config, origin, message, bytes);
        let admitted = match signer {
            Some(user) => self.admit_signed(origin, user, message, step),
            None => self.admit_unsigned(origin, message, step),
        };
        if !admitted {
            return false;
        }
        let burst = Holder { token: Token(message.floor), node: origin };
        match &mut message.body {
            Some(Body::Voice(_) | Body::Silence(_)) => return admit_burst(burst, message, step),
            Some(Body::Talking(talking)) => {
                cap(&mut talking.seconds, step);
                return admit_burst(burst, message, step);
            }
            Some(Body::Release(release)) => cap(&mut release.seconds, step),
            Some(Body::Call(Call { step: Some(call::Step::Arbitration(state)) })) => {
                cap(&mut state.seconds, step);
            }
            // Without it, the call is shown as its controller's.
            Some(Body::Call(Call { step: Some(call::Step::Setup(setup)) }))
                if listed(&setup.originator, step).is_some_and(|user| user != step.me.user) =>
            {
                setup.originator.clear();
            }
            Some(Body::Collide(collide)) => {
                self.evidence.check(origin, collide, signer.map(|_| bytes), step);
            }
            _ => {}
        }
        true
    }

    /// Adds what another's claim needs in order to be believed.
    pub fn vouch(&self, message: &mut Message, me: NodeId) {
        if let Some(Body::Collide(collide)) = &mut message.body
            && collide.winner.as_ref().is_some_and(|winner| winner.node != me.0)
        {
            self.evidence.attach(collide);
        }
    }

    fn admit_signed(
        &mut self,
        origin: NodeId,
        user: &str,
        message: &Message,
        step: &mut Step,
    ) -> bool {
        let Some(Signature { serial, heard, .. }) = message.signature.as_deref() else {
            return false;
        };
        if step.directory.signer(origin).is_some_and(|known| known != user) {
            return false;
        }
        let node = self.node(user, origin, *serial, step.now);
        if !node.serials.accept((*serial).into(), step.now) {
            return false;
        }
        if heard.contains(&step.me.node.0) {
            node.live_from.get_or_insert(*serial);
        }
        step.directory.bind(origin, user, step.now);
        if node.live_from.is_some_and(|first| *serial >= first) {
            let burst = Holder { token: Token(message.floor), node: origin };
            match message.body {
                Some(Body::Talking(_)) => {
                    step.directory.signed_talking(burst, step.now + SIGNATURE_LIFETIME)
                }
                Some(Body::Release(_)) => step.directory.signed_release(burst, step.now),
                _ => {}
            }
        }
        true
    }

    /// Recordings make room before nodes that have been live.
    fn node(&mut self, user: &str, id: NodeId, serial: u32, now: Instant) -> &mut SigningNode {
        let nodes = self.members.entry(user.into()).or_default();
        let worth = |node: &SigningNode| (node.live_from.is_some(), node.serials.last_heard());
        if nodes.len() >= MAX_NODES_EACH
            && !nodes.contains_key(&id)
            && let Some((&least, _)) = nodes.iter().min_by_key(|(_, node)| worth(node))
        {
            nodes.remove(&least);
        }
        let serials = Counters::new(serial.into(), now);
        nodes.entry(id).or_insert(SigningNode { serials, live_from: None })
    }

    fn admit_unsigned(&mut self, origin: NodeId, message: &Message, step: &mut Step) -> bool {
        let false_name = own_name(message).and_then(|name| listed(name, step));
        if let Some(user) = false_name.clone()
            && self.impostors.is_news(user.clone(), step.now)
        {
            step.emit(Event::Mismatch { kind: MismatchKind::Identity, user: Some(user) });
        }
        if step.directory.signer(origin).is_some() {
            return !needs_signature(message);
        }
        if false_name.is_none() {
            return true;
        }
        // It may be that very member with an outdated file, who must still be heard.
        step.directory.learn(origin, &format!("{origin:?}"), step.now);
        if matches!(message.body, Some(Body::Alert(_) | Body::Talking(_))) {
            self.refuse_name(origin, step);
        }
        matches!(
            message.body,
            Some(
                Body::Request(_)
                    | Body::Talking(_)
                    | Body::Ack(_)
                    | Body::Call(_)
                    | Body::Presence(_)
                    | Body::Mayday(_)
                    | Body::Alert(_)
                    | Body::AlertCancel(_)
            )
        )
    }

    fn refuse_name(&mut self, node: NodeId, step: &mut Step) {
        if self.refused.get(&node).is_none_or(|at| step.now - *at >= REFUSAL_GAP) {
            make_room(&mut self.refused, MAX_MEMBERS, |at| *at);
            self.refused.insert(node, step.now);
            let refusal = NameRefused { node: node.0, user: step.me.user.clone() };
            step.send(Reach::Node(node), Body::NameRefused(refusal));
        }
    }
}

/// `name`, if the group lists a public key for it.
fn listed(name: &str, step: &Step) -> Option<String> {
    normalise_name(name).ok().filter(|user| step.me.config.public_key(user).is_some())
}

/// A burst under a listed member's node has that member's priority only while it is signed for.
fn admit_burst(burst: Holder, message: &mut Message, step: &Step) -> bool {
    if step.directory.signer(burst.node).is_none() {
        return true;
    }
    let signed_until = step.directory.signed_until(burst);
    if signed_until.is_none_or(|until| until < step.now) {
        message.rank = Rank { priority: 0, ..Rank::from_wire(message.rank) }.to_wire();
    }
    signed_until.is_none_or(|until| step.now <= until + SIGNATURE_GRACE)
}

/// A list is only its sender's word, so nobody on it keeps a priority that is not theirs. One whose
/// name has not arrived keeps what any key holder could claim.
fn cap(entries: &mut [Second], step: &Step) {
    let config = &step.me.config;
    for entry in entries.iter_mut().filter(|entry| entry.node != step.me.node.0) {
        let most = match step.directory.user(NodeId(entry.node)) {
            Some(user) => config.member(user).map(|member| member.priority),
            None => {
                config.members.iter().filter(|m| m.public_key.is_none()).map(|m| m.priority).max()
            }
        };
        let rank = Rank::from_wire(entry.rank);
        entry.rank = Rank { priority: rank.priority.min(most.unwrap_or(0)), ..rank }.to_wire();
    }
}
