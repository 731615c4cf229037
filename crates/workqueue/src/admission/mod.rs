//! The rule that says whether one more worker may start on a lane. It is a pure function.
//!
//! A worker needs a *permit* of a priority to run its jobs. There is one for each CPU, shared with
//! the higher classes but not with the lower ones, so lower work never keeps higher work waiting.
//! Overcommit work has permits of its own, and a few *spare* ones for its express lane. A worker
//! that blocks gives its permit up, but still has a thread, and threads have a cap.

#[cfg(all(test, not(loom)))]
mod simulation;

use crate::needs::Lane;
use crate::priority::{Priority, Tier};
use crate::tuning::SPARE_WORKERS;

/// The workers that are inside jobs of one priority.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Headcount {
    /// They hold a permit and use it.
    pub(crate) running: usize,
    /// They hold a permit while they wait for a queue in `sync`.
    pub(crate) in_line: usize,
    /// They hold no permit.
    pub(crate) blocked: usize,
}

impl Headcount {
    pub(crate) fn permits(self) -> usize {
        self.running + self.in_line
    }

    pub(crate) fn threads(self) -> usize {
        self.permits() + self.blocked
    }
}

/// A [`Headcount`] for each priority.
pub(crate) trait Census {
    fn of(&self, priority: Priority) -> Headcount;

    /// The permits that stand in the way of `priority`.
    #[inline]
    fn rivals(&self, priority: Priority) -> usize {
        let permits = |rival: Priority| self.of(rival).permits();
        priority.and_above().map(permits).sum()
    }

    #[inline]
    fn total(&self, tier: Tier) -> Headcount {
        let counts = Priority::all().filter(|priority| priority.tier() == tier);
        let counts = counts.map(|priority| self.of(priority));
        counts.fold(Headcount::default(), |sum, count| Headcount {
            running: sum.running + count.running,
            in_line: sum.in_line + count.in_line,
            blocked: sum.blocked + count.blocked,
        })
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) cpus: usize,
    /// The most threads of one tier, the reserve aside.
    pub(crate) cap: usize,
}

impl Limits {
    /// How many threads each priority can have although the cap is reached.
    fn reserve(self) -> usize {
        (self.cap / 8).clamp(1, SPARE_WORKERS)
    }

    /// The most threads that a tier can ever have: its reserves, a poller and a watcher.
    pub(crate) fn most_threads(self) -> usize {
        self.cap + Priority::COUNT * self.reserve() + 2
    }

    /// Whether waiting items have used up the cap. Only then is the reserve opened.
    pub(crate) fn is_exhausted_by(self, workers: Headcount) -> bool {
        workers.in_line + workers.blocked >= self.cap
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Verdict {
    Refused,
    /// Only a spare permit is free.
    Spare,
    Admitted,
}

/// Whether a worker may start on `lane`. A *grant* lets one past the limit of the CPUs.
#[inline]
pub(crate) fn admit(census: &impl Census, limits: Limits, lane: Lane, has_grant: bool) -> Verdict {
    let rivals = census.rivals(lane.priority);
    let has_spares = lane.is_express && lane.priority.overcommits();
    let verdict = if has_grant || rivals < limits.cpus {
        Verdict::Admitted
    } else if has_spares && rivals < limits.cpus + SPARE_WORKERS {
        Verdict::Spare
    } else {
        return Verdict::Refused;
    };
    match has_thread(census, limits, lane, has_grant) {
        true => verdict,
        false => Verdict::Refused,
    }
}

/// Blocked items cannot use up the threads of the work that they wait for. That work either has
/// another priority, which has a reserve, or is in the express lane because somebody waits for it.
#[inline]
fn has_thread(census: &impl Census, limits: Limits, lane: Lane, has_grant: bool) -> bool {
    let all = census.total(lane.priority.tier());
    if all.threads() < limits.cap {
        return true;
    }
    // Every new overcommit job is express, so there the lane alone says nothing.
    let is_awaited = lane.is_express && (has_grant || !lane.priority.overcommits());
    let most = limits.reserve() + if is_awaited { limits.cap } else { 0 };
    limits.is_exhausted_by(all) && census.of(lane.priority).threads() < most
}
