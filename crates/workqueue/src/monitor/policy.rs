//! The sizing policy, as a pure function from what the monitor saw to what it does.

use std::time::Duration;

const TICK: Duration = Duration::from_millis(1);
/// After replacing workers, since their replacements will probably block too.
const QUICK_TICK: Duration = Duration::from_micros(200);
const LONGEST_TICK: Duration = Duration::from_millis(8);
/// With more runnable threads than this for each of its CPUs, the machine is overloaded.
const OVERLOAD: usize = 4;
/// The most extra workers for each CPU that jobs with short sleeps can earn.
const MOST_SLACK: usize = 16;
/// How long overcommit work waits for each worker that is already running beyond the limit.
const PATIENCE_STEP: Duration = Duration::from_millis(1);
const MOST_PATIENCE: Duration = Duration::from_millis(32);
const MOST_LEARNED_PATIENCE: Duration = Duration::from_millis(250);
/// How long overcommit work waits while workers prefer other jobs.
const OVERCOMMIT_STARVATION: Duration = Duration::from_millis(20);
/// How long a lower class waits before it is given turns.
const CLASS_STARVATION: Duration = Duration::from_millis(100);

/// One look at the pool and the machine, taken while jobs are waiting.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Observation {
    pub(crate) elapsed: Duration,
    /// The CPUs that the process may use.
    pub(crate) cpus: usize,
    pub(crate) machine_cpus: usize,
    pub(crate) machine_runnable: usize,
    /// Active workers that are running or waiting for a CPU.
    pub(crate) running: usize,
    /// Active workers that have slept in one job since the last look.
    pub(crate) blocked: usize,
    /// Active workers that get jobs done but are mostly asleep.
    pub(crate) napping: usize,
    /// Workers that are running beyond the limit.
    pub(crate) relieving: usize,
    pub(crate) any_job_finished: bool,
    pub(crate) overcommit_waiting: bool,
    pub(crate) overcommit_started: bool,
    pub(crate) lower_class_waiting: bool,
}

/// What the monitor does now, and what it remembers for the next look.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Plan {
    /// How many of the blocked workers stop counting as active.
    pub(crate) replace: usize,
    /// How many active workers there may be beyond the CPUs.
    pub(crate) slack: usize,
    /// Whether one more worker is to run overcommit jobs.
    pub(crate) relieve: bool,
    pub(crate) aging: bool,
    pub(crate) overloaded: bool,
    pub(crate) tick: Duration,
    /// For how long no job has finished.
    standstill: Duration,
    /// For how long no job has finished and no relief has been sent.
    unrelieved: Duration,
    /// A standstill this long has ended by itself, so jobs are long and not endless.
    learned_patience: Duration,
    overcommit_starved: Duration,
    class_starved: Duration,
}

impl Plan {
    /// The plan when there is nothing to decide: no job waits, or sizing is paused.
    pub(crate) fn at_rest() -> Self {
        Self {
            tick: TICK,
            ..Self::default()
        }
    }
}

pub(crate) fn plan(last: &Plan, seen: &Observation) -> Plan {
    let lasted = |holds: bool, so_far: Duration| {
        if holds {
            so_far + seen.elapsed
        } else {
            Duration::ZERO
        }
    };
    let overloaded = seen.machine_runnable > OVERLOAD * seen.machine_cpus;
    // More threads only lengthen an overloaded machine's queue, but stopping could be a deadlock.
    let replace = seen.blocked.min(if overloaded { 1 } else { usize::MAX });

    let slack = if overloaded || seen.running > seen.cpus {
        last.slack / 2
    } else if seen.napping > 0 && seen.running < seen.cpus {
        (last.slack + (seen.cpus - seen.running).div_ceil(2)).min(MOST_SLACK * seen.cpus)
    } else {
        last.slack
    };

    let learned_patience = match (seen.overcommit_waiting, seen.any_job_finished) {
        (false, _) => Duration::ZERO,
        (true, true) if seen.relieving > 1 => last
            .learned_patience
            .max(2 * last.standstill)
            .min(MOST_LEARNED_PATIENCE),
        (true, _) => last.learned_patience,
    };
    let patience = PATIENCE_STEP * (seen.relieving as u32 + 1);
    let patience = patience.min(MOST_PATIENCE).max(learned_patience);
    let unrelieved = lasted(!seen.any_job_finished, last.unrelieved);
    let is_passed_over = seen.overcommit_waiting && !seen.overcommit_started;
    let overcommit_starved = lasted(is_passed_over, last.overcommit_starved);
    let relieve = seen.overcommit_waiting
        && replace == 0
        && (unrelieved >= patience || overcommit_starved >= OVERCOMMIT_STARVATION.max(patience));

    let class_starved = lasted(seen.lower_class_waiting, last.class_starved);
    let tick = if replace > 0 && !overloaded {
        QUICK_TICK
    } else if replace > 0 || slack != last.slack || seen.overcommit_waiting {
        TICK
    } else {
        (2 * last.tick).clamp(QUICK_TICK, LONGEST_TICK)
    };
    let unless_relieved = |wait: Duration| if relieve { Duration::ZERO } else { wait };
    Plan {
        replace,
        slack,
        relieve,
        aging: class_starved >= CLASS_STARVATION,
        overloaded,
        tick,
        standstill: lasted(!seen.any_job_finished, last.standstill),
        unrelieved: unless_relieved(unrelieved),
        learned_patience,
        overcommit_starved: unless_relieved(overcommit_starved),
        class_starved,
    }
}

#[cfg(test)]
mod tests;
