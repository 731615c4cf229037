//! `pthread_cancel` may end a thread in `kevent` only on entry or asleep, never under a lock.

use std::ffi::c_int;

const PTHREAD_CANCEL_DISABLE: c_int = 1;

unsafe extern "C-unwind" {
    safe fn pthread_testcancel();
    safe fn pthread_setcancelstate(state: c_int, old: &mut c_int) -> c_int;
}

/// Keeps cancellation off while it lives.
pub(super) struct Cancellation {
    callers_state: c_int,
}

impl Cancellation {
    pub(super) fn defer(is_cancellation_point: bool) -> Self {
        if is_cancellation_point {
            pthread_testcancel();
        }
        let callers_state = set_state(PTHREAD_CANCEL_DISABLE);
        Self { callers_state }
    }

    /// Runs `sleep` as the caller of `kevent` would have.
    pub(super) fn allowed_in<R>(&self, sleep: impl FnOnce() -> R) -> R {
        set_state(self.callers_state);
        let result = sleep();
        set_state(PTHREAD_CANCEL_DISABLE);
        result
    }
}

impl Drop for Cancellation {
    fn drop(&mut self) {
        set_state(self.callers_state);
    }
}

fn set_state(state: c_int) -> c_int {
    let mut old = 0;
    pthread_setcancelstate(state, &mut old);
    old
}
