//! The signal masks of the library's threads, and writes that raise no signal.

use std::ffi::c_int;
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::signal::{SigSet, SigmaskHow, Signal};

use crate::{clock, host, procfs, thread};

/// Signals that a thread brings on itself. Blocking a fault would bypass the program's handler.
const FAULTS: [Signal; 7] = [
    Signal::SIGABRT,
    Signal::SIGBUS,
    Signal::SIGFPE,
    Signal::SIGILL,
    Signal::SIGSEGV,
    Signal::SIGSYS,
    Signal::SIGTRAP,
];

/// Every signal but the faults.
pub(crate) fn asynchronous() -> SigSet {
    let mut signals = SigSet::all();
    FAULTS.into_iter().for_each(|fault| signals.remove(fault));
    signals
}

/// A worker's mask, given the signals that the program blocks.
///
/// In the C library workers block the signals that are sent to the process, as libdispatch's do. In
/// a Rust program they block only what the program does, like any other thread there, because a
/// child process inherits its parent thread's mask.
pub(crate) fn worker_mask(blocked_by_program: SigSet) -> SigSet {
    if !host::is_c() {
        return blocked_by_program;
    }
    let mut mask = asynchronous();
    // These two concern the thread that wrote to the pipe, or that the profiler means to sample.
    for signal in [Signal::SIGPIPE, Signal::SIGPROF] {
        if !blocked_by_program.contains(signal) {
            mask.remove(signal);
        }
    }
    mask
}

/// The asynchronous signals that both the caller and the main thread block.
///
/// A program that wants a signal blocked blocks it everywhere. One thread's mask is its own affair.
pub(crate) fn blocked_by_program() -> SigSet {
    let own = SigSet::thread_get_mask().unwrap_or_else(|_| SigSet::empty());
    let needs_main = !thread::is_main() && own.iter().next().is_some();
    let main = needs_main
        .then(|| thread::uncancellable(|| main_threads_mask(&own)))
        .flatten()
        .unwrap_or(!0);
    let mut mask = *own.as_ref();
    let open_on_main = (1..=libc::SIGRTMAX()).filter(|number| main >> (number - 1) & 1 == 0);
    // SAFETY: the set is initialised, and stays so. `SigSet` cannot name real-time signals.
    unsafe {
        for number in open_on_main.chain(FAULTS.map(|fault| fault as c_int)) {
            libc::sigdelset(&mut mask, number);
        }
        SigSet::from_sigset_t_unchecked(mask)
    }
}

/// The C library blocks everything while one thread starts another, and the caller may be that other
/// thread. So a mask that blocks even faults is given a moment to pass, unless `own` has them too.
fn main_threads_mask(own: &SigSet) -> Option<u128> {
    const PATIENCE_MS: u32 = 100;
    let is_passing =
        |mask: u128| mask >> (libc::SIGSEGV - 1) & 1 != 0 && !own.contains(Signal::SIGSEGV);
    for _ in 0..PATIENCE_MS {
        match procfs::main_threads_mask() {
            Some(mask) if is_passing(mask) => std::thread::sleep(Duration::from_millis(1)),
            mask => return mask,
        }
    }
    None
}

/// Runs `write` so that a reader that has gone, or the limit on a file's size, gives only an error.
pub fn without_write_signals<T>(write: impl FnOnce() -> nix::Result<T>) -> nix::Result<T> {
    let mask = (Signal::SIGPIPE | Signal::SIGXFSZ).thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    let result = write();
    match result {
        Err(Errno::EPIPE) => discard(Signal::SIGPIPE),
        Err(Errno::EFBIG) => discard(Signal::SIGXFSZ),
        _ => {}
    }
    let _valid = mask.thread_set_mask();
    result
}

/// Takes a signal that is pending for the calling thread.
#[cold]
fn discard(signal: Signal) {
    let (signals, no_wait) = (SigSet::from(signal), clock::timespec(0));
    // SAFETY: the pointers are valid, and the second may be null.
    unsafe { libc::sigtimedwait(signals.as_ref(), std::ptr::null_mut(), &no_wait) };
}
