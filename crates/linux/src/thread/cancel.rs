//! Keeping `pthread_cancel` out of the library.

use std::ffi::c_int;

const PTHREAD_CANCEL_DISABLE: c_int = 1;

unsafe extern "C" {
    safe fn pthread_setcancelstate(state: c_int, old: &mut c_int) -> c_int;
}

/// Runs `code`, which reads files, without acting on a cancellation of the calling thread.
///
/// To open or read a file is a cancellation point, and a call such as `dispatch_async` is not one.
pub(crate) fn uncancellable<R>(code: impl FnOnce() -> R) -> R {
    let mut callers_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &mut callers_state);
    let result = code();
    pthread_setcancelstate(callers_state, &mut 0);
    result
}
