//! What is added to each message that this node sends, and checked of each that it receives.

use talkaround_core::config::{GroupConfig, Identity, Mode};
use talkaround_core::{Event, MismatchKind, NodeId, Notices};
use talkaround_wire::proto::Message;
use talkaround_wire::proto::message::Body;

use crate::context::{Me, Step};
use crate::identity::{Signer, Verifier};

pub(super) struct Edge {
    /// Only if the group lists this user's public key.
    signer: Option<Signer>,
    /// Only if it lists anybody's.
    verifier: Option<Verifier>,
    other_modes: Notices<()>,
}

/// A mode as a Hello gives it.
fn mode_number(mode: Mode) -> u32 {
    (mode == Mode::Controlled).into()
}

impl Edge {
    pub fn new(config: &GroupConfig, identity: Option<Identity>) -> Self {
        let verifier = config.verified_members().next().map(|_| Verifier::default());
        Self { signer: identity.map(Signer::new), verifier, other_modes: Notices::default() }
    }

    pub fn finish(&mut self, message: &mut Message, me: &Me) {
        if let Some(Body::Hello(hello)) = &mut message.body {
            hello.mode = mode_number(me.config.mode);
        }
        self.verifier.iter().for_each(|verifier| verifier.vouch(message, me.node));
        self.signer.iter_mut().for_each(|signer| signer.sign(message, me));
    }

    /// Whether a message may reach the machines. `signed` is its bytes, if it has a signature.
    pub fn admit(
        &mut self,
        from: NodeId,
        message: &mut Message,
        signed: &[u8],
        step: &mut Step,
    ) -> bool {
        if let Some(Body::Hello(hello)) = &message.body
            && hello.mode != mode_number(step.me.config.mode)
            && self.other_modes.is_news((), step.now)
        {
            step.emit(Event::Mismatch { kind: MismatchKind::Mode, user: None });
        }
        self.signer.iter_mut().for_each(|it| it.heard(from, message, step.me.node, step.now));
        self.verifier.as_mut().is_none_or(|verifier| verifier.admit(from, message, signed, step))
    }
}
