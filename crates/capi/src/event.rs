//! `<sys/event.h>`.

use std::ffi::{c_int, c_uint};
use std::time::Duration;

use trainshed_kqueue::bsd::abi::Kevent;
use trainshed_kqueue::bsd::{self, Errno, Lists};

use crate::timespec::Timespec;

const KQUEUE_CLOEXEC: c_uint = 1;

/// Runs a call, and gives its error to C as -1 and `errno`. A success leaves `errno` alone.
fn with_errno(call: impl FnOnce() -> Result<c_int, Errno>) -> c_int {
    let before = Errno::last_raw();
    let result = call();
    Errno::set_raw(result.map_or_else(|error| error as c_int, |_| before));
    result.unwrap_or(-1)
}

/// Close-on-exec, so that a spawned program does not inherit it, as it would not on BSD.
#[unsafe(no_mangle)]
extern "C" fn kqueue() -> c_int {
    with_errno(|| bsd::kqueue(true))
}

#[unsafe(no_mangle)]
extern "C" fn kqueue1(flags: c_int) -> c_int {
    with_errno(|| match flags & !libc::O_CLOEXEC {
        0 => bsd::kqueue(flags != 0),
        _ => Err(Errno::EINVAL),
    })
}

#[unsafe(no_mangle)]
extern "C" fn kqueuex(flags: c_uint) -> c_int {
    with_errno(|| match flags & !KQUEUE_CLOEXEC {
        0 => bsd::kqueue(flags != 0),
        _ => Err(Errno::EINVAL),
    })
}

#[unsafe(no_mangle)]
extern "C" fn libkqueue_drain_pending_close() {
    bsd::reclaim_closed();
}

/// No slices, because the event list may be uninitialised and may overlap the change list.
struct RawLists {
    changes: *const Kevent,
    change_count: usize,
    events: *mut Kevent,
    capacity: usize,
}

impl Lists for RawLists {
    fn changes(&self) -> usize {
        self.change_count
    }

    fn change(&self, position: usize) -> Kevent {
        assert!(position < self.change_count);
        // SAFETY: the caller of `kevent` gave us this many changes.
        unsafe { self.changes.add(position).read() }
    }

    fn capacity(&self) -> usize {
        self.capacity
    }

    fn set(&mut self, position: usize, event: Kevent) {
        assert!(position < self.capacity);
        // SAFETY: the caller of `kevent` gave us this many entries.
        unsafe { self.events.add(position).write(event) };
    }
}

/// Lets `pthread_cancel` unwind into C, but not a panic.
struct AbortOnPanic;

impl Drop for AbortOnPanic {
    fn drop(&mut self) {
        if std::thread::panicking() {
            std::process::abort();
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn kevent(
    kq: c_int,
    changelist: *const Kevent,
    nchanges: c_int,
    eventlist: *mut Kevent,
    nevents: c_int,
    timeout: Option<&libc::timespec>,
) -> c_int {
    // SAFETY: the caller keeps the rules of the C API.
    unsafe { change_and_wait(kq, changelist, nchanges, eventlist, nevents, timeout) }
}

#[cfg(target_pointer_width = "32")]
#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn kevent_time64(
    kq: c_int,
    changelist: *const Kevent,
    nchanges: c_int,
    eventlist: *mut Kevent,
    nevents: c_int,
    timeout: Option<&crate::timespec::Timespec64>,
) -> c_int {
    // SAFETY: the caller keeps the rules of the C API.
    unsafe { change_and_wait(kq, changelist, nchanges, eventlist, nevents, timeout) }
}

/// # Safety
/// Each list has as many entries as its count says.
#[inline]
unsafe fn change_and_wait(
    kq: c_int,
    changelist: *const Kevent,
    nchanges: c_int,
    eventlist: *mut Kevent,
    nevents: c_int,
    timeout: Option<&impl Timespec>,
) -> c_int {
    let guard = AbortOnPanic;
    let result = with_errno(|| {
        let mut lists = RawLists {
            changes: changelist,
            change_count: length(changelist, nchanges)?,
            events: eventlist,
            capacity: length(eventlist, nevents)?,
        };
        let timeout = timeout.map(duration).transpose()?;
        // SAFETY: the descriptors are the C caller's to name.
        unsafe { bsd::kevent(kq, &mut lists, timeout) }.map(|count| count as c_int)
    });
    // A Rust caller may be running this from a destructor, in a panic of its own.
    std::mem::forget(guard);
    result
}

fn length(list: *const Kevent, count: c_int) -> Result<usize, Errno> {
    match usize::try_from(count) {
        Err(_) => Err(Errno::EINVAL),
        Ok(1..) if list.is_null() => Err(Errno::EFAULT),
        Ok(count) => Ok(count),
    }
}

fn duration(time: &impl Timespec) -> Result<Duration, Errno> {
    let (seconds, nanos) = time.parts();
    match (seconds.try_into(), nanos.try_into()) {
        (Ok(seconds), Ok(nanos @ ..1_000_000_000)) => Ok(Duration::new(seconds, nanos)),
        _ => Err(Errno::EINVAL),
    }
}
