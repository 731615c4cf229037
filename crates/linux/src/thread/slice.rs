//! The length of a thread's time slice.
//!
//! Since Linux 6.12 any thread may choose it. That does not change its share of the CPU, only how
//! soon it gets that share: a thread that wakes may preempt one whose slice is longer.

use nix::errno::Errno;

/// In nanoseconds. At 0.1 ms the thread also preempts those that it answers, which then wait longer.
const SHORT: u64 = 500_000;

/// What a thread asks the kernel for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slice {
    /// For a thread that mostly sleeps, and is wanted at once when it wakes.
    Short,
    /// The kernel's own, which is from 0.7 to 3 ms.
    Default,
}

impl Slice {
    /// Gives the calling thread this slice, if the kernel allows that. Its children inherit it.
    pub fn request(self) {
        // A seccomp filter may kill the process for the calls below, and it cannot be asked.
        if cfg!(loom) || may_have_seccomp_filter() {
            return;
        }
        // An older kernel reports no slice, and under other policies the field means something else.
        let is_to_change = |own: &libc::sched_attr| match self {
            _ if own.sched_policy != libc::SCHED_OTHER as u32 => false,
            Self::Short => own.sched_runtime > SHORT,
            Self::Default => own.sched_runtime == SHORT,
        };
        if let Some(mut own) = attributes().filter(is_to_change) {
            own.sched_runtime = if self == Self::Short { SHORT } else { 0 };
            // SAFETY: the kernel reads no more of the structure than its `size` field says.
            unsafe { libc::syscall(libc::SYS_sched_setattr, 0, &raw const own, 0) };
        }
    }
}

fn may_have_seccomp_filter() -> bool {
    const UNUSED: libc::c_ulong = 0;
    // SAFETY: the call takes no pointer. The C library reads all five arguments.
    unsafe { libc::prctl(libc::PR_GET_SECCOMP, UNUSED, UNUSED, UNUSED, UNUSED) != 0 }
}

fn attributes() -> Option<libc::sched_attr> {
    let mut own = std::mem::MaybeUninit::<libc::sched_attr>::zeroed();
    let size = size_of::<libc::sched_attr>();
    // SAFETY: the kernel writes at most `size` bytes, and the structure is only numbers.
    unsafe {
        let result = libc::syscall(libc::SYS_sched_getattr, 0, own.as_mut_ptr(), size, 0);
        Errno::result(result).ok().map(|_| own.assume_init())
    }
}
