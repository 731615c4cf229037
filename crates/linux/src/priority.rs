//! Making a thread yield the CPU to all others.

/// The highest nice value. Beside a thread at 0, it gets about one part in seventy of a CPU.
///
/// `SCHED_IDLE` would give it five times less, and make whoever waits for it five times slower.
const NICEST: libc::c_int = 19;

/// Gives the calling thread the lowest priority, which without privileges it cannot leave again.
/// If a sandbox refuses that, the thread carries on as it is.
pub fn lower_for_good() {
    // SAFETY: the calls take no pointer. On Linux, the id 0 means the calling thread alone.
    unsafe {
        if !cfg!(loom) && libc::getpriority(libc::PRIO_PROCESS, 0) != NICEST {
            libc::setpriority(libc::PRIO_PROCESS, 0, NICEST);
        }
    }
}
