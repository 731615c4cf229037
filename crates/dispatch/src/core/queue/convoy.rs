//! Breaking up a lock convoy.
//!
//! A queue is fair, so a thread that leaves `sync` hands it to the next in line, which may first have
//! to be woken. If the threads come straight back, the line never empties, and every call costs a
//! context switch however short its item is.
//!
//! A thread that finds itself in such a convoy *backs off*: it sleeps once before it joins the line.
//! The line then drains, and the threads that are left find the queue free. Nothing overtakes a
//! thread that is in line, and to others a back-off looks like a preemption just before the call.

use std::cell::Cell;
use std::time::Duration;

use trainshed_linux::clock::Clock;
use trainshed_linux::futex::Futex;

/// An item that takes longer, in nanoseconds, makes the cost of handing the queue over matter little.
const SHORT_ITEM: u64 = 1_000;
/// How many hand-overs in a row make a convoy. A queue that is only busy gets fewer by chance.
const CONVOY: u32 = 16;
/// Long enough for a few threads to be woken. The kernel's timer slack adds up to 50 µs.
const BACK_OFF: Duration = Duration::from_micros(50);

thread_local! {
    /// How often in a row the thread has waited, run a short item, and left another thread waiting.
    static HAND_OVERS: Cell<u32> = const { Cell::new(0) };
}

/// The time at which a thread that waited in line got the queue.
#[derive(Clone, Copy)]
pub(super) struct Granted(u64);

impl Granted {
    pub(super) fn now() -> Self {
        Self(Clock::Monotonic.now())
    }

    /// Notes that the item has ended, and whether the queue goes straight to another thread in `sync`.
    pub(super) fn end(self, is_handed_over: bool) {
        let is_like_convoy = is_handed_over && Clock::Monotonic.now() - self.0 < SHORT_ITEM;
        HAND_OVERS.set(match is_like_convoy {
            true => HAND_OVERS.get().saturating_add(1),
            false => 0,
        });
    }
}

pub(super) fn is_caller_in_one() -> bool {
    HAND_OVERS.get() >= CONVOY
}

pub(super) fn back_off() {
    // `nanosleep` would make `dispatch_sync` a cancellation point.
    let _timed_out = Futex::new(0).wait(0, Some(BACK_OFF.into()));
}
