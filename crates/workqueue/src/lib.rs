//! A work-stealing thread pool that keeps the CPUs busy, and no more than busy.
//!
//! There is one pool in a process. It runs as many workers as the process may use CPUs, and more
//! only for urgent work or in place of workers that have blocked. A [`WorkQueue`] is a way in.
//!
//! ```
//! use trainshed_workqueue::{Qos, WorkQueue};
//!
//! let (send, receive) = std::sync::mpsc::channel();
//! WorkQueue::new(Qos::Utility).spawn(move || send.send(6 * 7).unwrap());
//! assert_eq!(receive.recv(), Ok(42));
//! ```

// The modules are in layers, lowest first. None imports one from a later group.

mod housekeeping;
mod priority;
mod tuning;

mod capacity;
mod config;
mod job;
mod needs;

mod admission;

mod pool;

mod monitor;
mod worker;

mod instance;

mod diagnostics;
mod wait;

mod barrier;

#[cfg(all(test, loom))]
mod models;

use std::io;

pub use barrier::{Barrier, BarrierWaitResult};
pub use instance::parallelism;
pub use priority::Qos;
pub use wait::blocking;

use diagnostics::trace;
use job::Job;
use priority::Priority;

/// What the `trainshed` crate and the C library build on. It is not part of this crate's API.
#[doc(hidden)]
pub mod runtime {
    pub use crate::diagnostics::status::{idle_threads, status, threads};
    pub use crate::diagnostics::trace::{Span, is_known_unobserved, is_observed, observed};
    pub use crate::instance::{
        announce_held, checkpoint, current_priority, has_short_jobs, has_waiting_jobs, lease,
        pause_sizing, renew_if_lowered, resubmit, set_activity, set_event_source, submit,
    };
    #[cfg(loom)]
    pub use crate::job::start_new_page;
    pub use crate::job::{Batch, Inbox, Job, contain};
    pub use crate::pool::EventSource;
    pub use crate::priority::Priority;
    pub use crate::wait::{Latch, in_line, sleep, spin};
}

/// Submits closures to the pool at one priority.
///
/// They run concurrently, and start in roughly the order of their submission. One that another
/// closure submits stays with that worker, and may overtake older ones for some microseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WorkQueue(Priority);

impl WorkQueue {
    /// A queue whose work waits while every CPU is busy.
    pub const fn new(qos: Qos) -> Self {
        Self(Priority::new(qos, false))
    }

    /// A queue whose work gets a thread of its own if it would otherwise have to wait.
    pub const fn overcommit(qos: Qos) -> Self {
        Self(Priority::new(qos, true))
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
        instance::submit(self.0, job);
    }
}

impl Default for WorkQueue {
    fn default() -> Self {
        Self::new(Qos::Default)
    }
}

/// The README's example, as a test.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod readme {}
