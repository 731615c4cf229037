//! Threads that belong to the library.

use std::ffi::{CStr, c_void};
use std::io;
use std::mem::MaybeUninit;

use nix::sys::signal::{SigSet, SigmaskHow, Signal};

/// Signals that a thread brings on itself. Blocking a fault would bypass the program's handler.
const SYNCHRONOUS: [Signal; 7] = [
    Signal::SIGABRT,
    Signal::SIGBUS,
    Signal::SIGFPE,
    Signal::SIGILL,
    Signal::SIGSEGV,
    Signal::SIGSYS,
    Signal::SIGTRAP,
];

/// Starts a detached thread in which asynchronous signals are blocked from the first instruction.
///
/// Unlike `std::thread`, this takes no process-wide lock, so it is safe in a forked child.
pub fn spawn<F>(name: &'static CStr, stack_size: usize, body: F) -> io::Result<()>
where
    F: FnOnce() + Send + 'static,
{
    extern "C" fn start<F: FnOnce()>(payload: *mut c_void) -> *mut c_void {
        // SAFETY: `spawn` gave this thread the box.
        let (name, body) = *unsafe { Box::from_raw(payload.cast::<(&CStr, F)>()) };
        // The name is only an aid to debugging.
        let _ = nix::sys::prctl::set_name(name);
        body();
        std::ptr::null_mut()
    }

    let mut blocked = SigSet::all();
    for signal in SYNCHRONOUS {
        blocked.remove(signal);
    }
    let own_mask = blocked.thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    let payload = Box::into_raw(Box::new((name, body)));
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
    own_mask.thread_set_mask()?;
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
