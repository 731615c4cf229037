//! Keeping `pthread_cancel` out of the library, and clearing up where it is let in.

use std::ffi::{c_int, c_void};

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

/// Runs `body`, and calls `clean_up` if the thread is cancelled inside it and this frame is not unwound.
///
/// musl never unwinds a cancelled thread, and on 32 bits glibc cannot unwind out of some of its own
/// calls. Destructors do not run then.
#[inline]
pub fn with_cleanup<T, R>(
    value: &mut T,
    clean_up: fn(&mut T),
    body: impl FnOnce(&mut T) -> R,
) -> R {
    /// It has room for either library's record.
    type Record = std::mem::MaybeUninit<[usize; 4]>;
    struct Cleanup<T>(*mut T, fn(&mut T));
    struct Pushed(*mut Record);

    unsafe extern "C" {
        fn _pthread_cleanup_push(
            record: *mut Record,
            handler: unsafe extern "C" fn(*mut c_void),
            argument: *mut c_void,
        );
        fn _pthread_cleanup_pop(record: *mut Record, execute: c_int);
    }

    unsafe extern "C" fn handler<T>(cleanup: *mut c_void) {
        // SAFETY: the frame that holds both is still on the stack, and `body` never goes on.
        unsafe {
            let Cleanup(value, clean_up) = cleanup.cast::<Cleanup<T>>().read();
            clean_up(&mut *value);
        }
    }

    impl Drop for Pushed {
        fn drop(&mut self) {
            // SAFETY: this record is the thread's newest.
            unsafe { _pthread_cleanup_pop(self.0, 0) };
        }
    }

    let (mut record, mut cleanup) = (Record::uninit(), Cleanup(value, clean_up));
    let (record, value) = (&raw mut record, cleanup.0);
    // SAFETY: the record is popped before this frame ends, and until then only `body` has the value.
    unsafe {
        _pthread_cleanup_push(record, handler::<T>, (&raw mut cleanup).cast());
        let _pushed = Pushed(record);
        body(&mut *value)
    }
}
