//! Reads a rank from a floor message.

use talkaround_core::{CallType, Rank};
use talkaround_wire::mcptt::floor::{Message, indicator};

/// The rank that a message's Floor Indicator and Floor Priority state.
pub(crate) fn claimed_rank(message: &Message) -> Rank {
    let call_type = match message.indicator.unwrap_or(0) {
        bits if bits & indicator::EMERGENCY != 0 => CallType::Emergency,
        bits if bits & indicator::IMMINENT_PERIL != 0 => CallType::ImminentPeril,
        _ => CallType::Normal,
    };
    Rank { call_type, priority: message.priority.unwrap_or(0) }
}
