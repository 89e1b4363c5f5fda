//! Sends the roster: each change three times, and to each member whatever it still lacks.

use std::collections::BTreeMap;

use talkaround_core::{Instant, NodeId};

use super::roster::Roster;
use super::{broadcast, message};
use crate::context::{Reach, Step, Token};
use crate::retransmission::Retransmission;

/// Up to this many members who are far behind are answered one by one.
const FEW: usize = 4;

#[derive(Default)]
pub(super) struct Publisher {
    copies: Retransmission,
    /// The versions last sent to the group, oldest first.
    sent: [u32; 3],
    /// Members of the roster who have reported an older version since then.
    behind: BTreeMap<NodeId, u32>,
}

/// Accepts that come together share one answer, and a longer roster goes out less often.
fn spacing(roster: &Roster, step: &Step) -> std::time::Duration {
    step.timers.roster_spacing(roster.entries.len())
}

impl Publisher {
    pub fn new(step: &Step) -> Self {
        let copies = Retransmission::starting(step.now + step.timers.first_roster());
        Self { copies, ..Self::default() }
    }

    pub fn changed(&mut self, roster: &Roster, step: &Step) {
        self.copies.restart(spacing(roster, step), step.now);
    }

    /// A member on the roster says which version it has.
    pub fn reported(&mut self, member: NodeId, version: u32, roster: &Roster, step: &Step) {
        if version != roster.version {
            self.behind.insert(member, if version < roster.version { version } else { 0 });
            self.copies.again(spacing(roster, step), step.now);
        }
    }

    /// Sends what is due, and shows this user the same roster.
    pub fn advance(&mut self, call: Token, roster: &mut Roster, step: &mut Step) {
        if self.copies.fire(step, |step, sent| step.timers.roster_gap(sent)).is_none() {
            return;
        }
        let mut since = self.sent[0];
        self.sent = [self.sent[1], self.sent[2], roster.version];
        let mut behind = std::mem::take(&mut self.behind);
        behind.retain(|_, version| *version < since);
        if behind.len() > FEW || roster.has_one_page() {
            since = std::mem::take(&mut behind).into_values().fold(since, u32::min);
        }
        roster.update(since, step).into_iter().for_each(|update| broadcast(call, update, step));
        for (member, version) in behind {
            let updates = roster.update(version, step).into_iter();
            step.outbox.extend(updates.map(|update| (Reach::Node(member), message(call, update))));
        }
        roster.show(step);
    }

    pub fn deadline(&self) -> Option<Instant> {
        self.copies.deadline()
    }
}
