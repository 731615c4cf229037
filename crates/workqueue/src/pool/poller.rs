//! Who waits in the event source. An idle worker does, in place of parking.
//!
//! While events are rare, a second one *stands by* in the source. The kernel wakes one of them for an
//! event, and that one can run the handler at once, with no successor to wake first.

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;

use trainshed_linux::sync::atomic::AtomicU64;
use trainshed_linux::sync::atomic::Ordering::Relaxed;

use crate::needs::Needs;

/// Something that an idle worker waits in. Two may do so at once, and it does its own locking.
pub trait EventSource: Sync {
    /// Submits a job for each event that is ready, first waiting for one if `block` is set.
    ///
    /// Says whether some event stays ready until its job has run. The kernel then wakes a standby too.
    fn poll(&self, block: bool) -> bool;

    /// Makes one current blocking `poll` return, or else the next, and see what came before this call.
    fn interrupt(&self);
}

// The state is zero until there is an event source.
const VACANT: u64 = 1;
/// A thread that has other things to do takes one look, and does not wait.
const PEEKING: u64 = 2;
const WORKER: u64 = 4;
const PAIR: u64 = 6;
/// A flag for those two: a worker has been told to come out, and is already counted as searching.
const SUMMONED: u64 = 1;
/// From here up the source is *reserved* for busy workers, until that time on the monotonic clock.
const RESERVED: u64 = 8;

fn is_summoned(state: u64) -> bool {
    state == WORKER | SUMMONED || state == PAIR | SUMMONED
}

/// How a worker has left the event source.
#[must_use]
pub(crate) struct Departure {
    /// It is counted as searching already.
    pub(crate) was_summoned: bool,
    /// The worker has to raise this.
    pub(crate) need: Needs,
}

#[derive(Default)]
pub(crate) struct Poller {
    source: OnceLock<&'static dyn EventSource>,
    state: AtomicU64,
    /// The next worker that falls idle is to stand by. This is only a hint.
    is_standby_wanted: AtomicBool,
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
        matches!(self.state.load(Relaxed), WORKER | PAIR)
    }

    pub(crate) fn want_standby(&self, is_wanted: bool) {
        self.is_standby_wanted.store(is_wanted, Relaxed);
    }

    /// Makes a worker the poller if there is none, or the standby if one is wanted. A reservation
    /// keeps out all but a worker that `was_busy`.
    pub(crate) fn try_enter(&self, was_busy: bool) -> Option<&'static dyn EventSource> {
        let is_standby_wanted = self.is_standby_wanted.load(Relaxed);
        let source = self.try_change(|state| match state {
            VACANT => Some(WORKER),
            RESERVED.. if was_busy => Some(WORKER),
            WORKER if is_standby_wanted => Some(PAIR),
            _ => None,
        })?;
        if is_standby_wanted && self.state.load(Relaxed) == PAIR {
            self.want_standby(false);
        }
        Some(source)
    }

    fn try_change(&self, change: impl Fn(u64) -> Option<u64>) -> Option<&'static dyn EventSource> {
        let source = *self.source.get()?;
        let outcome = self.state.fetch_update(Relaxed, Relaxed, change);
        outcome.ok().map(|_| source)
    }

    pub(crate) fn is_summoned(&self) -> bool {
        is_summoned(self.state.load(Relaxed))
    }

    /// A poller leaves, and takes any summons with it. If it is the last, it makes a reservation
    /// if it says when that ends.
    pub(crate) fn leave(&self, reserved_until: Option<u64>) -> Departure {
        let (unattended, need) = match reserved_until {
            Some(end) => (end.max(RESERVED), Needs::POLLER_SOON),
            None => (VACANT, Needs::POLLER),
        };
        let is_pair = |state: u64| state & !SUMMONED == PAIR;
        let leave = |state: u64| Some(if is_pair(state) { WORKER } else { unattended });
        let (Ok(before) | Err(before)) = self.state.fetch_update(Relaxed, Relaxed, leave);
        Departure {
            was_summoned: is_summoned(before),
            need: if is_pair(before) { Needs::NONE } else { need },
        }
    }

    /// Ends a reservation that has run out. If there was one, the caller announces [`Needs::POLLER`].
    pub(crate) fn expire(&self, now: u64) -> bool {
        let expire = |state: u64| (RESERVED..=now).contains(&state).then_some(VACANT);
        self.state.fetch_update(Relaxed, Relaxed, expire).is_ok()
    }

    /// Calls a polling worker out, if at least `pollers` are there.
    pub(super) fn summon_one_of(&self, pollers: usize) -> bool {
        let is_enough = |state: u64| state == PAIR || state == WORKER && pollers == 1;
        let source = self.try_change(|state| is_enough(state).then_some(state | SUMMONED));
        source.inspect(|source| source.interrupt()).is_some()
    }

    /// Lets the caller poll once without waiting, if nobody else polls. It must then [`leave`](Self::leave).
    pub(crate) fn try_peek(&self) -> Option<&'static dyn EventSource> {
        self.try_change(|state| (state == VACANT || state >= RESERVED).then_some(PEEKING))
    }
}
