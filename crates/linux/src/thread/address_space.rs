//! Whether the process can afford another thread.
//!
//! A thread reserves address space that it may never touch: its stack and, under glibc, an arena
//! for `malloc`. Where address space is limited, the library would use it up and the program's own
//! allocations would fail. So the library leaves at least as much free as its threads have taken,
//! or half of the limit if that is less.

use nix::sys::resource::{Resource, getrlimit};

use crate::procfs::{self, Mapped};

/// So many threads are always allowed, since work cannot go on without any.
const ESSENTIAL_THREADS: usize = 4;

/// What glibc reserves for a thread at its first `malloc` or `free`.
const ARENA: u64 = match (cfg!(target_env = "gnu"), usize::BITS) {
    (true, 64) => 64 << 20,
    (true, _) => 1 << 20,
    (false, _) => 0,
};

/// One limit, and what counts against it. All sizes are in bytes.
struct Budget {
    limit: u64,
    /// `None` if /proc cannot be read.
    used: Option<u64>,
    stack: u64,
    arena: u64,
}

/// Whether one more thread may join those that are `running` or still `starting`.
pub(super) fn has_room(running: usize, starting: usize, stack_size: usize) -> bool {
    if running + starting < ESSENTIAL_THREADS {
        return true;
    }
    let total = limit(Resource::RLIMIT_AS).into_iter().chain(width()).min();
    let data = limit(Resource::RLIMIT_DATA);
    let mapped: Option<Mapped> = total.or(data).and_then(|_| procfs::mapped());
    let allows = |limit, used, arena| {
        let budget = Budget {
            limit,
            used,
            stack: stack_size as u64,
            arena,
        };
        budget.allows(running as u64, starting as u64)
    };
    // An arena's untouched part is not writable, so it does not count as data.
    total.is_none_or(|limit| allows(limit, mapped.map(|mapped| mapped.total), ARENA))
        && data.is_none_or(|limit| allows(limit, mapped.map(|mapped| mapped.data), 0))
}

impl Budget {
    fn allows(&self, running: u64, starting: u64) -> bool {
        let per_thread = self.stack + self.arena;
        let taken = (running + starting + 1) * per_thread;
        // A thread that is starting has yet to make its arena.
        let used = (self.used).map_or(taken, |used| used + starting * self.arena + per_thread);
        self.limit.saturating_sub(used) >= taken.min(self.limit / 2)
    }
}

#[allow(
    clippy::useless_conversion,
    reason = "rlim_t has 32 bits on some targets"
)]
fn limit(resource: Resource) -> Option<u64> {
    let (soft, _hard) = getrlimit(resource).ok()?;
    (soft != libc::RLIM_INFINITY).then(|| soft.into())
}

/// The size of a 32-bit address space. The kernel puts the auxiliary vector's data at its top.
fn width() -> Option<u64> {
    // SAFETY: `getauxval` only reads the auxiliary vector.
    (usize::BITS == 32).then(|| unsafe { libc::getauxval(libc::AT_RANDOM) } as usize as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    const MIB: u64 = 1 << 20;

    /// How many threads start, and how many MiB then remain, if the program itself uses `own` MiB.
    fn grow(limit: u64, own: u64, arena: u64) -> (u64, u64) {
        let used = |threads: u64| own + threads * (8 + arena);
        let budget = |threads| Budget {
            limit: limit * MIB,
            used: Some(used(threads) * MIB),
            stack: 8 * MIB,
            arena: arena * MIB,
        };
        let threads = (0..).find(|&count| !budget(count).allows(count, 0));
        threads.map(|count| (count, limit - used(count))).unwrap()
    }

    #[test]
    fn threads_take_half_of_what_the_program_leaves() {
        assert_eq!(grow(1024, 10, 64), (7, 510));
        assert_eq!(grow(3072, 12, 1), (170, 1530));
        assert_eq!(grow(65536, 60000, 64), (38, 2800));
    }

    #[test]
    fn arenas_that_are_still_to_come_are_counted() {
        let budget = Budget {
            limit: 1024 * MIB,
            used: Some((10 + 7 * 8) * MIB),
            stack: 8 * MIB,
            arena: 64 * MIB,
        };
        assert!(budget.allows(7, 0) && !budget.allows(0, 7));
    }
}
