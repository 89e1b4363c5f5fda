//! A node whose process is stopped, while its operating system keeps its links and its clock.

use std::rc::Rc;

use super::{Happening, Node, World};
use crate::Transmission;

/// About what a socket's default buffer holds. As there, later packets are dropped.
const MAX_PACKETS: usize = 256;

type Deferred = Box<dyn FnOnce(&mut World)>;

/// What waits for a frozen node.
#[derive(Default)]
pub(super) struct Backlog {
    packets: Vec<Rc<Transmission>>,
    commands: Vec<Deferred>,
}

impl Backlog {
    pub fn keep(&mut self, packet: &Rc<Transmission>) {
        if self.packets.len() < MAX_PACKETS {
            self.packets.push(Rc::clone(packet));
        }
    }
}

impl World {
    /// Stops a running node's process. Packets and its user's commands wait for it.
    pub fn freeze(&mut self, node: Node) {
        if self.is_on(node) && !self.is_frozen(node) {
            self.refresh_links();
            self.stations[node.0].backlog = Some(Backlog::default());
            self.note(node, Happening::Frozen);
        }
    }

    /// Ends a [`freeze`](Self::freeze). The packets come first, with its timers still overdue.
    pub fn thaw(&mut self, node: Node) {
        let Some(backlog) = self.stations[node.0].backlog.take() else { return };
        self.note(node, Happening::Thawed);
        backlog.packets.iter().for_each(|packet| self.arrive(node, packet));
        self.links_stale = true;
        backlog.commands.into_iter().for_each(|command| command(self));
        self.serve(node);
    }

    /// Whether a node's process is stopped.
    pub fn is_frozen(&self, node: Node) -> bool {
        self.stations[node.0].backlog.is_some()
    }

    pub(super) fn defer(&mut self, node: Node, command: impl FnOnce(&mut Self) + 'static) {
        if let Some(backlog) = &mut self.stations[node.0].backlog {
            backlog.commands.push(Box::new(command));
        }
    }
}
