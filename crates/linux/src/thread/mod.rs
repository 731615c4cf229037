//! Threads that belong to the library.

mod address_space;
pub(crate) mod baseline;
mod cancel;
mod exit;
mod floating_point;
mod scheduling;
mod slice;

use std::ffi::{CStr, c_void};
use std::io;
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};

use nix::sys::signal::{SigSet, SigmaskHow};

pub use self::baseline::is_lowered;
pub(crate) use self::cancel::uncancellable;
pub use self::cancel::with_cleanup;
pub use self::exit::{AtExit, Spare};
pub use self::slice::Slice;
use crate::{crash, fork, host, report, signal};

/// Starts a detached thread that may run the program's code.
///
/// It takes its scheduling, affinity, signal mask and floating-point mode from the process and not
/// from the caller, as far as the kernel allows: see [`is_lowered`]. The error is `ENOMEM` if the
/// thread would leave the program short of address space. Unlike `std::thread`, this is safe in a
/// forked child.
pub fn spawn<F>(name: &'static CStr, stack_size: usize, body: F) -> io::Result<()>
where
    F: FnOnce() + Send + 'static,
{
    spawn_with_mask(name, stack_size, signal::worker_mask, body)
}

/// [`spawn`] for a thread that must have every asynchronous signal blocked.
pub fn spawn_masked<F>(name: &'static CStr, stack_size: usize, body: F) -> io::Result<()>
where
    F: FnOnce() + Send + 'static,
{
    spawn_with_mask(name, stack_size, |_| signal::asynchronous(), body)
}

/// `mask` makes the thread's signal mask from the program's.
fn spawn_with_mask(
    name: &'static CStr,
    stack_size: usize,
    mask: fn(SigSet) -> SigSet,
    body: impl FnOnce() + Send + 'static,
) -> io::Result<()> {
    let run = move || {
        // The name is only an aid to debugging.
        let _ = nix::sys::prctl::set_name(name);
        let _valid = mask(baseline::enter()).thread_set_mask();
        body();
        baseline::leave();
    };
    baseline::admit(stack_size)?;
    create(name, stack_size, run).inspect_err(|_| baseline::withdraw())
}

fn create(name: &CStr, stack_size: usize, body: impl FnOnce() + Send + 'static) -> io::Result<()> {
    // The thread inherits this mask, so no handler runs on it before it has set its own.
    let own_mask = signal::asynchronous().thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    // Only a thread of the standard library's has a name in a panic's report. But starting one takes
    // a lock, which a forked child may have inherited in the locked state.
    let result = match host::is_c() || fork::generation() > 0 {
        true => create_pthread(stack_size, body),
        false => create_std_thread(name, stack_size, body),
    };
    let _valid = own_mask.thread_set_mask();
    result
}

fn create_std_thread(
    name: &CStr,
    stack_size: usize,
    body: impl FnOnce() + Send + 'static,
) -> io::Result<()> {
    let named = std::thread::Builder::new().name(name.to_string_lossy().into());
    let thread = named.stack_size(stack_size).spawn(move || {
        crash::watch_stack(stack_size);
        // The pool cannot go on without the thread, and a pthread's start would abort too.
        if catch_unwind(AssertUnwindSafe(body)).is_err() {
            report::fatal(format_args!("a thread of the library's has panicked"));
        }
    });
    thread.map(drop)
}

fn create_pthread<F: FnOnce() + Send + 'static>(stack_size: usize, body: F) -> io::Result<()> {
    extern "C" fn start<F: FnOnce()>(payload: *mut c_void) -> *mut c_void {
        // SAFETY: `create_pthread` gave this thread the box.
        let body = *unsafe { Box::from_raw(payload.cast::<F>()) };
        body();
        std::ptr::null_mut()
    }

    let payload = Box::into_raw(Box::new(body));
    let mut attributes = MaybeUninit::uninit();
    let attributes = attributes.as_mut_ptr();
    // SAFETY: the attributes are initialised first and destroyed last, and the box goes to the new
    // thread or, if there is none, is freed here.
    let error = unsafe {
        libc::pthread_attr_init(attributes);
        libc::pthread_attr_setdetachstate(attributes, libc::PTHREAD_CREATE_DETACHED);
        libc::pthread_attr_setstacksize(attributes, stack_size);
        let mut thread = MaybeUninit::uninit();
        let error =
            libc::pthread_create(thread.as_mut_ptr(), attributes, start::<F>, payload.cast());
        libc::pthread_attr_destroy(attributes);
        if error != 0 {
            drop(Box::from_raw(payload));
        }
        error
    };
    match error {
        0 => Ok(()),
        _ => Err(io::Error::from_raw_os_error(error)),
    }
}

/// The stack size that the C library gives a thread by default.
pub fn default_stack_size() -> usize {
    let mut attributes = MaybeUninit::uninit();
    let mut size = 0;
    // SAFETY: the attributes are initialised first and destroyed last.
    unsafe {
        libc::pthread_attr_init(attributes.as_mut_ptr());
        libc::pthread_attr_getstacksize(attributes.as_ptr(), &mut size);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
    }
    size
}

/// The kernel's id of the calling thread.
pub fn id() -> i32 {
    #[cfg(loom)]
    return crate::model::thread_id();
    #[cfg(not(loom))]
    nix::unistd::gettid().as_raw()
}

/// Whether the caller is the thread that the process began with.
pub fn is_main() -> bool {
    nix::unistd::gettid() == nix::unistd::getpid()
}

/// How often the calling thread has gone to sleep, or zero if a sandbox will not tell.
pub fn sleep_count() -> u64 {
    use nix::sys::resource::{UsageWho, getrusage};
    getrusage(UsageWho::RUSAGE_THREAD).map_or(0, |usage| usage.voluntary_context_switches() as u64)
}

/// The clock of one thread's processor time. Reading it needs neither /proc nor a descriptor.
#[derive(Clone, Copy, Debug)]
pub struct CpuClock(libc::clockid_t);

impl CpuClock {
    /// The calling thread's clock.
    pub fn current() -> Self {
        let mut id = 0;
        // SAFETY: the thread is alive, and `id` is valid to write.
        unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut id) };
        Self(id)
    }

    /// The time that the thread has run for, or `None` once it has ended.
    pub fn read(self) -> Option<std::time::Duration> {
        nix::time::clock_gettime(self.0.into()).ok().map(Into::into)
    }
}
