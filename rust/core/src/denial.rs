//! The refusal of a press, by the group's settings or by its floor.

/// Why a press was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DenyReason {
    /// Somebody is talking, and there is no queue to wait in.
    Busy,
    /// The queue is full.
    QueueFull,
    /// This member may only listen.
    ListenOnly,
    /// This member may not use that call type.
    CallTypeBarred,
    /// Only the originator of a broadcast call talks.
    Broadcast,
    /// The call ended, or its controller does not answer.
    NoCall,
}
