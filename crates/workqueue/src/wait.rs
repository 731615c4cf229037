//! Waits that tell the pool, so that another worker takes over at once.

use std::time::Duration;

use trainshed_linux::clock::{Clock, Deadline};
use trainshed_linux::futex::{Futex, TimedOut};
use trainshed_linux::spin::Spinner;
use trainshed_linux::sync::atomic::Ordering::{Acquire, Release};

use crate::worker::Worker;
use crate::{housekeeping, instance};

/// How often a waiting thread tries again to start the pool's first worker, or its monitor.
const STRANDED_RETRY: Duration = Duration::from_millis(10);

thread_local! {
    static SPINNER: Spinner = const { Spinner::new() };
}

/// Runs `wait`, which is expected to block, and lets another worker have this one's CPU meanwhile.
///
/// The pool finds blocked workers by itself within milliseconds; this spares it the search.
/// On a thread that is not a worker it just calls `wait`.
///
/// ```
/// let hosts = trainshed_workqueue::blocking(|| std::fs::read("/etc/hosts"));
/// ```
pub fn blocking<R>(wait: impl FnOnce() -> R) -> R {
    Worker::with_current(|worker| match worker {
        Some(worker) => worker.block(wait),
        None => wait(),
    })
}

/// Runs `wait`, which waits for a turn on a queue whose jobs have the [owner](crate::job::Job::owned)
/// that `owner` gives.
///
/// The pool runs those jobs next. It is slow to replace this worker, since the next item would
/// probably join the same line.
pub fn in_line<R>(owner: impl FnOnce() -> usize, wait: impl FnOnce() -> R) -> R {
    Worker::with_current(|worker| match worker {
        Some(worker) => worker.wait_in_line(owner(), wait),
        None => wait(),
    })
}

/// Waits awake for a moment, if that has lately paid, and says whether `ready` came true.
#[inline]
pub fn spin(mut ready: impl FnMut() -> bool) -> bool {
    let is_pointless = |worker: &Worker| {
        // What the caller waits for may be the job that it has kept.
        worker.announce_kept();
        worker.has_the_only_cpu()
    };
    ready()
        || !Worker::with_current(|worker| worker.is_some_and(is_pointless))
            && SPINNER.with(|spinner| spinner.spin(ready))
}

/// Sleeps while `futex` holds `expected`. It may return early, so callers check again.
pub fn sleep(futex: &Futex, expected: u32, deadline: Option<Deadline>) -> Result<(), TimedOut> {
    if housekeeping::is_requested() {
        instance::pool().ring_monitor();
    }
    if let Some(pool) = instance::existing().filter(|pool| pool.threads.lacks_monitor()) {
        pool.pass_on();
        // If there is room for only one thread, it has to be a worker.
        if !pool.threads.is_stranded() {
            pool.start_monitor();
        }
        if deadline.is_none_or(|deadline| deadline.remaining() > STRANDED_RETRY) {
            let retry = Clock::Monotonic.after(STRANDED_RETRY);
            return blocking(|| futex.wait(expected, Some(retry))).or(Ok(()));
        }
    }
    SPINNER.with(|spinner| spinner.sleep(|| blocking(|| futex.wait(expected, deadline))))
}

/// A flag that is set once, and that threads can wait for.
#[derive(Debug, Default)]
pub struct Latch(Futex);

impl Latch {
    const CLEAR: u32 = 0;
    const AWAITED: u32 = 1;
    const SET: u32 = 2;

    /// Sets the flag. What came before is visible to whoever sees it set.
    pub fn set(&self) {
        if self.0.swap(Self::SET, Release) == Self::AWAITED {
            self.0.wake_all();
        }
    }

    /// Whether the flag has been set.
    pub fn is_set(&self) -> bool {
        self.0.load(Acquire) == Self::SET
    }

    /// Waits for the flag until `deadline`, and says whether it is set.
    pub fn wait(&self, deadline: Option<Deadline>) -> bool {
        spin(|| self.is_set()) || self.sleep(deadline)
    }

    /// Like [`Latch::wait`], for a caller that has done its own spinning.
    pub fn sleep(&self, deadline: Option<Deadline>) -> bool {
        while self
            .0
            .compare_exchange(Self::CLEAR, Self::AWAITED, Acquire, Acquire)
            != Err(Self::SET)
        {
            if sleep(&self.0, Self::AWAITED, deadline).is_err() {
                return self.is_set();
            }
        }
        true
    }
}
