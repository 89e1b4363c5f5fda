//! Whether a radio is open, closing or closed.

use talkaround_core::Instant;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Phase {
    Open,
    /// Each callback thread ends once its queue is empty.
    Closing {
        until: Instant,
    },
    Closed,
}

impl Phase {
    pub fn deadline(self) -> Option<Instant> {
        if let Self::Closing { until } = self { Some(until) } else { None }
    }
}
