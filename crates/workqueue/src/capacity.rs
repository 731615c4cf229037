//! How many CPUs the process may really use.

use trainshed_linux::cgroup;
use trainshed_linux::cpus::{self, Affinity};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Capacity {
    pub(crate) affinity: Option<Affinity>,
    pub(crate) allowed: usize,
    pub(crate) quota: Option<usize>,
    pub(crate) online: usize,
}

impl Capacity {
    pub(crate) fn read() -> Self {
        let affinity = Affinity::of_process();
        let online = cpus::online();
        Self {
            affinity,
            allowed: affinity.map_or(online, |mask| mask.count()),
            quota: cgroup::cpu_quota(),
            online,
        }
    }

    pub(crate) fn cpus(&self) -> usize {
        self.allowed.min(self.quota.unwrap_or(usize::MAX)).max(1)
    }
}
