//! What passes between the engine and a filter during a turn.

use super::knote::{KnoteId, Tick};
use crate::sys::Flags;

/// What a filter has to say at a delivery.
#[derive(Clone, Copy)]
pub(crate) struct Report {
    pub(crate) id: KnoteId,
    pub(crate) data: u64,
    pub(crate) fflags: u32,
    pub(crate) eof: bool,
    /// What epoll said of the descriptor.
    pub(crate) readiness: Flags,
    /// The descriptor is a regular file, of which epoll says nothing.
    pub(crate) is_file: bool,
    /// The queue asked of its own accord, and nothing is known to have happened.
    pub(crate) is_follow_up: bool,
}

/// What a turn has learnt from epoll so far.
pub(crate) struct Scan {
    /// The turn. Its reports are no older than its beginning.
    pub(crate) tick: Tick,
    /// Epoll may hold further reports.
    pub(crate) has_more: bool,
    /// Something was reported for the first time in this turn. Until a whole batch brings only
    /// repeats, epoll has not come round to the start of its list.
    pub(crate) has_news: bool,
}
