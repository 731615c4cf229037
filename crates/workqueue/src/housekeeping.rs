//! Slow work that other parts of the crate leave to the monitor.

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

static IS_REQUESTED: AtomicBool = AtomicBool::new(false);
static EXTRA: OnceLock<fn()> = OnceLock::new();

/// Asks for a round of housekeeping. The next thread that goes to sleep tells the monitor.
pub(crate) fn request() {
    IS_REQUESTED.store(true, Release);
}

/// The same, and makes `task` a part of every round. There is room for one such function.
pub(crate) fn request_with(task: fn()) {
    EXTRA.get_or_init(|| task);
    request();
}

#[inline]
pub(crate) fn is_requested() -> bool {
    IS_REQUESTED.load(Relaxed)
}

/// Says whether there was a request, which the caller then owes a round.
pub(crate) fn take_request() -> bool {
    // Acquire: the round sees whatever made somebody ask for it.
    is_requested() && IS_REQUESTED.swap(false, Acquire)
}

pub(crate) fn run_extra() {
    if let Some(task) = EXTRA.get() {
        task();
    }
}
