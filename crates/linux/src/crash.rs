//! Saying where a Rust program was when it panicked or overflowed its stack.
//!
//! The standard library names the thread. A line of ours adds the queue. None of this happens in
//! the C library, which leaves a program's faults to the program.

use std::any::Any;
use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::fmt::{self, Write};
use std::mem::{self, MaybeUninit};
use std::os::fd::AsFd;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::{io, ptr};

use crate::{host, report, thread};

/// How far below a stack its guard pages may reach.
const GUARD: usize = 128 << 10;

/// Calls its argument with the name of what the calling thread is running, if that has one.
pub type Activity = fn(&mut dyn FnMut(&dyn fmt::Display));

type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

static ACTIVITY: OnceLock<Activity> = OnceLock::new();
static PREVIOUS_HANDLER: OnceLock<Handler> = OnceLock::new();

thread_local! {
    /// The lowest and the highest address at which a fault means that this thread's stack is full.
    static STACK: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

/// Sets how reports name what a thread is running. Later calls are ignored.
///
/// # Safety
/// `activity` may be called from a signal handler, in the middle of any of the thread's code.
#[inline]
pub unsafe fn set_activity(activity: Activity) {
    if !host::is_c() {
        ACTIVITY.get_or_init(|| activity);
    }
}

fn with_activity(mut report: impl FnMut(&dyn fmt::Display)) {
    if let Some(activity) = ACTIVITY.get() {
        activity(&mut report);
    }
}

/// Follows the panic hook's report with the place where the panic was caught.
///
/// A payload that is not a message is taken to be control flow, and is passed over.
#[cold]
pub fn report_panic(payload: &(dyn Any + Send)) {
    if payload.is::<&str>() || payload.is::<String>() {
        let thread = thread::id();
        with_activity(|activity| {
            report::warn(format_args!("thread {thread} panicked in {activity}"));
        });
    }
}

/// Has an overflow of the calling thread's stack reported. The thread has just started.
///
/// In a Rust executable the standard library handles `SIGSEGV`, and gives its threads a stack to do
/// that on. Our handler goes in front of that one. Anywhere else, as in a library that another
/// language has loaded, there is no such stack, and nothing is installed.
pub(crate) fn watch_stack(size: usize) {
    static IS_INSTALLED: AtomicBool = AtomicBool::new(false);
    let mut signal_stack = MaybeUninit::<libc::stack_t>::uninit();
    // SAFETY: the call only fills in the structure, which is read if it has.
    let has_signal_stack = unsafe {
        libc::sigaltstack(ptr::null(), signal_stack.as_mut_ptr()) == 0
            && signal_stack.assume_init_ref().ss_flags & libc::SS_DISABLE == 0
    };
    if has_signal_stack {
        let top = signal_stack.as_ptr().addr();
        STACK.set((top.saturating_sub(size.saturating_add(GUARD)), top));
        if !IS_INSTALLED.swap(true, Relaxed) {
            install_handler();
        }
    }
}

fn install_handler() {
    const NEEDED: c_int = libc::SA_SIGINFO | libc::SA_ONSTACK;
    let is_chainable = |action: &libc::sigaction| {
        action.sa_flags & NEEDED == NEEDED
            && ![libc::SIG_DFL, libc::SIG_IGN].contains(&action.sa_sigaction)
    };
    // SAFETY: zeroes are a valid action, and one with `SA_SIGINFO` holds a `Handler`.
    unsafe {
        let (mut ours, mut previous) = mem::zeroed::<(libc::sigaction, libc::sigaction)>();
        if libc::sigaction(libc::SIGSEGV, ptr::null(), &mut ours) != 0 || !is_chainable(&ours) {
            return;
        }
        ours.sa_sigaction = on_fault as Handler as usize;
        libc::sigaction(libc::SIGSEGV, &ours, &mut previous);
        if is_chainable(&previous) {
            PREVIOUS_HANDLER
                .get_or_init(|| mem::transmute::<usize, Handler>(previous.sa_sigaction));
        } else {
            // The program has set another action between the two calls.
            libc::sigaction(libc::SIGSEGV, &previous, ptr::null_mut());
        }
    }
}

extern "C" fn on_fault(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    /// A signal stack has no room for the buffer that `report::warn` uses.
    struct Unbuffered;
    impl Write for Unbuffered {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            report::write_all(io::stderr().as_fd(), text.as_bytes()).or(Err(fmt::Error))
        }
    }
    // SAFETY: the kernel passes the details of the signal.
    let (address, (lowest, highest)) = (unsafe { (*info).si_addr() }.addr(), STACK.get());
    if (lowest..highest).contains(&address) {
        let thread = thread::id();
        with_activity(|activity| {
            let what = "overflowed its stack in";
            // There is nowhere left to report a broken standard error.
            let _ = writeln!(Unbuffered, "trainshed: thread {thread} {what} {activity}");
        });
    }
    // If that is not set yet, the fault comes again.
    if let Some(previous) = PREVIOUS_HANDLER.get() {
        previous(signal, info, context);
    }
}
