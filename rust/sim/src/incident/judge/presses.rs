//! The emergency presses that users made, whatever their radios did with them.

use std::collections::BTreeMap;
use std::time::Duration;

use super::alerts::Alert;
use crate::incident::Record;
use crate::{CallType, Command, Happening, Mode};

pub(super) struct Press {
    pub node: usize,
    pub group: usize,
    pub priority: u8,
    /// When the button went down, perhaps for a lesser call.
    pub down: Duration,
    /// When it became an emergency.
    pub from: Duration,
    /// When the button came up, or the radio was lost.
    pub until: Duration,
    /// In `3gpp` mode any press is an emergency while its user's alert stands. Such a press may hold
    /// up another, but is not judged itself.
    pub implied: bool,
}

/// Those that the group file allows.
pub(super) fn emergencies(record: &Record, alerts: &[Alert]) -> Vec<Press> {
    let mut presses: Vec<Press> = Vec::new();
    let mut held = BTreeMap::new();
    for entry in &record.log {
        let (node, at) = (entry.node.0, entry.at);
        let command = match &entry.what {
            Happening::Command(command) | Happening::Refused(command, _) => command,
            Happening::Killed | Happening::Left => &Command::Release,
            _ => continue,
        };
        let open = |press: &&mut Press| press.node == node && press.until > at;
        match (command, entry.group) {
            (Command::Release, _) => {
                held.remove(&node);
                presses.iter_mut().filter(open).for_each(|press| press.until = at);
            }
            (Command::Press(call_type), Some(group)) if record.life(node, at).is_some() => {
                let down = *held.entry(node).or_insert(at);
                let config = &record.groups[group];
                let listed = config.members.iter().find(|m| m.id == record.units[node].user);
                if record.is_barred(node, group) || listed.is_some_and(|member| member.listen_only)
                {
                    continue;
                }
                let implied = *call_type != CallType::Emergency;
                let alerted = |alert: &Alert| {
                    (alert.node, alert.group) == (node, group) && alert.is_upheld(record, at)
                };
                let is_new = presses.iter_mut().filter(open).all(|press| press.implied);
                if is_new && (!implied || config.mode == Mode::Mcptt && alerts.iter().any(alerted))
                {
                    let priority = listed.map_or(0, |member| member.priority);
                    let until = record.end;
                    presses.push(Press { node, group, priority, down, from: at, until, implied });
                }
            }
            _ => {}
        }
    }
    presses
}
