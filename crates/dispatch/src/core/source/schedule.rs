//! When a timer source is due.
//!
//! The knote only says that it is time to look. Expiries are counted from the clock just before
//! the handler runs, so one call covers all that a suspension or a busy queue has held up, and an
//! event that was under way when the timer was set again comes to nothing.

use std::time::Duration;

use trainshed_kqueue::Timer;
use trainshed_linux::clock::{Clock, Deadline, saturating_nanos};

/// A first expiry, and perhaps more at a fixed interval. It can be given to timers many times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Schedule {
    clock: Clock,
    /// The next expiry, in nanoseconds since the clock's epoch or, if relative, since the start.
    next: u64,
    is_relative: bool,
    /// In nanoseconds; zero for a single expiry.
    interval: u64,
    leeway: u64,
}

impl Schedule {
    /// Expires once, and never before `when`: an `Instant`, a `SystemTime`, or a `Duration` from
    /// the moment at which a timer is given the schedule.
    pub fn at<W: Into<Deadline>>(when: W) -> Self {
        // As a `Deadline`, a duration would be tied to the present moment.
        let is_relative = typeid::of::<W>() == typeid::of::<Duration>();
        let Deadline { clock, nanos } = match is_relative {
            true => Deadline {
                clock: Clock::Monotonic,
                // SAFETY: `W` is `Duration`.
                nanos: saturating_nanos(unsafe { std::mem::transmute_copy(&when) }),
            },
            false => when.into(),
        };
        Self {
            clock,
            next: nanos,
            is_relative,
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

    /// Lets each expiry wait up to `leeway` to share a later timer's wake-up. With none to share, it
    /// is on time.
    pub fn leeway(self, leeway: Duration) -> Self {
        Self {
            leeway: saturating_nanos(leeway),
            ..self
        }
    }

    /// The schedule of a timer that starts now.
    #[inline]
    pub(super) fn start(mut self) -> Self {
        if std::mem::take(&mut self.is_relative) {
            self.next = self.next.saturating_add(self.clock.now());
        }
        self
    }

    #[inline]
    pub(super) fn next_expiry(self) -> Timer {
        let leeway = match self.interval {
            0 => self.leeway,
            interval => self.leeway.min(interval / 2),
        };
        let (clock, nanos) = (self.clock, self.next);
        Timer::at(Deadline { clock, nanos }).leeway(Duration::from_nanos(leeway))
    }

    /// The number of expiries so far, and the schedule of those to come.
    pub(super) fn expire(self) -> (u64, Option<Self>) {
        self.expire_at(self.clock.now())
    }

    fn expire_at(self, now: u64) -> (u64, Option<Self>) {
        let Some(late) = now.checked_sub(self.next) else {
            return (0, Some(self));
        };
        let Some(missed) = late.checked_div(self.interval) else {
            return (1, None);
        };
        let count = missed.saturating_add(1);
        let next = self
            .next
            .saturating_add(count.saturating_mul(self.interval));
        (count, Some(Self { next, ..self }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
