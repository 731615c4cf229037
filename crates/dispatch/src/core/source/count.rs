//! The byte count of a read or write source.
//!
//! A handler may read first and ask for the count afterwards, so the count has to be taken before
//! the handler runs. That costs a system call for each event, and most handlers never ask. So a
//! source counts ahead for its first event, and for every event once its handler has asked. In
//! between, it counts on request.

use std::sync::atomic::Ordering::Relaxed;

use trainshed_kqueue::Meter;
use trainshed_linux::sync::atomic::AtomicU64;

use super::Watch;

/// In a source's data, in place of a count that has not been taken.
const UNCOUNTED: u64 = u64::MAX;
/// Set in a source's data beside a count, until the handler asks for it.
const UNASKED: u64 = 1 << 63;

#[derive(Clone, Copy, Default)]
enum Habit {
    #[default]
    Unknown,
    NeverAsked,
    Asks,
}

#[derive(Default)]
pub(super) struct Counter {
    meter: Meter,
    habit: Habit,
}

impl Counter {
    /// The source's data for the coming call of its handler. It is `None` if what there was to read
    /// turns out to have been taken, since a count of 0 would mean the end of the file.
    #[inline]
    pub(super) fn before_handler(&mut self, watch: &Watch) -> Option<u64> {
        match self.habit {
            Habit::NeverAsked => Some(UNCOUNTED),
            Habit::Asks | Habit::Unknown => {
                watch.measure(&mut self.meter).map(|count| match count {
                    // Only an eventfd's value is this large, and it can be had again.
                    UNASKED.. => UNCOUNTED,
                    count => count | UNASKED,
                })
            }
        }
    }

    /// Learns from what was `given` to the handler and what is `left` of it whether it has asked.
    #[inline]
    pub(super) fn after_handler(&mut self, given: u64, left: u64) {
        self.habit = match self.habit {
            Habit::Unknown | Habit::NeverAsked if left == given => Habit::NeverAsked,
            _ => Habit::Asks,
        };
    }
}

/// Answers a handler's request for the count, and notes in `data` that it has asked.
pub(super) fn answer(watch: &Watch, data: &AtomicU64) -> u64 {
    let count = match data.load(Relaxed) {
        // If there is nothing to read now, the handler has read it.
        UNCOUNTED => watch.measure(&mut Meter::default()).unwrap_or(1),
        count => count & !UNASKED,
    };
    data.store(if count < UNASKED { count } else { UNCOUNTED }, Relaxed);
    count
}
