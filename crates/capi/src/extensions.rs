//! `<trainshed.h>`.

use std::ffi::{c_int, c_uint};
use std::mem::{ManuallyDrop, MaybeUninit};
use std::num::NonZeroU32;
use std::os::fd::BorrowedFd;
use std::ptr::NonNull;
use std::sync::Arc;

use libc::{EBADF, EBUSY, EINVAL, EIO};
use trainshed::Barrier;
use trainshed_linux::report;

const SERIAL_THREAD: c_int = -1;

#[unsafe(no_mangle)]
extern "C" fn trainshed_barrier_create(
    barrier: Option<&mut MaybeUninit<*const Barrier>>,
    count: c_uint,
) -> c_int {
    let Some((barrier, count)) = barrier.zip(NonZeroU32::new(count)) else {
        return EINVAL;
    };
    barrier.write(Arc::into_raw(Arc::new(Barrier::new(count))));
    0
}

/// # Safety
/// `barrier` came from `trainshed_barrier_create` and has not been destroyed.
unsafe fn borrow(barrier: NonNull<Barrier>) -> ManuallyDrop<Arc<Barrier>> {
    // SAFETY: guaranteed by the caller.
    ManuallyDrop::new(unsafe { Arc::from_raw(barrier.as_ptr()) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn trainshed_barrier_wait(barrier: Option<NonNull<Barrier>>) -> c_int {
    let Some(barrier) = barrier else {
        return EINVAL;
    };
    // The first waiter to return may destroy the barrier, so each has a reference.
    // SAFETY: the caller's barrier is alive.
    let barrier = Arc::clone(&*unsafe { borrow(barrier) });
    if barrier.wait().is_leader() {
        SERIAL_THREAD
    } else {
        0
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn trainshed_barrier_destroy(barrier: Option<NonNull<Barrier>>) -> c_int {
    // SAFETY: the caller's barrier is alive.
    match barrier.map(|barrier| unsafe { borrow(barrier) }) {
        None => EINVAL,
        Some(barrier) if barrier.waiting() > 0 => EBUSY,
        Some(barrier) => {
            drop(ManuallyDrop::into_inner(barrier));
            0
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn trainshed_dump(fd: c_int) -> c_int {
    if fd < 0 {
        return EBADF;
    }
    // SAFETY: the descriptor is only written to, which fails if it is not open.
    let fd = unsafe { BorrowedFd::borrow_raw(fd) };
    let mut text = Vec::new();
    let result = trainshed::dump(&mut text).and_then(|()| report::write_all(fd, &text));
    result.map_or_else(|error| error.raw_os_error().unwrap_or(EIO), |()| 0)
}
