//! Names from the air are checked before any state machine sees them.

use talkaround_core::Dropped;
use talkaround_core::config::normalise_name;
use talkaround_wire::mcptt::floor;
use talkaround_wire::mcptt::monp::{Group, Message};

fn normalise(name: &mut String) -> Result<(), Dropped> {
    normalise_name(name).map(|normal| *name = normal).map_err(|_| Dropped::Malformed)
}

pub(crate) fn normalise_floor(message: &mut floor::Message) -> Result<(), Dropped> {
    let queued = message.queue.iter_mut().map(|queued| &mut queued.user);
    message.user.iter_mut().chain(queued).try_for_each(normalise)
}

pub(crate) fn normalise_call(message: &mut Message) -> Result<(), Dropped> {
    let (first, others) = match message {
        Message::Private { caller, callee, .. } => (caller, vec![callee]),
        Message::Group { group, body } => (
            group,
            match body {
                Group::Probe => vec![],
                Group::Announcement(it) => vec![&mut it.call.originator, &mut it.change.user],
                Group::Accept { sender, .. } => vec![sender],
                Group::TypeEnd { change, originator, .. } => vec![&mut change.user, originator],
                Group::Broadcast { originator, .. }
                | Group::BroadcastEnd { originator, .. }
                | Group::Alert { originator, .. } => vec![originator],
                Group::AlertSignal { originator, sender, .. } => vec![originator, sender],
            },
        ),
    };
    others.into_iter().chain([first]).try_for_each(normalise)
}
