//! Signals that are blocked, and so never reach our handler.
//!
//! BSD counts such a signal and leaves it pending. Linux does not even tell of a second one while
//! the first is pending, so to go on counting, the first has to be taken out of the queue. But a
//! signalfd also shows signals that another thread is just about to accept, and those must be left
//! for their handler or their default action.

use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use libc::siginfo_t;
use nix::errno::Errno;
use nix::sys::signal::SigSet;
use trainshed_linux::clock::{saturating_nanos, timespec};
use trainshed_linux::thread;

use super::handler::Disposition;
use super::{Set, Signal, counter, hold, table};

/// Goes in the upper half of `si_errno`, which Linux leaves zero, to say "counted already".
const MARK: i32 = 0x7473;
/// Bounds the work of one call in a storm. Each further signal makes a new edge.
const MOST_AT_ONCE: usize = 1 << 16;

/// Counts `signal` if it is pending for the calling thread.
pub(crate) fn count(signal: Signal) {
    let counter = counter::of(signal);
    let before = counter.read();
    if !blocked_and_pending().contains(signal) {
        return;
    }
    let Ok(disposition) = table().reclaim(signal) else {
        return;
    };
    let blocked_by_program = || match hold::held().contains(signal) {
        true => Some(false),
        false => is_blocked_everywhere(signal),
    };
    // Left pending, an intercepted signal would end the process if its source were then cancelled.
    let is_intercepted = counter.interceptors.load(Relaxed) > 0 && !signal.stops_by_default();
    if disposition.is_quiet(signal)
        || disposition == Disposition::Default
            && (is_intercepted || blocked_by_program().unwrap_or(true))
    {
        take_all(signal);
    } else if !counter.was_accepted.load(Relaxed)
        && is_pending_for_process(signal)
        && blocked_by_program() == Some(true)
    {
        // The handler is still owed its call. Pending for one thread, the signal is out of the way.
        for info in take_all(signal) {
            counter.is_parked.store(true, Relaxed);
            park(info);
        }
    } else if !counter.is_parked.load(Relaxed) {
        counter.record_ahead(before);
    }
}

fn take_all(signal: Signal) -> Vec<siginfo_t> {
    let taken = std::iter::from_fn(|| take(signal.into(), Duration::ZERO)).take(MOST_AT_ONCE);
    let record = |mut info| {
        if !unmark(&mut info) {
            counter::of(signal).record();
        }
        info
    };
    taken.map(record).collect()
}

/// Takes one of `signals` out of the kernel's queue.
fn take(signals: Set, timeout: Duration) -> Option<siginfo_t> {
    let mut info = MaybeUninit::uninit();
    let timeout = timespec(saturating_nanos(timeout));
    // SAFETY: the pointers are valid for the call, which fills in `info` if it succeeds.
    unsafe {
        Errno::result(libc::sigtimedwait(
            signals.mask().as_ref(),
            info.as_mut_ptr(),
            &timeout,
        ))
        .ok()?;
        Some(info.assume_init())
    }
}

/// Makes a signal pending for one thread. Only for the caller can it pose as the kernel's own.
fn send_to_thread(thread: libc::pid_t, info: &siginfo_t) {
    let process = nix::unistd::getpid().as_raw();
    // SAFETY: the kernel only reads `info`. It refuses only once the queue of signals is full.
    unsafe {
        libc::syscall(
            libc::SYS_rt_tgsigqueueinfo,
            process,
            thread,
            info.si_signo,
            info,
        )
    };
}

fn park(mut info: siginfo_t) {
    info.si_errno = MARK << 16 | info.si_code & 0xffff;
    if !thread::is_main() {
        info.si_code = libc::SI_QUEUE;
    }
    send_to_thread(nix::unistd::getpid().as_raw(), &info);
}

/// Undoes [`park`], and says whether there was anything to undo.
pub(super) fn unmark(info: &mut siginfo_t) -> bool {
    let marked = info.si_errno >> 16 == MARK;
    if marked {
        info.si_code = (std::mem::take(&mut info.si_errno) as i16).into();
    }
    marked
}

pub(super) fn blocked_and_pending() -> Set {
    let mut pending = *SigSet::empty().as_ref();
    // SAFETY: the set is initialised, and stays so.
    unsafe {
        libc::sigpending(&mut pending);
        Set::ALL.within(&SigSet::from_sigset_t_unchecked(pending))
    }
}

fn is_pending_for_process(signal: Signal) -> bool {
    mask_of_process("ShdPnd:").is_some_and(|pending| pending.contains(signal))
}

pub(super) fn pending_for_main_thread() -> Option<Set> {
    mask_of_process("SigPnd:")
}

pub(super) fn main_threads_mask() -> Option<Set> {
    mask_of_process("SigBlk:")
}

fn mask_of_process(name: &str) -> Option<Set> {
    mask_in(&std::fs::read("/proc/self/status").ok()?, name)
}

/// `None` if `/proc` cannot be read.
fn is_blocked_everywhere(signal: Signal) -> Option<bool> {
    for task in std::fs::read_dir("/proc/self/task").ok()? {
        // A thread that has ended accepts nothing.
        if let Ok(status) = std::fs::read(task.ok()?.path().join("status"))
            && !field_in(&status, "State:")?.starts_with(['Z', 'X'])
            && !mask_in(&status, "SigBlk:")?.contains(signal)
        {
            return Some(false);
        }
    }
    Some(true)
}

fn mask_in(status: &[u8], name: &str) -> Option<Set> {
    u64::from_str_radix(field_in(status, name)?, 16)
        .ok()
        .map(Set)
}

/// A thread's name need not be UTF-8, so the file is not read as a string.
fn field_in<'a>(status: &'a [u8], name: &str) -> Option<&'a str> {
    let mut lines = status.split(|&byte| byte == b'\n');
    let value = lines.find_map(|line| line.strip_prefix(name.as_bytes()))?;
    Some(str::from_utf8(value).ok()?.trim())
}
