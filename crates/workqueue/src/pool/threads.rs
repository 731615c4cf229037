//! Starting the pool's threads, and carrying on when the system refuses them.

use std::io;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::Duration;

use trainshed_linux::sync::Mutex;
use trainshed_linux::{report, thread};

use super::Pool;
use super::renewal::Renewal;
use crate::admission::Census;
use crate::priority::Tier;

/// With no thread at all, the pause between attempts doubles up to this, and then the pool gives up.
const LAST_RETRY: Duration = Duration::from_millis(128);

/// The bodies of the pool's threads, which the layers above supply.
#[derive(Clone, Copy)]
pub(crate) struct Bodies {
    /// It begins counted as a searcher.
    pub(crate) worker: fn(&'static Pool, Tier),
    pub(crate) monitor: fn(&'static Pool),
}

#[derive(Default)]
pub(crate) struct Threads {
    /// For each tier, the workers that exist or are being started.
    workers: [AtomicUsize; 2],
    /// For each tier, whether the monitor has been asked to supply the searcher.
    requests: [AtomicBool; 2],
    pub(crate) renewal: Renewal,
    starting_monitor: Mutex<()>,
    /// The monitor holds this for its whole life, so that its successor waits for it to retire.
    monitoring: Mutex<()>,
    has_monitor: AtomicBool,
    monitor_was_refused: AtomicBool,
    /// The last attempt to start a worker failed. Only the monitor tries again.
    worker_was_refused: AtomicBool,
    /// Work is waiting, and not one thread could be made to run it or to try again.
    is_stranded: AtomicBool,
}

thread_local! {
    static IS_MONITOR: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

impl Threads {
    pub(crate) fn workers(&self, tier: Tier) -> usize {
        self.workers[tier as usize].load(Relaxed)
    }

    pub(crate) fn all_workers(&self) -> usize {
        Tier::ALL.map(|tier| self.workers(tier)).iter().sum()
    }

    /// Counts a worker that has ended. The caller must [`pass_on`](Pool::pass_on).
    pub(crate) fn count_exit(&self, tier: Tier) {
        // Release: whoever starts the next thread finds this one's `Remote` free.
        self.workers[tier as usize].fetch_sub(1, Release);
    }

    #[inline]
    pub(crate) fn has_monitor(&self) -> bool {
        // A model plays the monitor itself.
        cfg!(loom) || self.has_monitor.load(Acquire)
    }

    /// Whether nobody watches the pool, although that has been asked for.
    #[inline]
    pub(crate) fn lacks_monitor(&self) -> bool {
        self.monitor_was_refused.load(Relaxed) && !self.has_monitor()
    }

    /// Whether only a call into the library can get waiting work a thread.
    #[inline]
    pub(crate) fn is_stranded(&self) -> bool {
        self.is_stranded.load(Relaxed) && !self.has_monitor()
    }

    /// Lets the next attempt to start a worker through.
    pub(crate) fn forget_refusal(&self) {
        self.worker_was_refused.store(false, Relaxed);
    }

    pub(crate) fn take_request(&self, tier: Tier) -> bool {
        self.requests[tier as usize].swap(false, Relaxed)
    }
}

impl Pool {
    /// Has the monitor look at the pool soon. The caller's reason came before a fence.
    #[inline]
    pub(crate) fn ring_monitor(&'static self) {
        if !self.alarm.is_set() {
            self.rouse_monitor();
        }
    }

    /// Has the monitor look at the pool at once.
    #[cold]
    pub(crate) fn rouse_monitor(&'static self) {
        self.alarm.ring();
        self.start_monitor();
    }

    /// Says whether the monitor's thread exists now.
    pub(crate) fn start_monitor(&'static self) -> bool {
        let threads = &self.threads;
        if threads.has_monitor() {
            return true;
        }
        let _starting = threads.starting_monitor.lock();
        if threads.has_monitor() {
            return true;
        }
        if thread::is_lowered() {
            threads.renewal.want();
        }
        let exists = self.spawn_monitor(threads.renewal.epoch());
        if !exists {
            threads.monitor_was_refused.store(true, Relaxed);
            self.alarm.reset();
        }
        exists
    }

    fn spawn_monitor(&'static self, epoch: u32) -> bool {
        let threads = &self.threads;
        let body = move || {
            IS_MONITOR.set(true);
            threads.renewal.begin_monitor(epoch);
            threads.has_monitor.store(true, Release);
            let _monitoring = threads.monitoring.lock();
            (self.bodies.monitor)(self);
        };
        // A new thread takes its thread-local storage out of its stack, so that cannot be small.
        let exists = thread::spawn(c"trainshed-load", self.config.stack_size, body).is_ok();
        if exists {
            threads.has_monitor.store(true, Release);
        }
        exists
    }

    /// [Renews](super::renewal) the pool, if it has lowered threads and the caller can do better.
    #[inline]
    pub(crate) fn renew_if_lowered(&'static self) {
        if self.threads.renewal.is_wanted() {
            self.renew();
        }
    }

    #[cold]
    fn renew(&'static self) {
        let threads = &self.threads;
        if threads.renewal.is_caller_fit() {
            let _starting = threads.starting_monitor.lock();
            threads.renewal.advance(|epoch| self.spawn_monitor(epoch));
            if threads.has_monitor() {
                self.alarm.ring();
            }
        }
    }

    /// Says whether a new worker of `tier` is on its way.
    #[cold]
    pub(super) fn start_worker(&'static self, tier: Tier) -> bool {
        let (threads, limits) = (&self.threads, self.limits());
        let most = match limits.is_exhausted_by(self.permits.total(tier)) {
            true => limits.most_threads(),
            false => limits.cap,
        };
        let was_refused = threads.worker_was_refused.load(Relaxed) && threads.has_monitor();
        if cfg!(loom) || was_refused || threads.workers(tier) >= most {
            return false;
        }
        // The epoch is read first, so that a thread which is about to retire has no heir in the next.
        let epoch = threads.renewal.epoch();
        // A thread inherits a lowered priority for good, so such a caller is no fit parent.
        if thread::is_lowered() {
            let is_monitor = IS_MONITOR.get() && !threads.renewal.must_retire();
            if threads.has_monitor() && !is_monitor {
                threads.requests[tier as usize].store(true, Relaxed);
                self.rouse_monitor();
                return true;
            }
            threads.renewal.want();
        }
        // Background workers are such callers, and must not be the ones to start the monitor.
        // Nor may workers take every thread that the system allows, or nobody would try again.
        if tier == Tier::Background || threads.all_workers() > 0 {
            self.start_monitor();
        }
        // Only the thread that has counted the first searcher gets here, so the count cannot race.
        threads.workers[tier as usize].fetch_add(1, Acquire);
        let has_started = self.spawn_worker(tier, epoch).is_ok();
        if !has_started {
            threads.count_exit(tier);
            threads.worker_was_refused.store(true, Relaxed);
        }
        has_started
    }

    /// If the pool has no thread to try again later, the first caller does so for a while.
    fn spawn_worker(&'static self, tier: Tier, epoch: u32) -> io::Result<()> {
        let threads = &self.threads;
        let body = move || {
            if tier == Tier::Normal {
                threads.renewal.begin_worker(epoch);
            }
            (self.bodies.worker)(self, tier);
        };
        let mut pause = Duration::from_millis(1);
        while let Err(error) = thread::spawn(c"trainshed-pool", self.config.stack_size, body) {
            if threads.all_workers() > 1 || self.start_monitor() || threads.is_stranded() {
                return Err(error);
            }
            if pause > LAST_RETRY {
                threads.is_stranded.store(true, Relaxed);
                report::warn(format_args!(
                    "cannot start a thread ({error}); queued work is kept"
                ));
                return Err(error);
            }
            std::thread::sleep(pause);
            pause *= 2;
        }
        threads.is_stranded.store(false, Relaxed);
        Ok(())
    }
}
