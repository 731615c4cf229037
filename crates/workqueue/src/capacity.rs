//! How many CPUs the process may really use.

use trainshed_linux::{cgroup, cpus};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Capacity {
    pub(crate) allowed: usize,
    pub(crate) quota: Option<usize>,
    pub(crate) online: usize,
}

impl Capacity {
    /// Reads the limits afresh. If the process has gained CPUs, this also lets the pool's threads
    /// onto them.
    pub(crate) fn read() -> Self {
        let online = cpus::online();
        Self {
            allowed: cpus::allowed().unwrap_or(online),
            quota: cgroup::cpu_quota(),
            online,
        }
    }

    pub(crate) fn cpus(&self) -> usize {
        self.allowed.min(self.quota.unwrap_or(usize::MAX)).max(1)
    }
}
