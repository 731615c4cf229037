//! `pthread_cancel` may end a thread in `kevent` only on entry or asleep, never under a lock.

use std::ffi::{c_char, c_int};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

const PTHREAD_CANCEL_DISABLE: c_int = 1;

unsafe extern "C-unwind" {
    safe fn pthread_testcancel();
    safe fn pthread_setcancelstate(state: c_int, old: &mut c_int) -> c_int;
}

/// Keeps cancellation off while it lives.
pub(super) struct Cancellation {
    /// `None` if there is no other thread to cancel this one.
    callers_state: Option<c_int>,
}

impl Cancellation {
    #[inline]
    pub(super) fn defer(is_cancellation_point: bool) -> Self {
        if is_cancellation_point {
            pthread_testcancel();
        }
        let callers_state = (!is_only_thread()).then(|| set_state(PTHREAD_CANCEL_DISABLE));
        Self { callers_state }
    }

    /// Runs `sleep` as the caller of `kevent` would have.
    pub(super) fn allowed_in<R>(&self, sleep: impl FnOnce() -> R) -> R {
        let ours = self.callers_state.map(set_state);
        let result = sleep();
        ours.map(set_state);
        result
    }
}

impl Drop for Cancellation {
    #[inline]
    fn drop(&mut self) {
        self.callers_state.map(set_state);
    }
}

/// Whether the C library knows that the process has no other thread.
#[inline]
pub(super) fn is_only_thread() -> bool {
    static UNKNOWN: c_char = 0;
    static FLAG: AtomicPtr<c_char> = AtomicPtr::new(std::ptr::null_mut());
    let mut flag = FLAG.load(Relaxed);
    if flag.is_null() {
        // SAFETY: the name ends in a NUL. It is looked up because it came only with glibc 2.32.
        flag =
            unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"__libc_single_threaded".as_ptr()) }.cast();
        if flag.is_null() {
            flag = (&raw const UNKNOWN).cast_mut();
        }
        FLAG.store(flag, Relaxed);
    }
    // SAFETY: both variables are static, and glibc changes its own only while there is one thread.
    unsafe { flag.read() != 0 }
}

fn set_state(state: c_int) -> c_int {
    let mut old = 0;
    pthread_setcancelstate(state, &mut old);
    old
}
