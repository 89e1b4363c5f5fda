//! The floor of a private call that is up: a [`MeshFloor`] for two, whose messages are sealed.

use talkaround_core::config::{GroupConfig, RequireAck};
use talkaround_core::{Feedback, Heard, Instant, Output};

use super::line::Line;
use crate::context::{Directory, Me, Step};
use crate::floor::MeshFloor;

pub(super) struct Conversation {
    pub floor: MeshFloor,
    /// This node as a member of a group of two.
    me: Me,
    /// The other end alone, whom the call's keys vouch for.
    directory: Directory,
    /// When the floor last had anything to do with a press.
    pub active_at: Instant,
    pub feedback: Option<Feedback>,
}

impl Conversation {
    pub fn new(step: &Step) -> Self {
        let Me { node, user, config } = step.me;
        let require_ack = match config.require_ack {
            RequireAck::Nobody => RequireAck::Nobody,
            RequireAck::Anyone | RequireAck::Members(_) => RequireAck::Anyone,
        };
        let config = GroupConfig { require_ack, ..config.clone() };
        let me = Me { node: *node, user: user.clone(), config };
        let (floor, directory) = (MeshFloor::default(), Directory::default());
        Self { floor, me, directory, active_at: step.now, feedback: None }
    }

    /// Runs one step of the floor.
    pub fn step(
        &mut self,
        line: &mut Line,
        step: &mut Step,
        act: impl FnOnce(&mut MeshFloor, &mut Step),
    ) {
        self.directory.learn(line.peer, &line.user, step.now);
        let (mut outbox, mut outputs) = (Vec::new(), Vec::new());
        let mut inner = Step {
            now: step.now,
            me: &self.me,
            timers: step.timers.for_pair(),
            transit: step.transit,
            random: &mut *step.random,
            directory: &mut self.directory,
            last_burst: &mut *step.last_burst,
            outbox: &mut outbox,
            outputs: &mut outputs,
        };
        act(&mut self.floor, &mut inner);

        if self.floor.pressed().is_some() || outputs.iter().any(|o| matches!(o, Output::Heard(..)))
        {
            self.active_at = step.now;
        }
        outbox.into_iter().for_each(|(_, message)| line.send(message, step));
        for mut output in outputs {
            match &mut output {
                Output::Feedback(feedback) => {
                    self.feedback = Some(*feedback);
                    continue;
                }
                Output::Heard(_, Heard::Identified { private, .. }) => *private = true,
                _ => {}
            }
            step.outputs.push(output);
        }
    }
}
