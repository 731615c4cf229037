//! The numbers that decide which job runs when, and on how many threads. `docs/scheduler.md` has the
//! measurements behind the mechanisms that they tune.
//!
//! Times are in nanoseconds.

const MICROSECOND: u64 = 1_000;
const MILLISECOND: u64 = 1_000 * MICROSECOND;

/// How long a worker should run its own jobs before it looks at what else is waiting. This bounds
/// how far those jobs can overtake older ones.
pub(crate) const TURN: u64 = 50 * MICROSECOND;
/// The most jobs in a turn, and so the most that a worker takes from an injector at once.
pub(crate) const MOST_JOBS_PER_TURN: u32 = 512;

/// While a worker has fewer children than this, they start strictly in order.
pub(crate) const DIVE_BACKLOG: usize = 256;
/// The most descendants of one job that can start ahead of that backlog.
pub(crate) const MOST_JOBS_PER_DIVE: usize = 1024;
/// A job that submits more than this is a producer, and not a step of a recursion or a request.
pub(crate) const FEW_CHILDREN: usize = 16;

/// How many overcommit workers may run beyond the CPUs without waiting for the monitor. It is also
/// the most threads that each priority has in reserve beyond the thread cap.
pub(crate) const SPARE_WORKERS: usize = 16;
/// How long a worker that was admitted beyond the CPUs may go on before it has to step back.
pub(crate) const QUANTUM: u64 = 5 * MILLISECOND;
/// Once this many items are blocked, work that they may be waiting for goes ahead of new items.
/// Half as many workers that wait in `sync` are replaced without delay.
pub(crate) const CROWD: usize = 16;

/// A searcher that has not finished after this long is not relied on for new work.
pub(crate) const LATE_SEARCHER: u64 = 100 * MICROSECOND;
/// How long the watcher sleeps between looks. The kernel's timer slack adds up to 50 µs.
pub(crate) const WATCH_PERIOD: u64 = 30 * MICROSECOND;
/// The same when no job is kept and every CPU is busy, so that each look interrupts a worker.
pub(crate) const BUSY_WATCH_PERIOD: u64 = 250 * MICROSECOND;
/// A kept job that is still there after this long is not about to be taken back.
pub(crate) const KEEP_GRACE: u64 = 10 * MICROSECOND;
/// A poll that returns this soon suggests that events are frequent.
pub(crate) const QUICK_POLL: u64 = 200 * MICROSECOND;
/// How long the event source stays reserved, beyond one [`TURN`], for each job that a poll has made.
pub(crate) const QUICK_HANDLER: u64 = 5 * MICROSECOND;

/// A worker that is idle again within this time may preempt other threads when it wakes.
pub(crate) const BRIEF_RUN: u64 = 100 * MICROSECOND;
/// How many such runs in a row that takes.
pub(crate) const BRIEF_RUNS: u32 = 8;

/// The monitor's interval after it has acted. It doubles for as long as there is nothing to do.
pub(crate) const SHORTEST_TICK: u64 = 100 * MICROSECOND;
/// The monitor's longest interval while any worker runs.
pub(crate) const LONGEST_TICK: u64 = MILLISECOND;
/// The monitor's interval when every worker is blocked and no thread can be had. A worker that
/// sleeps in two jobs within this time is I/O-bound, and a line in `sync` that stands still gets one
/// thread this often.
pub(crate) const STUCK_TICK: u64 = 16 * MILLISECOND;
/// How many blocked workers the monitor checks on in each [`LONGEST_TICK`].
pub(crate) const CHECKS_PER_TICK: usize = 4;
/// How many workers of one priority may go on without a permit because their jobs keep sleeping:
/// first without overcommit, then with it.
pub(crate) const IO_BOUND_PER_CPU: [usize; 2] = [16, 64];
/// The monitor spends at most one part in this many searching in vain for awaited jobs.
pub(crate) const SEARCH_RATIO: u64 = 64;
/// How long work stands still before it gets one more thread, for each extra one that it has.
pub(crate) const PATIENCE_STEP: u64 = 4 * MILLISECOND;
/// The longest that any work stands still, such as a low class behind higher ones.
pub(crate) const STARVATION: u64 = 100 * MILLISECOND;

/// How often the CPUs are counted again and memory is returned, while the pool is in use.
pub(crate) const HOUSEKEEPING: u64 = 250 * MILLISECOND;
/// How long every worker must be blocked at the cap before that is worth a warning.
pub(crate) const CAP_GRACE: u64 = 500 * MILLISECOND;
/// How long a worker stays parked before its thread ends.
pub(crate) const IDLE_LIFETIME: u64 = 5_000 * MILLISECOND;
