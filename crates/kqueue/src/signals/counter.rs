//! How often each signal has come. Everything here is async-signal-safe.
//!
//! A handler cannot take a lock, and yet it writes to an eventfd that another thread may be about
//! to close. So the descriptor shares a word with the number of handlers that are using it. One
//! atomic step gives a handler the descriptor and counts it as a writer, and another takes the
//! descriptor away and shows whether it still has any.

use std::os::fd::RawFd;
#[cfg(not(all(loom, test)))]
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32};

#[cfg(all(loom, test))]
use trainshed_linux::sync::atomic::AtomicU64;

use super::Signal;

/// The part of a counter's `link` that holds the descriptor plus one, or zero for none.
const DESCRIPTOR: u64 = u32::MAX as u64;
/// One writer in the rest of that word.
const WRITER: u64 = DESCRIPTOR + 1;

#[derive(Default)]
pub(super) struct Counter {
    tally: AtomicU64,
    link: AtomicU64,
    /// How many knotes keep the signal from ending the process.
    pub(super) interceptors: AtomicU32,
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

#[cfg(not(all(loom, test)))]
pub(super) fn of(signal: Signal) -> &'static Counter {
    static COUNTERS: [Counter; Signal::COUNT] = [const {
        Counter {
            tally: AtomicU64::new(0),
            link: AtomicU64::new(0),
            interceptors: AtomicU32::new(0),
            forwarding: AtomicU32::new(0),
            was_accepted: AtomicBool::new(false),
            is_parked: AtomicBool::new(false),
        }
    }; Signal::COUNT];
    &COUNTERS[signal.index()]
}

#[cfg(all(loom, test))]
pub(super) fn of(_: Signal) -> &'static Counter {
    unreachable!("loom's atomics cannot be static, so each model makes its own counter")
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
        self.with_eventfd(notify);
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
            self.with_eventfd(notify);
        }
    }

    /// Whatever was pending is gone without having been recorded.
    pub(super) fn forget_pending(&self) {
        self.tally.fetch_and(!Tally::AHEAD, AcqRel);
        self.is_parked.store(false, Relaxed);
    }

    /// Has each rise of the count written to `eventfd`. The counter has none so far.
    pub(super) fn connect(&self, eventfd: RawFd) {
        self.forget_pending();
        self.was_accepted.store(false, Relaxed);
        self.link.fetch_or(eventfd as u64 + 1, Release);
    }

    /// Takes the eventfd away, and returns whether it may be closed.
    pub(super) fn disconnect(&self) -> bool {
        // Pairs with each writer's last step, so that its write comes before the close.
        self.link.fetch_and(!DESCRIPTOR, Acquire) < WRITER
    }

    /// Calls `write` with the eventfd, if there is one, and keeps it open meanwhile.
    fn with_eventfd(&self, write: impl FnOnce(RawFd)) {
        let link = self.link.fetch_add(WRITER, Acquire);
        if let Some(eventfd) = (link & DESCRIPTOR).checked_sub(1) {
            write(eventfd as RawFd);
        }
        self.link.fetch_sub(WRITER, Release);
    }
}

fn notify(eventfd: RawFd) {
    // SAFETY: the value outlives the call, and the caller keeps the descriptor open. Unlike
    // `write`, the bare system call is no cancellation point.
    unsafe { libc::syscall(libc::SYS_write, eventfd, &1_u64, size_of::<u64>()) };
}

#[cfg(all(loom, test))]
mod models {
    use std::sync::Arc;

    use trainshed_linux::model::{self, Plain};

    use super::*;

    #[test]
    fn no_handler_writes_to_a_closed_eventfd() {
        model::check(3, || {
            let (counter, eventfd) = (Arc::<Counter>::default(), Plain::default());
            for _handler in 0..2 {
                let (counter, eventfd) = (counter.clone(), eventfd.clone());
                model::spawn(move || {
                    counter.with_eventfd(|fd| assert_eq!((fd, &*eventfd.read()), (0, "o")));
                });
            }
            eventfd.write('o');
            counter.connect(0);
            if counter.disconnect() {
                eventfd.write('c');
            }
        });
    }

    #[test]
    fn a_signal_that_is_seen_pending_and_then_handled_counts_once() {
        model::check(3, || {
            let counter = Arc::<Counter>::default();
            let (handler, before) = (counter.clone(), counter.read());
            model::spawn(move || handler.record());
            counter.record_ahead(before);
            model::settle();
            assert_eq!(counter.read().count(), 1);
        });
    }
}
