//! Who is behind each SSRC. RTP names nobody, so this is gathered from floor messages.

use talkaround_core::Rank;
use talkaround_wire::mcptt::floor::{Message, Subtype};

use super::rank::claimed_rank;
use super::recent::Recent;

#[derive(Default)]
pub(crate) struct Directory(Recent<u32, Entry>);

#[derive(Default)]
struct Entry {
    user: String,
    /// Of their last press.
    rank: Rank,
}

impl Directory {
    pub fn learn(&mut self, message: &Message) {
        for queued in message.queue.iter().filter(|queued| queued.ssrc != 0) {
            self.name(queued.ssrc, &queued.user);
        }
        let Some(user) = &message.user else { return };
        let ssrc = match message.subtype {
            Subtype::Granted | Subtype::Taken => message.holder.unwrap_or(message.sender),
            Subtype::Request | Subtype::Release | Subtype::PositionRequest => message.sender,
            // Handsets differ on whom the User ID of Queue Position Info names.
            Subtype::Deny | Subtype::PositionInfo => return,
        };
        let entry = self.0.touch(ssrc, Entry::default);
        entry.user.clone_from(user);
        if matches!(message.subtype, Subtype::Request | Subtype::Granted | Subtype::Taken) {
            let priority = message.priority.unwrap_or(entry.rank.priority);
            entry.rank = Rank { priority, ..claimed_rank(message) };
        }
    }

    pub fn name(&mut self, ssrc: u32, user: &str) {
        user.clone_into(&mut self.0.touch(ssrc, Entry::default).user);
    }

    pub fn user(&self, ssrc: u32) -> Option<&str> {
        self.0.get(&ssrc).map(|entry| entry.user.as_str())
    }

    /// The lowest, if nothing is known.
    pub fn rank(&self, ssrc: u32) -> Rank {
        self.0.get(&ssrc).map(|entry| entry.rank).unwrap_or_default()
    }
}
