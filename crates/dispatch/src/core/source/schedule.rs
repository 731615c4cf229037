//! When a timer source is due.
//!
//! The knote only says that it is time to look. Expiries are counted from the clock just before
//! the handler runs, so one call covers all that a suspension or a busy queue has held up, and an
//! event that was under way when the timer was set again comes to nothing.

use std::time::Duration;

use trainshed_kqueue::Timer;
use trainshed_linux::clock::{Deadline, saturating_nanos};

/// In nanoseconds. A timer with no leeway at all costs a second wake-up, which should not recur.
const LEAST_REPEATING_LEEWAY: u64 = 1024;

/// A first expiry, and perhaps more at a fixed interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Schedule {
    next: Deadline,
    /// In nanoseconds; zero for a single expiry.
    interval: u64,
    leeway: u64,
}

impl Schedule {
    /// Expires once, and never before `when`: a `Duration` from now, an `Instant` or a `SystemTime`.
    pub fn at(when: impl Into<Deadline>) -> Self {
        Self {
            next: when.into(),
            interval: 0,
            leeway: 0,
        }
    }

    /// Expires again at each multiple of `interval` after the first time, without drift.
    pub fn every(self, interval: Duration) -> Self {
        Self {
            interval: saturating_nanos(interval).max(1),
            ..self
        }
    }

    /// Lets each expiry be late by up to `leeway`, so that timers can share a wake-up.
    pub fn leeway(self, leeway: Duration) -> Self {
        Self {
            leeway: saturating_nanos(leeway),
            ..self
        }
    }

    #[inline]
    pub(super) fn next_expiry(self) -> Timer {
        let leeway = match self.interval {
            0 => self.leeway,
            interval => self.leeway.max(LEAST_REPEATING_LEEWAY).min(interval / 2),
        };
        Timer::at(self.next).leeway(Duration::from_nanos(leeway))
    }

    /// The number of expiries so far, and the schedule of those to come.
    pub(super) fn expire(self) -> (u64, Option<Self>) {
        self.expire_at(self.next.clock.now())
    }

    fn expire_at(self, now: u64) -> (u64, Option<Self>) {
        let Some(late) = now.checked_sub(self.next.nanos) else {
            return (0, Some(self));
        };
        let Some(missed) = late.checked_div(self.interval) else {
            return (1, None);
        };
        let count = missed.saturating_add(1);
        let nanos = self
            .next
            .nanos
            .saturating_add(count.saturating_mul(self.interval));
        (
            count,
            Some(Self {
                next: Deadline { nanos, ..self.next },
                ..self
            }),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use trainshed_linux::clock::Clock;

    fn at(nanos: u64) -> Schedule {
        Schedule::at(Deadline {
            clock: Clock::Wall,
            nanos,
        })
    }

    #[test]
    fn expiries_stay_on_the_grid_however_the_clock_steps() {
        let every = |start| at(start).every(Duration::from_nanos(10));
        assert_eq!(every(100).expire_at(99), (0, Some(every(100))));
        assert_eq!(every(100).expire_at(100), (1, Some(every(110))));
        assert_eq!(every(100).expire_at(157), (6, Some(every(160))));
        assert_eq!(every(160).expire_at(3), (0, Some(every(160))));
        assert_eq!(at(100).expire_at(157), (1, None));
    }

    #[test]
    fn a_huge_interval_does_not_wrap() {
        let every = |start| at(start).every(Duration::MAX);
        assert_eq!(every(100).expire_at(200), (1, Some(every(u64::MAX))));
    }
}
