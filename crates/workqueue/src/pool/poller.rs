//! Who waits in the event source. An idle worker does, in place of parking, and one at a time.

use std::sync::OnceLock;

use trainshed_linux::sync::atomic::AtomicU64;
use trainshed_linux::sync::atomic::Ordering::Relaxed;

use crate::needs::Needs;

/// Something that an idle worker waits in. It does its own locking.
pub trait EventSource: Sync {
    /// Submits a job for each event that is ready, first waiting for one if `block` is set.
    fn poll(&self, block: bool);

    /// Makes the current or the next blocking `poll` return, and see what came before this call.
    fn interrupt(&self);
}

// The state is zero until there is an event source.
const VACANT: u64 = 1;
const WORKER: u64 = 2;
/// A worker has been told to come out, and is already counted as searching.
const SUMMONED: u64 = 3;
/// The monitor takes one look, because no worker can be had.
const MONITOR: u64 = 4;
/// From here up the source is *reserved* for busy workers, until that time on the monotonic clock.
const RESERVED: u64 = 5;

#[derive(Default)]
pub(crate) struct Poller {
    source: OnceLock<&'static dyn EventSource>,
    state: AtomicU64,
}

impl Poller {
    /// Says whether `source` is the first. If so, the caller announces [`Needs::POLLER`].
    pub(crate) fn install(&self, source: &'static dyn EventSource) -> bool {
        let is_first = self.source.set(source).is_ok();
        if is_first {
            self.state.swap(VACANT, Relaxed);
        }
        is_first
    }

    pub(crate) fn needs(&self) -> Needs {
        match self.state.load(Relaxed) {
            VACANT => Needs::POLLER,
            RESERVED.. => Needs::POLLER_SOON,
            _ => Needs::NONE,
        }
    }

    /// Whether a worker waits in the source, and so is idle.
    pub(crate) fn has_worker(&self) -> bool {
        self.state.load(Relaxed) == WORKER
    }

    /// Makes a worker the poller, if there is none. A reservation keeps out all but one that `was_busy`.
    pub(crate) fn try_enter(&self, was_busy: bool) -> Option<&'static dyn EventSource> {
        self.try_take(WORKER, was_busy)
    }

    fn try_take(&self, holder: u64, if_reserved: bool) -> Option<&'static dyn EventSource> {
        let source = *self.source.get()?;
        let is_free = |state: u64| state == VACANT || if_reserved && state >= RESERVED;
        let take = |state: u64| is_free(state).then_some(holder);
        let outcome = self.state.fetch_update(Relaxed, Relaxed, take);
        outcome.ok().map(|_| source)
    }

    pub(crate) fn is_summoned(&self) -> bool {
        self.state.load(Relaxed) == SUMMONED
    }

    /// The poller leaves, with a reservation if it says when that ends. The caller raises the
    /// need that follows. Returns whether it had been summoned.
    pub(crate) fn leave(&self, reserved_until: Option<u64>) -> bool {
        let state = reserved_until.map_or(VACANT, |end| end.max(RESERVED));
        self.state.swap(state, Relaxed) == SUMMONED
    }

    /// Ends a reservation that has run out. If there was one, the caller announces [`Needs::POLLER`].
    pub(crate) fn expire(&self, now: u64) -> bool {
        let expire = |state: u64| (RESERVED..=now).contains(&state).then_some(VACANT);
        self.state.fetch_update(Relaxed, Relaxed, expire).is_ok()
    }

    /// Calls the polling worker out, if there is one.
    pub(super) fn summon(&self) -> bool {
        let Some(source) = self.source.get() else {
            return false;
        };
        let outcome = self
            .state
            .compare_exchange(WORKER, SUMMONED, Relaxed, Relaxed);
        outcome.inspect(|_| source.interrupt()).is_ok()
    }

    /// Has the monitor poll once. If it did, the caller announces [`Needs::POLLER`].
    pub(crate) fn stand_in(&self) -> bool {
        let source = self.try_take(MONITOR, true);
        source.inspect(|source| source.poll(false)).is_some() && !self.leave(None)
    }
}
