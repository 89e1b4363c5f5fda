//! A confirmed Collide unseats a talker, and a bystander may repeat it. If its winner is a listed
//! member, it therefore carries that member's own signed Collide, which names the loser's token.

use std::collections::VecDeque;

use talkaround_core::NodeId;
use talkaround_wire::Protobuf;
use talkaround_wire::proto::message::Body;
use talkaround_wire::proto::{Collide, Message};

use super::signed_by;
use crate::context::{Holder, Step};

const MAX_KEPT: usize = 8;

/// Winners' own Collides as they were encoded, by winner and loser.
#[derive(Default)]
pub(super) struct Evidence(VecDeque<([Holder; 2], Vec<u8>)>);

fn parties(collide: &Collide) -> Option<[Holder; 2]> {
    Some([collide.winner.as_ref()?, collide.loser.as_ref()?].map(Holder::named_by))
}

impl Evidence {
    /// Takes back the confirmation of a Collide that lacks its listed winner's word. `signed` is
    /// the message's bytes, if its `origin` has signed them.
    pub fn check(
        &mut self,
        origin: NodeId,
        collide: &mut Collide,
        signed: Option<&[u8]>,
        step: &mut Step,
    ) {
        let Some(both @ [winner, _]) = parties(collide).filter(|_| collide.confirmed) else {
            return;
        };
        if let Some(bytes) = signed.filter(|_| origin == winner.node) {
            self.keep(both, bytes.to_vec());
        } else if let Some(original) = original(both, &collide.evidence, step) {
            self.keep(both, std::mem::replace(collide, original).evidence);
        } else if step.directory.signer(winner.node).is_some() {
            collide.confirmed = false;
        }
    }

    fn keep(&mut self, parties: [Holder; 2], bytes: Vec<u8>) {
        self.0.retain(|(known, _)| *known != parties);
        self.0.push_front((parties, bytes));
        self.0.truncate(MAX_KEPT);
    }

    /// Adds the winner's word to a Collide that this node repeats.
    pub fn attach(&self, collide: &mut Collide) {
        let kept = self.0.iter().find(|(known, _)| Some(*known) == parties(collide));
        if let Some((_, bytes)) = kept.filter(|_| collide.confirmed) {
            collide.evidence.clone_from(bytes);
        }
    }
}

/// The Collide in `bytes`, if the winner signed and confirmed it against this very loser.
fn original(both: [Holder; 2], bytes: &[u8], step: &mut Step) -> Option<Collide> {
    let (winner, message) = (both[0].node, Message::decode(bytes).ok()?);
    let user = signed_by(&step.me.config, winner, &message, bytes)?;
    let Some(Body::Collide(collide)) = message.body else { return None };
    let is_other = step.directory.signer(winner).is_some_and(|known| known != user);
    if is_other || !collide.confirmed || parties(&collide) != Some(both) {
        return None;
    }
    step.directory.bind(winner, user, step.now);
    Some(collide)
}
