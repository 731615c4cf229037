//! The classes that threads ask for, as Darwin's `<pthread/qos.h>` has them.
//!
//! An unprivileged thread cannot undo a higher nice value or `SCHED_IDLE`, and programs expect to
//! come back from a low class. So the low classes get `SCHED_BATCH`, which can be undone.

use std::cell::Cell;
use std::collections::HashMap;
use std::io;
use std::sync::OnceLock;

use libc::{SCHED_BATCH, SCHED_OTHER, SCHED_RESET_ON_FORK};
use trainshed_linux::fork::PerProcess;
use trainshed_linux::sync::Mutex;
use trainshed_linux::thread::{self, AtExit};
use trainshed_workqueue::runtime;

use crate::Qos;

/// A thread's class and relative priority.
type ThreadClass = (Qos, i8);

/// What other threads are told, by `pthread_t`.
static REQUESTS: PerProcess<Mutex<HashMap<usize, ThreadClass>>> = PerProcess::new();
static FORGET_REQUEST: AtExit = AtExit::new(|| {
    REQUESTS.get().map(|all| all.lock().remove(&own_handle()));
});
/// The `pthread_t` of the thread that the process began with, if that one loaded the library.
static FIRST_THREAD: OnceLock<usize> = OnceLock::new();

thread_local! {
    static OWN_REQUEST: Cell<Option<ThreadClass>> = const { Cell::new(None) };
}

fn own_handle() -> usize {
    // SAFETY: the call has no preconditions.
    unsafe { libc::pthread_self() as usize }
}

/// Lets other threads recognise the caller, if it is the thread that the process began with.
pub fn note_first_thread() {
    if thread::is_main() {
        FIRST_THREAD.get_or_init(own_handle);
    }
}

/// The class of the thread whose `pthread_t` is `handle`. Only a worker itself knows its own.
pub fn thread_class(handle: usize) -> ThreadClass {
    let (known, is_first) = if handle == own_handle() {
        let of_work = runtime::current_priority().map(|priority| (priority.qos(), 0));
        (of_work.or(OWN_REQUEST.get()), thread::is_main())
    } else {
        let request = |all: &Mutex<HashMap<_, _>>| all.lock().get(&handle).copied();
        let is_first = FIRST_THREAD.get() == Some(&handle);
        (REQUESTS.get().and_then(request), is_first)
    };
    known.unwrap_or(match is_first {
        true => (Qos::UserInteractive, 0),
        false => (Qos::Default, 0),
    })
}

/// Gives the calling thread a class. `EPERM` for a worker, or under a policy that has no classes.
pub fn set_thread_class(class: ThreadClass) -> io::Result<()> {
    // SAFETY: the call takes no pointer. It is raw because musl's wrapper always fails.
    let policy = unsafe { libc::syscall(libc::SYS_sched_getscheduler, 0) } as i32;
    let (policy, flags) = (policy & !SCHED_RESET_ON_FORK, policy & SCHED_RESET_ON_FORK);
    if runtime::current_priority().is_some() || ![SCHED_OTHER, SCHED_BATCH].contains(&policy) {
        return Err(io::Error::from_raw_os_error(libc::EPERM));
    }
    let wanted = match class.0 < Qos::Default {
        true => SCHED_BATCH,
        false => SCHED_OTHER,
    };
    // SAFETY: the kernel's `sched_param` is one `int`, which outlives the call.
    let set = || unsafe { libc::syscall(libc::SYS_sched_setscheduler, 0, wanted | flags, &0i32) };
    if wanted != policy && set() != 0 {
        return Err(io::Error::last_os_error());
    }
    OWN_REQUEST.set(Some(class));
    // An entry that outlived its thread would pass to the next thread with that `pthread_t`.
    if FORGET_REQUEST.arm() {
        let all = REQUESTS.get_or_init(Mutex::default);
        all.lock().insert(own_handle(), class);
    }
    Ok(())
}
