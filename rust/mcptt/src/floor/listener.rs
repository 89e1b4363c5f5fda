//! The states of a node that has not asked: 'Start-stop', 'O: silence', 'O: has no permission'.

use talkaround_core::CallKind;
use talkaround_wire::mcptt::floor::{Message, Subtype};

use super::{Participant, Requester};
use crate::rank::claimed_rank;
use crate::step::Step;
use crate::timers::Timer::TFP5;

impl Participant {
    pub(super) fn receive_idle(&mut self, message: &Message, step: &mut Step<'_>) {
        match message.subtype {
            // 2.6, 3.6
            Subtype::Taken => {
                self.current = Some(message.holder.unwrap_or(message.sender));
                self.enter_listening(step);
            }
            // 2.7, 3.4
            Subtype::Granted if !self.is_mine(message, step) => {
                self.follow_grant(message, step);
                self.enter_listening(step);
            }
            Subtype::Request if self.kind == CallKind::Private => self.grant_peer(message, step),
            _ => {}
        }
    }

    /// 3.5, gap 6
    fn grant_peer(&mut self, request: &Message, step: &mut Step<'_>) {
        let admit = |user| Requester::admit(request.sender, user, claimed_rank(request), step);
        if let Some(peer) = request.user.as_deref().and_then(admit) {
            let limit = TFP5.duration(step.config).or(step.config.talk_limit);
            let seconds = limit.and_then(|limit| limit.as_secs().try_into().ok());
            let duration_s = Some(seconds.unwrap_or(u16::MAX));
            self.begin_granting(Message { duration_s, ..self.granted(&peer) }, step);
        }
    }

    pub(super) fn receive_listening(&mut self, message: &Message, step: &mut Step<'_>) {
        let sender = Some(message.sender);
        match message.subtype {
            // 4.3
            Subtype::Release if sender == self.current || sender == self.candidate => {
                self.enter_silence(step);
            }
            // 4.5
            Subtype::Granted if self.is_known(message.sender) && !self.is_mine(message, step) => {
                self.follow_grant(message, step);
            }
            _ => {}
        }
    }
}
