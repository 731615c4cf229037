//! What `kevent` keeps with each knote.

use super::abi::{EV_CLEAR, EV_DISPATCH, EV_ONESHOT, Kevent};
use crate::engine::Name;
use crate::measure::Meter;

#[derive(Clone, Copy)]
pub(super) struct Registration {
    /// What the knote's events start out as.
    pub(super) event: Kevent,
    pub(super) meter: Meter,
    /// How far a write knote's descriptor had got at its last event, and whether that had `EV_EOF`.
    pub(super) progress: Option<(u32, bool)>,
}

impl Registration {
    pub(super) fn new(event: Kevent) -> Self {
        Self {
            event,
            meter: Meter::default(),
            progress: None,
        }
    }

    pub(super) fn name(&self) -> Name {
        self.event.name()
    }

    /// Whether only something new brings another event. Enabling or adding a knote looks afresh.
    pub(super) fn waits_for_edges(&self) -> bool {
        self.event.has(EV_CLEAR) && !self.event.has(EV_DISPATCH | EV_ONESHOT)
    }
}
