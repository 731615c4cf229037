//! A work-stealing thread pool that keeps the CPUs busy, and no more than busy.
//!
//! There is one pool in a process. It runs as many workers as the process may use CPUs, finds
//! workers that have blocked and replaces them, and lets idle ones go. A [`WorkQueue`] is a way in.
//!
//! ```
//! use trainshed_workqueue::{Qos, WorkQueue};
//!
//! let (send, receive) = std::sync::mpsc::channel();
//! WorkQueue::new(Qos::Utility).spawn(move || send.send(6 * 7).unwrap());
//! assert_eq!(receive.recv(), Ok(42));
//! ```

mod band;
mod barrier;
mod capacity;
mod config;
mod demand;
mod deque;
mod injector;
mod job;
#[cfg(all(test, loom))]
mod models;
mod monitor;
mod pool;
mod roster;
mod seat;
mod status;
mod trace;
mod wait;
mod worker;

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::clock::Clock;

pub use band::Qos;
pub use barrier::{Barrier, BarrierWaitResult};
pub use wait::blocking;

use band::Band;
use job::Job;
use pool::Pool;

/// What the `trainshed` crate and the C library build on. It is not part of this crate's API.
#[doc(hidden)]
pub mod runtime {
    pub use crate::band::Band;
    #[cfg(loom)]
    pub use crate::job::start_new_page;
    pub use crate::job::{Batch, Inbox, Job, contain};
    pub use crate::monitor::pause_sizing;
    pub use crate::pool::{EventSource, has_waiting_jobs, resubmit, set_event_source, submit};
    pub use crate::status::{idle_threads, status, threads};
    pub use crate::trace::{Span, is_known_unobserved, is_observed, observed};
    pub use crate::wait::{Latch, sleep, spin};
    pub use crate::worker::{announce_held, checkpoint, current_band, set_activity};
}

/// Submits closures to the pool at one priority. They start in order and run concurrently.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkQueue(Band);

impl WorkQueue {
    /// A queue whose work waits while every CPU is busy.
    pub const fn new(qos: Qos) -> Self {
        Self(Band::new(qos, false))
    }

    /// A queue whose work gets a thread of its own if it would otherwise have to wait.
    pub const fn overcommit(qos: Qos) -> Self {
        Self(Band::new(qos, true))
    }

    /// Queues `work`. If it panics, the panic is reported and the pool carries on.
    #[inline]
    pub fn spawn(self, work: impl FnOnce() + Send + 'static) {
        self.submit(Job::new(work));
    }

    /// Queues `work` like [`spawn`](Self::spawn), but fails if there is no memory for it.
    #[inline]
    pub fn try_spawn(self, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
        let job = Job::try_new(work).ok_or(io::Error::from_raw_os_error(libc::ENOMEM))?;
        self.submit(job);
        Ok(())
    }

    #[inline]
    fn submit(self, mut job: Job) {
        if trace::is_observed() {
            job = trace::observed(job, format_args!("workqueue ({})", self.0));
        }
        pool::submit(self.0, job);
    }
}

impl Default for WorkQueue {
    fn default() -> Self {
        Self::new(Qos::Default)
    }
}

/// How many CPUs the process may use, going by its affinity mask and its cgroup's quota.
#[inline]
pub fn parallelism() -> usize {
    if cfg!(loom) {
        return 3;
    }
    let pool = Pool::get();
    let cpus = pool.monitor.cpus.load(Relaxed);
    if cpus == 1 {
        // Such a caller will use no worker, and it is workers that prompt a new reading.
        pool.recheck_capacity(Clock::Monotonic.now());
    }
    cpus
}
