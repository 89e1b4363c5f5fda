//! What private and broadcast calls need of a floor.

use talkaround_core::{CallType, DenyReason, Event};

use super::bursts::Ending;
use super::{MeshFloor, State};
use crate::context::Step;

impl MeshFloor {
    /// The call type of this user's press, while one is under way.
    pub fn pressed(&self) -> Option<CallType> {
        let claim = self.current_press().map(|press| press.claim).or(self.own_claim());
        claim.map(|claim| claim.rank.call_type)
    }

    /// Ends this user's press: with `revoked` if it has the floor, or else denied for `reason`.
    pub fn interrupt(&mut self, reason: DenyReason, revoked: Event, step: &mut Step) {
        match self.state {
            State::Idle => {}
            State::Talking(_) => {
                self.stop_talking(revoked, None, step);
                self.advance(step);
            }
            State::Requesting(_) | State::Queued(_) => {
                self.release(step);
                step.emit(Event::Denied { reason });
            }
        }
    }

    /// Ends what is being heard, before the floor is dropped.
    pub fn close(&mut self, step: &mut Step) {
        let live: Vec<_> = self.bursts.iter().map(|burst| burst.claim.holder).collect();
        live.into_iter().for_each(|holder| self.bursts.end(holder, Ending::Presumed, step));
        self.shown_queue.show(&super::Queue::default(), step);
    }
}
