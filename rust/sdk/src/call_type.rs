//! The urgency of a press.

use talkaround_core as core;

/// How urgent a press is. A higher type outranks every priority of a lower one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, uniffi::Enum)]
#[non_exhaustive]
pub enum CallType {
    /// Ordinary speech.
    Normal,
    /// Outranks every normal press.
    ImminentPeril,
    /// Outranks everything else.
    Emergency,
}

same_variants!(CallType => core::CallType: Normal, ImminentPeril, Emergency);
same_variants!(core::CallType => CallType: Normal, ImminentPeril, Emergency);
