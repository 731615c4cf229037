//! How often each signal has come. Everything here is async-signal-safe.

use std::os::fd::RawFd;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicU64};

use super::Signal;

const NO_EVENTFD: RawFd = -1;

pub(super) struct Counter {
    tally: AtomicU64,
    eventfd: AtomicI32,
    /// Threads between loading `eventfd` and writing to it.
    writers: AtomicU32,
    /// Stand-ins that are inside a handler of the program's, or that one has jumped out of.
    pub(super) forwarding: AtomicU32,
    /// Some thread has accepted the signal since it was first watched.
    pub(super) was_accepted: AtomicBool,
    /// A counted copy waits on the main thread.
    pub(super) is_parked: AtomicBool,
}

/// The count, and in the lowest bit whether it includes a signal that is still pending.
#[derive(Clone, Copy)]
pub(super) struct Tally(u64);

impl Tally {
    const AHEAD: u64 = 1;
    const ONE: u64 = 2;

    pub(super) fn count(self) -> u64 {
        self.0 / Self::ONE
    }
}

pub(super) fn of(signal: Signal) -> &'static Counter {
    static COUNTERS: [Counter; Signal::COUNT] = [const {
        Counter {
            tally: AtomicU64::new(0),
            eventfd: AtomicI32::new(NO_EVENTFD),
            writers: AtomicU32::new(0),
            forwarding: AtomicU32::new(0),
            was_accepted: AtomicBool::new(false),
            is_parked: AtomicBool::new(false),
        }
    }; Signal::COUNT];
    &COUNTERS[signal.index()]
}

impl Counter {
    pub(super) fn read(&self) -> Tally {
        // Pairs with the updates, so that a handler's effects are seen with its count.
        Tally(self.tally.load(Acquire))
    }

    /// Counts a signal that has left the kernel's queue, unless it was counted while in there.
    pub(super) fn record(&self) {
        let step = |tally| match tally & Tally::AHEAD {
            0 => Some(tally + Tally::ONE),
            _ => Some(tally - Tally::AHEAD),
        };
        let _always = self.tally.fetch_update(AcqRel, Acquire, step);
        self.notify();
    }

    /// Counts a signal that was seen pending after `before` was read. If the tally has moved since,
    /// it may be the very one that was recorded.
    pub(super) fn record_ahead(&self, Tally(before): Tally) {
        let ahead = before + Tally::ONE + Tally::AHEAD;
        if before & Tally::AHEAD == 0
            && self
                .tally
                .compare_exchange(before, ahead, AcqRel, Acquire)
                .is_ok()
        {
            self.notify();
        }
    }

    /// Whatever was pending is gone without having been recorded.
    pub(super) fn forget_pending(&self) {
        self.tally.fetch_and(!Tally::AHEAD, AcqRel);
        self.is_parked.store(false, Relaxed);
    }

    pub(super) fn connect(&self, eventfd: RawFd) {
        self.forget_pending();
        self.was_accepted.store(false, Relaxed);
        self.eventfd.store(eventfd, SeqCst);
    }

    /// Returns whether the eventfd may be closed. With `notify` this is a store-then-load pair on
    /// each side, so either the writer sees no descriptor or we see the writer.
    pub(super) fn disconnect(&self) -> bool {
        self.eventfd.store(NO_EVENTFD, SeqCst);
        self.writers.load(SeqCst) == 0
    }

    fn notify(&self) {
        self.writers.fetch_add(1, SeqCst);
        let eventfd = self.eventfd.load(SeqCst);
        if eventfd != NO_EVENTFD {
            // SAFETY: the value outlives the call, and `writers` keeps the descriptor open. Unlike
            // `write`, the bare system call is no cancellation point.
            unsafe { libc::syscall(libc::SYS_write, eventfd, &1_u64, size_of::<u64>()) };
        }
        self.writers.fetch_sub(1, SeqCst);
    }
}
