//! Loom models of the pool and its waits. `ci/models` runs them.

mod keeping;
mod polling;
mod waits;
mod waking;

use std::time::Duration;

use trainshed_linux::clock::Clock;
use trainshed_linux::futex::Futex;
use trainshed_linux::model;
use trainshed_linux::sync::atomic::Ordering::SeqCst;
use trainshed_linux::sync::atomic::fence;

use crate::capacity::Capacity;
use crate::config::Config;
use crate::instance::BODIES;
use crate::job::{self, Job};
use crate::needs::Lane;
use crate::pool::Pool;
use crate::priority::{Priority, Qos, Tier};
use crate::worker::Worker;

const PLAIN: Priority = Priority::new(Qos::Default, false);
const OVERCOMMIT: Priority = Priority::new(Qos::Default, true);

/// What an event source unwinds with, to end its poller.
struct Closed;

/// Checks `body` against a pool for `cpus` whose `workers` are parked. They are the real ones, but
/// no more can be started, and there is no monitor unless the model plays one.
fn check_pool(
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
            max_threads: 8,
            stack_size: 0,
        };
        let memory = Box::into_raw(Box::new(Pool::new(capacity, config, BODIES)));
        // SAFETY: the pool is freed once every thread has ended.
        let pool = unsafe { &*memory };
        for _ in 0..workers {
            pool.idle(Tier::Normal).start_searching();
            let live = std::panic::AssertUnwindSafe(move || Worker::live(pool, Tier::Normal));
            model::spawn(move || match std::panic::catch_unwind(live) {
                Err(panic) if !panic.is::<Closed>() => std::panic::resume_unwind(panic),
                _ => {}
            });
            model::settle();
        }
        body(pool);
        model::finish();
        // SAFETY: as above.
        drop(unsafe { Box::from_raw(memory) });
    });
}

fn inject(pool: &'static Pool, job: impl FnOnce() + Send + 'static) {
    pool.inject(Lane::entrance(PLAIN), Job::new(job));
}

/// Waits until every worker sleeps, and sees what they wrote before their last fence.
fn settle_and_see() {
    model::settle();
    fence(SeqCst);
}

/// Keeps a worker in its job for the rest of the model, without telling the pool.
fn stay_busy() {
    let _ = Futex::new(0).wait(0, Some(Clock::Monotonic.after(Duration::MAX)));
}
