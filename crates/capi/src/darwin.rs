//! The headers in `include/darwin`: `<os/lock.h>`, `<sys/qos.h>` and `<pthread/qos.h>`.
//!
//! The exported names have a prefix, and the headers wrap them. So a configure script does not find
//! Darwin's names by linking, and a program that defines them itself has no clash.

use std::ffi::{c_int, c_uint};
use std::mem::MaybeUninit;

use trainshed::raw::{self, UnfairLock};

use crate::qos;
use crate::work::required;

#[unsafe(no_mangle)]
extern "C" fn trainshed_unfair_lock(lock: Option<&UnfairLock>) {
    required("os_unfair_lock_lock", "lock", lock).lock();
}

#[unsafe(no_mangle)]
extern "C" fn trainshed_unfair_trylock(lock: Option<&UnfairLock>) -> bool {
    required("os_unfair_lock_trylock", "lock", lock).try_lock()
}

#[unsafe(no_mangle)]
extern "C" fn trainshed_unfair_unlock(lock: Option<&UnfairLock>) {
    required("os_unfair_lock_unlock", "lock", lock).unlock();
}

#[unsafe(no_mangle)]
extern "C" fn trainshed_unfair_assert(lock: Option<&UnfairLock>, is_owner: bool) {
    let (call, mistake) = match is_owner {
        true => ("os_unfair_lock_assert_owner", "the caller does not hold it"),
        false => ("os_unfair_lock_assert_not_owner", "the caller holds it"),
    };
    let lock = required(call, "lock", lock);
    if lock.is_owned_by_caller() != is_owner {
        lock.misuse(call, mistake);
    }
}

#[unsafe(no_mangle)]
extern "C" fn trainshed_thread_get_class(
    thread: libc::pthread_t,
    relative_priority: Option<&mut MaybeUninit<c_int>>,
) -> c_uint {
    let (qos, relative) = raw::thread_class(thread as usize);
    if let Some(relative_priority) = relative_priority {
        relative_priority.write(relative.into());
    }
    qos::to_class(Some(qos))
}

#[unsafe(no_mangle)]
extern "C" fn trainshed_thread_set_class(class: c_uint, relative_priority: c_int) -> c_int {
    match qos::parse(class, relative_priority) {
        Some((Some(qos), relative)) => raw::set_thread_class((qos, relative))
            .map_or_else(|error| error.raw_os_error().unwrap_or(libc::EPERM), |()| 0),
        _ => libc::EINVAL,
    }
}
