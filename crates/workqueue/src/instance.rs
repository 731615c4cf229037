//! The process's one pool, and the ways into it.

use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::fork::PerProcess;

use crate::capacity::Capacity;
use crate::config::Config;
use crate::job::Job;
use crate::monitor::Monitor;
use crate::needs::{Lane, Needs};
use crate::pool::{Bodies, EventSource, Pool};
use crate::priority::Priority;
use crate::worker::Worker;

static POOL: PerProcess<Pool> = PerProcess::new();

pub(crate) const BODIES: Bodies = Bodies {
    worker: Worker::live,
    monitor: Monitor::live,
};

#[inline]
pub(crate) fn pool() -> &'static Pool {
    #[cold]
    fn create() -> &'static Pool {
        POOL.get_or_init(|| {
            let capacity = Capacity::read();
            Pool::new(capacity, Config::from_environment(capacity.online), BODIES)
        })
    }
    existing().unwrap_or_else(create)
}

#[inline]
pub(crate) fn existing() -> Option<&'static Pool> {
    POOL.get()
}

/// How many CPUs the process may use, going by its affinity mask and its cgroup's quota.
#[inline]
pub fn parallelism() -> usize {
    if cfg!(loom) {
        return 3;
    }
    let pool = pool();
    if pool.is_recount_due() {
        pool.recount_cpus();
    }
    pool.limits().cpus
}

/// Queues `job`. Work that a worker submits stays with it unless another is idle.
#[inline(always)]
pub fn submit(priority: Priority, job: Job) {
    // SAFETY: the reference does not outlive this call.
    match unsafe { Worker::current() } {
        Some(worker) => worker.submit(priority, job),
        None => inject(Lane::entrance(priority), job),
    }
}

/// Queues `job` behind everything that is waiting at `priority`, because it has had its turn.
#[inline(never)]
pub fn resubmit(priority: Priority, job: Job) {
    Worker::with_current(|worker| match worker {
        Some(worker) => worker.resubmit(priority, job),
        None => inject(Lane::ordinary(priority), job),
    });
}

#[cfg(not(loom))]
#[inline(never)]
fn inject(lane: Lane, job: Job) {
    let pool = pool();
    pool.renew_if_lowered();
    let was_stranded = pool.threads.is_stranded();
    pool.inject(lane, job);
    if was_stranded {
        pool.pass_on();
    }
}

/// A model of what runs on the pool gives each job a thread, and the pool has models of its own.
#[cfg(loom)]
fn inject(_: Lane, job: Job) {
    trainshed_linux::model::spawn(|| job.run());
}

/// Marks the boundary between two items of a job that runs many, and says whether the job should
/// make way for other work by passing itself to [`resubmit`].
#[inline]
pub fn checkpoint() -> bool {
    Worker::with_current(|worker| worker.is_some_and(Worker::checkpoint))
}

/// Whether this thread is a worker whose recent jobs took only microseconds.
#[inline]
pub fn has_short_jobs() -> bool {
    Worker::with_current(|worker| worker.is_some_and(Worker::has_short_jobs))
}

/// Lets a job that is about to end leave something with its thread for the next job, in case that
/// has the same [owner](Job::owned). Returns false if the thread is not a worker.
///
/// The worker calls `release` before it does anything else, or after that next job unless the job
/// renews the lease. So `release` may find that there is nothing left to give up.
#[inline]
#[must_use]
pub fn lease(owner: usize, release: fn()) -> bool {
    Worker::with_current(|worker| worker.map(|worker| worker.lease(owner, release)).is_some())
}

/// Offers what this thread has just submitted to other workers, because it will not finish soon.
pub fn announce_held() {
    Worker::with_current(|worker| worker.map(Worker::announce_kept));
}

/// The priority of the job that this thread is running, if it is a worker.
pub fn current_priority() -> Option<Priority> {
    Worker::with_current(|worker| worker.map(Worker::priority))
}

/// Says what the current job serves, by an address that [`status`](crate::runtime::status) repeats.
#[inline]
pub fn set_activity(activity: usize) {
    Worker::with_current(|worker| worker.map(|worker| worker.set_activity(activity)));
}

/// Has the pool wait in `source` from now on. A process has one source; later ones are ignored.
pub fn set_event_source(source: &'static dyn EventSource) {
    let pool = pool();
    if pool.poller.install(source) {
        pool.announce(Needs::POLLER);
    }
}

/// Says that the caller is setting up work for later. If the pool's threads have inherited a lowered
/// priority and the caller has not, it replaces them, as a submission would.
#[inline]
pub fn renew_if_lowered() {
    if let Some(pool) = existing() {
        pool.renew_if_lowered();
    }
}

/// Whether jobs may be waiting for a worker. It is a hint, and costs one read.
pub fn has_waiting_jobs() -> bool {
    !cfg!(loom) && pool().needs().has(Needs::LANES)
}

/// Stops or restarts the search for blocked workers. Jobs run as before in the meantime.
pub fn pause_sizing(is_paused: bool) {
    let pool = pool();
    pool.is_paused.store(is_paused, Relaxed);
    if !is_paused && pool.needs().any() {
        pool.rouse_monitor();
    }
}
