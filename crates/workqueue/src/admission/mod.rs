//! The rule that says whether one more worker may start on a lane. It is a pure function.
//!
//! A worker needs a *permit* of a priority to run its jobs. There is one for each CPU, shared with
//! the higher classes but not with the lower ones, so lower work never keeps higher work waiting.
//! Overcommit work has permits of its own, and a few *spare* ones for jobs that are new or awaited. A worker
//! that blocks gives its permit up, but still has a thread, and threads have a cap.

#[cfg(all(test, not(loom)))]
mod simulation;

use crate::needs::{Kind, Lane};
use crate::priority::{Priority, Tier};
use crate::tuning::{CROWD, PATIENCE_STEP, SPARE_WORKERS, STARVATION};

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
    fn sum(&self, priorities: impl Iterator<Item = Priority>) -> Headcount;

    #[inline]
    fn of(&self, priority: Priority) -> Headcount {
        self.sum(std::iter::once(priority))
    }

    /// The permits that stand in the way of `lane`.
    ///
    /// A worker in line uses no CPU. It holds back only new jobs of its own priority, which would
    /// join the line.
    #[inline]
    fn rivals(&self, lane: Lane) -> usize {
        let in_line = match lane.kind {
            Kind::Awaited => 0,
            Kind::Ordinary | Kind::Express => self.of(lane.priority).in_line,
        };
        self.sum(lane.priority.and_above()).running + in_line
    }

    #[inline]
    fn total(&self, tier: Tier) -> Headcount {
        self.sum(Priority::all().filter(|priority| priority.tier() == tier))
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
        self.cap + (Priority::COUNT + 1) * self.reserve() + 2
    }

    /// Whether the cap is reached, mostly by items that wait. Only then is the reserve opened.
    pub(crate) fn is_exhausted_by(self, workers: Headcount) -> bool {
        workers.threads() >= self.cap && workers.running <= workers.in_line + workers.blocked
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
    let rivals = census.rivals(lane);
    let has_spares = lane.priority.overcommits() && lane.kind != Kind::Ordinary;
    let verdict = if has_grant || rivals < limits.cpus {
        Verdict::Admitted
    } else if has_spares && rivals < limits.cpus + SPARE_WORKERS {
        Verdict::Spare
    } else {
        return Verdict::Refused;
    };
    match has_thread(census, limits, lane) {
        true => verdict,
        false => Verdict::Refused,
    }
}

/// Beyond the cap, each priority has a reserve, for waiting items of other priorities may need it.
/// The priority that has used up the cap has one too, which only work that has begun may draw on,
/// and a second one for awaited work.
#[inline]
fn has_thread(census: &impl Census, limits: Limits, lane: Lane) -> bool {
    let all = census.total(lane.priority.tier());
    let most = match lane {
        _ if lane == Lane::entrance(lane.priority) => limits.reserve(),
        _ if lane == Lane::begun(lane.priority) => limits.cap + limits.reserve(),
        _ => limits.cap + 2 * limits.reserve(),
    };
    all.threads() < limits.cap
        || limits.is_exhausted_by(all) && census.of(lane.priority).threads() < most
}

/// `None` unless many items of `priority` or above are blocked. Otherwise, work that has begun goes
/// ahead of new jobs, which would block too, and this is how many nanoseconds those are held back.
#[inline]
pub(crate) fn crowding(census: &impl Census, limits: Limits, priority: Priority) -> Option<u64> {
    match census.sum(priority.and_above()).blocked {
        blocked if 2 * blocked >= limits.cap => Some(STARVATION),
        CROWD.. => Some(PATIENCE_STEP),
        _ => None,
    }
}
