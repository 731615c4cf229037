//! Knotes whose filters have to be asked again later, because Linux will not say when to.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

/// A pause is this fraction of the time that the knote has waited, within the bounds below. So a
/// short wait ends promptly, and a long one costs few wake-ups.
const PAUSE_DIVISOR: u64 = 8;
const SHORTEST_PAUSE_NANOS: u64 = 10_000_000;
const LONGEST_PAUSE_NANOS: u64 = 500_000_000;

/// Times are nanoseconds on the monotonic clock, and knotes are known by their indices.
#[derive(Default)]
pub(crate) struct Rechecks {
    due: BTreeSet<(u64, u32)>,
    waits: FxHashMap<u32, Wait>,
}

struct Wait {
    since: u64,
    until: u64,
}

impl Rechecks {
    #[inline]
    pub(crate) fn next(&self) -> Option<u64> {
        self.due.first().map(|&(time, _)| time)
    }

    pub(super) fn add(&mut self, index: u32, now: u64) {
        let since = self.remove(index).unwrap_or(now);
        let pause = (now - since) / PAUSE_DIVISOR;
        let until = now + pause.clamp(SHORTEST_PAUSE_NANOS, LONGEST_PAUSE_NANOS);
        self.waits.insert(index, Wait { since, until });
        self.due.insert((until, index));
    }

    /// Returns when the knote began to wait.
    pub(super) fn remove(&mut self, index: u32) -> Option<u64> {
        let wait = self.waits.remove(&index)?;
        self.due.remove(&(wait.until, index));
        Some(wait.since)
    }

    /// A knote whose pause is over. Its wait goes on until it is removed.
    pub(super) fn pop_due(&mut self, now: u64) -> Option<u32> {
        self.next().filter(|&time| time <= now)?;
        self.due.pop_first().map(|(_, index)| index)
    }
}
