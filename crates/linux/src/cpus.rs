//! The CPUs that the process may run on.

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::{Pid, getpid};

/// An affinity mask.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Affinity(CpuSet);

impl Affinity {
    /// The mask of the main thread, which is the one that `taskset` shows and sets.
    pub fn of_process() -> Option<Self> {
        sched_getaffinity(getpid()).ok().map(Self)
    }

    /// How many CPUs the mask allows.
    pub fn count(&self) -> usize {
        let allowed = |cpu: &usize| self.0.is_set(*cpu) == Ok(true);
        (0..CpuSet::count()).filter(allowed).count()
    }

    /// Gives the mask to thread `tid`. If the kernel refuses, the thread keeps the one it has.
    pub fn apply_to(&self, tid: i32) {
        let _ = sched_setaffinity(Pid::from_raw(tid), &self.0);
    }
}

/// How many CPUs the machine has online.
pub fn online() -> usize {
    // SAFETY: `sysconf` takes no pointer.
    let count = unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) };
    count.try_into().unwrap_or(1)
}
