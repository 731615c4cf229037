//! A pair of fences of which one costs nothing and the other interrupts every running thread.
//!
//! Together they order memory as two sequentially consistent fences do: see membarrier(2).

use std::cell::Cell;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, compiler_fence};

use crate::sync::atomic::fence;

const PRIVATE_EXPEDITED: libc::c_int = 1 << 3;
const REGISTER_PRIVATE_EXPEDITED: libc::c_int = 1 << 4;

/// A forked child inherits the registration along with this flag.
static IS_ENABLED: AtomicBool = AtomicBool::new(false);
static IS_REFUSED: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// In a model the light fence has to be a real one, which would hide other missing orderings.
    /// So it is one only in a model that has called [`enable`].
    static IS_MODELLED: Cell<bool> = const { Cell::new(false) };
}

/// Whether [`heavy`] can be used.
#[inline]
pub fn is_enabled() -> bool {
    match cfg!(loom) {
        true => IS_MODELLED.get(),
        false => IS_ENABLED.load(Relaxed),
    }
}

/// Whether the kernel or a sandbox has been found not to allow the heavy fence.
#[inline]
pub fn is_refused() -> bool {
    IS_REFUSED.load(Relaxed)
}

/// Prepares the process for [`heavy`]. The first call blocks for some milliseconds.
pub fn enable() {
    if cfg!(loom) {
        IS_MODELLED.set(true);
    } else if !is_enabled() && call(REGISTER_PRIVATE_EXPEDITED) {
        IS_ENABLED.store(true, Relaxed);
    }
}

/// The fence for the frequent side.
#[inline(always)]
pub fn light() {
    match cfg!(loom) && is_enabled() {
        true => fence(SeqCst),
        false => compiler_fence(SeqCst),
    }
}

/// The fence for the rare side. Says whether it took place.
#[must_use]
pub fn heavy() -> bool {
    fence(SeqCst);
    let has_fenced = cfg!(loom) || call(PRIVATE_EXPEDITED);
    fence(SeqCst);
    has_fenced
}

fn call(command: libc::c_int) -> bool {
    // SAFETY: the call takes no pointer.
    let has_worked = unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) } == 0;
    if !has_worked {
        IS_REFUSED.store(true, Relaxed);
    }
    has_worked
}
