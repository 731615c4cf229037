//! Loom models of the pool and its waits. `ci/models` runs them.

mod demand;
mod waits;

use trainshed_linux::clock::Clock;
use trainshed_linux::futex::Futex;
use trainshed_linux::model;

use crate::band::{Band, Qos};
use crate::capacity::Capacity;
use crate::config::{Config, IDLE_LIFETIME};
use crate::job::{self, Job};
use crate::pool::Pool;
use crate::roster::Order;
use crate::worker::Worker;

pub(crate) const BAND: Band = Band::new(Qos::Default, false);

/// Checks `body` against a pool for `cpus` whose `workers` are asleep, and which has no monitor.
///
/// The workers are the real ones. Their deques are too, so loom cannot see inside those.
pub(crate) fn check_pool(
    preemptions: usize,
    (cpus, workers): (usize, usize),
    body: impl Fn(&'static Pool) + Send + Sync + 'static,
) {
    model::check(preemptions, move || {
        job::start_new_page();
        let capacity = Capacity {
            allowed: cpus,
            quota: None,
            online: cpus,
        };
        let config = Config {
            max_threads: workers,
            stack_size: 0,
        };
        let memory = Box::into_raw(Box::new(Pool::new(capacity, config)));
        // SAFETY: the pool is freed once every thread has ended.
        let pool = unsafe { &*memory };
        pool.roster.lock().threads = workers;
        for _ in 0..workers {
            // An event source ends its poller by unwinding.
            let live = std::panic::AssertUnwindSafe(move || Worker::live(pool, Order::Poll));
            model::spawn(move || match std::panic::catch_unwind(live) {
                Err(panic) if !panic.is::<demand::Closed>() => std::panic::resume_unwind(panic),
                _ => {}
            });
            model::settle();
        }
        body(pool);
        model::wind_down();
        pool.roster.dismiss_idle(u64::MAX);
        model::finish();
        // SAFETY: as above.
        drop(unsafe { Box::from_raw(memory) });
    });
}

pub(crate) fn inject(pool: &'static Pool, job: impl FnOnce() + Send + 'static) {
    pool.inject(BAND, Job::new(job));
}

/// Keeps a worker in its job for the rest of the model, without telling the pool.
pub(crate) fn stay_busy() {
    let _ = Futex::new(0).wait(0, Some(Clock::Monotonic.after(IDLE_LIFETIME)));
}
