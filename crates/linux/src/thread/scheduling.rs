//! A thread's scheduling policy, nice value and I/O priority.
//!
//! The calls are raw because musl has no working wrappers for them.

use std::ffi::{c_int, c_long};

use libc::{SCHED_BATCH, SCHED_IDLE, SCHED_OTHER, SCHED_RESET_ON_FORK};
use nix::errno::Errno;

/// Makes `ioprio_get` and `ioprio_set` act on one thread.
const IOPRIO_WHO_PROCESS: c_int = 1;
const IOPRIO_CLASS_SHIFT: c_int = 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Scheduling {
    policy: c_int,
    real_time_priority: c_int,
    nice: c_int,
    /// `None` where a sandbox refuses to tell.
    io_priority: Option<c_int>,
}

impl Scheduling {
    pub(super) const DEFAULT: Self = Self {
        policy: SCHED_OTHER,
        real_time_priority: 0,
        nice: 0,
        io_priority: None,
    };

    /// What a thread inherits from thread `tid`, or from the caller for 0.
    pub(super) fn inherited_from(tid: i32) -> Option<Self> {
        // SAFETY: neither call takes a pointer.
        let (policy, inverted_nice) = unsafe {
            (
                value(libc::syscall(libc::SYS_sched_getscheduler, tid))?,
                value(libc::syscall(
                    libc::SYS_getpriority,
                    libc::PRIO_PROCESS,
                    tid,
                ))?,
            )
        };
        let mut own = Self {
            policy: policy & !SCHED_RESET_ON_FORK,
            real_time_priority: 0,
            nice: 20 - inverted_nice,
            io_priority: io_priority(tid),
        };
        let resets = policy & SCHED_RESET_ON_FORK != 0;
        match (own.is_real_time(), resets) {
            (true, true) => (own.policy, own.nice) = (SCHED_OTHER, 0),
            (false, true) => own.nice = own.nice.max(0),
            // SAFETY: the kernel's `sched_param` is one `int`.
            (true, false) => unsafe {
                libc::syscall(
                    libc::SYS_sched_getparam,
                    tid,
                    &raw mut own.real_time_priority,
                );
            },
            (false, false) => {}
        }
        Some(own)
    }

    /// Whether a thread gets less of a busy CPU under this than under `other`.
    pub(super) fn is_below(&self, other: &Self) -> bool {
        self.rank() < other.rank() || !self.is_real_time() && self.nice > other.nice
    }

    /// Changes whatever the calling thread has that differs. What the kernel refuses stays as it is.
    pub(super) fn adopt(&self) {
        let Some(own) = Self::inherited_from(0).filter(|own| own != self) else {
            return;
        };
        // SAFETY: the only pointer is to one `int`, which is all of the kernel's `sched_param`.
        unsafe {
            if own.nice != self.nice {
                libc::syscall(libc::SYS_setpriority, libc::PRIO_PROCESS, 0, self.nice);
            }
            if (own.policy, own.real_time_priority) != (self.policy, self.real_time_priority) {
                let priority = &raw const self.real_time_priority;
                libc::syscall(libc::SYS_sched_setscheduler, 0, self.policy, priority);
            }
            // Some kernels derive this from the other two, so it is read again.
            if let Some(wanted) = self.io_priority
                && io_priority(0) != Some(wanted)
            {
                libc::syscall(libc::SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, wanted);
            }
        }
    }

    fn is_real_time(&self) -> bool {
        ![SCHED_IDLE, SCHED_BATCH, SCHED_OTHER].contains(&self.policy)
    }

    fn rank(&self) -> c_int {
        match self.policy {
            SCHED_IDLE => -2,
            SCHED_BATCH => -1,
            _ => self.real_time_priority,
        }
    }
}

fn io_priority(tid: i32) -> Option<c_int> {
    // SAFETY: the call takes no pointer.
    let priority = value(unsafe { libc::syscall(libc::SYS_ioprio_get, IOPRIO_WHO_PROCESS, tid) })?;
    // For a thread that has no class, Linux 5.10 reports a level that it would refuse to set.
    let has_class = priority >> IOPRIO_CLASS_SHIFT != 0;
    Some(if has_class { priority } else { 0 })
}

fn value(result: c_long) -> Option<c_int> {
    Errno::result(result).ok().map(|value| value as c_int)
}
