//! The CPUs that threads may run on.

use std::ffi::c_ulong;

use crate::thread;

/// The most CPUs that Linux can be built for. `cpu_set_t` holds only 1,024, and the kernel refuses
/// a mask that is too small for the machine.
const MOST_CPUS: usize = 8192;
const WORDS: usize = MOST_CPUS / c_ulong::BITS as usize;

/// An affinity mask.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Affinity([c_ulong; WORDS]);

impl Affinity {
    const EVERY_CPU: Self = Self([!0; WORDS]);

    /// The mask of thread `tid`, or of the caller for 0.
    pub(crate) fn of(tid: i32) -> Option<Self> {
        let mut mask = Self([0; WORDS]);
        // SAFETY: the kernel writes at most the size that it is given.
        let result =
            unsafe { libc::sched_getaffinity(tid, size_of::<Self>(), mask.0.as_mut_ptr().cast()) };
        (result == 0).then_some(mask)
    }

    pub(crate) fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub(crate) fn includes(&self, other: &Self) -> bool {
        (self.0.iter().zip(&other.0)).all(|(own, other)| other & !own == 0)
    }

    /// Gives the mask to thread `tid`. If the kernel refuses, the thread keeps the one it has.
    ///
    /// Since Linux 6.2 a thread stays within the mask that it asked for when its cpuset grows. So
    /// where this mask is the whole cpuset, the thread is left asking for every CPU.
    pub(crate) fn apply_to(&self, tid: i32) {
        if Self::EVERY_CPU.request_for(tid) && Self::of(tid).as_ref() != Some(self) {
            self.request_for(tid);
        }
    }

    fn request_for(&self, tid: i32) -> bool {
        // SAFETY: the kernel reads at most the size that it is given.
        unsafe { libc::sched_setaffinity(tid, size_of::<Self>(), self.0.as_ptr().cast()) == 0 }
    }
}

/// How many CPUs the library's threads may run on, if the kernel will say.
///
/// This follows a change of the cpuset or of every thread's affinity, and CPUs that the main thread
/// gains. It does not follow the pinning of one thread.
pub fn allowed() -> Option<usize> {
    thread::baseline::cpus()
}

/// How many CPUs the machine has online.
pub fn online() -> usize {
    // musl's `sysconf` counts only the caller's affinity mask, so it comes second.
    let list =
        thread::uncancellable(|| std::fs::read_to_string("/sys/devices/system/cpu/online")).ok();
    list.and_then(|list| count_listed(&list))
        .unwrap_or_else(|| {
            // SAFETY: `sysconf` takes no pointer.
            let count = unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) };
            count.try_into().unwrap_or(1)
        })
}

/// Counts a list such as `0-3,8`.
fn count_listed(list: &str) -> Option<usize> {
    let count = |range: &str| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (first, last): (u16, u16) = (first.parse().ok()?, last.parse().ok()?);
        Some(usize::from(last.checked_sub(first)?) + 1)
    };
    list.trim().split(',').map(count).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_counted() {
        let counts = ["0\n", "0-3,8,1024-2047\n", "", "3-1"].map(count_listed);
        assert_eq!(counts, [Some(1), Some(1029), None, None]);
    }

    #[test]
    fn cpus_beyond_the_first_1024_count() {
        let mut last = Affinity([0; WORDS]);
        last.0[WORDS - 1] = 0b101;
        assert_eq!((last.count(), Affinity::EVERY_CPU.count()), (2, 8192));
        assert!(Affinity::EVERY_CPU.includes(&last));
        assert!(!Affinity([0; WORDS]).includes(&last));
    }
}
