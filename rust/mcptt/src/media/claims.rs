//! Whose voice is an emergency. It is kept apart from any call, since it is played in all or none.

use std::time::Duration;

use talkaround_core::{CallType, Instant, millis};
use talkaround_wire::mcptt::floor::{Message, Subtype};

use crate::directory::Directory;
use crate::rank::claimed_rank;
use crate::recent::Recent;
use crate::step::Step;
use crate::timers::Timer::T203;

/// Longer than two pauses between silence descriptors.
const LIVE: Duration = millis(500);

struct Claim {
    until: Instant,
    voice_at: Option<Instant>,
}

/// What a floor message says of an emergency.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum News {
    HasFloor,
    Over,
}

/// By SSRC.
#[derive(Default)]
pub(super) struct Claims(Recent<u32, Claim>);

impl Claims {
    /// `directory` has learnt from `message` already.
    pub fn learn(
        &mut self,
        message: &Message,
        directory: &Directory,
        step: &Step<'_>,
    ) -> Option<News> {
        let subject = match message.subtype {
            Subtype::Granted | Subtype::Taken => message.holder.unwrap_or(message.sender),
            Subtype::Request => message.sender,
            Subtype::Release => return self.end(message.sender),
            _ => return None,
        };
        let handed_on = (subject != message.sender).then(|| self.end(message.sender)).flatten();
        let user = directory.user(subject).unwrap_or_default();
        let rank = step.config.admit(user, claimed_rank(message)).unwrap_or_default();
        if rank.call_type != CallType::Emergency {
            // Only a talker's own word ends its claim: a late grant may be for an earlier press.
            return if subject == message.sender { self.end(subject) } else { handed_on };
        }
        self.renew(subject, step);
        (message.subtype != Subtype::Request).then_some(News::HasFloor)
    }

    /// Voice came from `ssrc`. Returns whether it is an emergency.
    pub fn hear(&mut self, ssrc: u32, step: &Step<'_>) -> bool {
        let stands = self.until(ssrc).is_some_and(|until| step.now < until);
        if stands {
            self.renew(ssrc, step).voice_at = Some(step.now);
        }
        stands
    }

    /// When the claim lapses, unless more is heard.
    pub fn until(&self, ssrc: u32) -> Option<Instant> {
        self.0.get(&ssrc).map(|claim| claim.until)
    }

    /// Whether `ssrc` is talking in an emergency now.
    pub fn is_live(&self, ssrc: u32, now: Instant) -> bool {
        self.0.get(&ssrc).and_then(|claim| claim.voice_at).is_some_and(|at| now - at < LIVE)
    }

    pub fn forget_if_lapsed(&mut self, ssrc: u32, now: Instant) {
        if self.until(ssrc).is_some_and(|until| until <= now) {
            self.0.remove(&ssrc);
        }
    }

    fn renew(&mut self, ssrc: u32, step: &Step<'_>) -> &mut Claim {
        let until = step.now + T203.duration(step.config).unwrap_or_default();
        let claim = self.0.touch(ssrc, || Claim { until, voice_at: None });
        claim.until = until;
        claim
    }

    fn end(&mut self, ssrc: u32) -> Option<News> {
        let talked = self.0.get(&ssrc).is_some_and(|claim| claim.voice_at.is_some());
        self.0.remove(&ssrc);
        talked.then_some(News::Over)
    }
}
