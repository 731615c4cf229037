//! The word that the monitor sleeps on.

use trainshed_linux::clock::Deadline;
use trainshed_linux::futex::Futex;
use trainshed_linux::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use trainshed_linux::sync::atomic::fence;

/// The monitor will not look at the pool until it is rung.
const ASLEEP: u32 = 0;
/// It will look at its next tick.
const TICKING: u32 = 1;
/// It will look at once.
const RUNG: u32 = 2;

#[derive(Default)]
pub(crate) struct Alarm(Futex);

impl Alarm {
    /// Whether the monitor will come by unasked. The caller's reason to ask came before a fence.
    #[inline]
    pub(crate) fn is_set(&self) -> bool {
        self.0.load(Relaxed) != ASLEEP
    }

    pub(super) fn ring(&self) {
        self.0.swap(RUNG, Release);
        self.0.wake_one();
    }

    /// Lets the next ring through, when there turned out to be no monitor to hear this one.
    pub(super) fn reset(&self) {
        self.0.swap(ASLEEP, Relaxed);
    }

    /// Says that the monitor is awake. It goes on to do what it was rung for.
    pub(crate) fn acknowledge(&self) {
        // Acquire pairs with `ring`.
        self.0.swap(TICKING, Acquire);
    }

    /// Sleeps until the next tick, or a ring.
    pub(crate) fn tick(&self, deadline: Deadline) {
        let _timed_out = self.0.wait(TICKING, Some(deadline));
    }

    /// Sleeps until `deadline` or a ring, unless the monitor `is_needed`. Nobody rings a monitor
    /// that is ticking, so it has to ask that once more after it has said that it sleeps.
    pub(crate) fn sleep(&self, deadline: Option<Deadline>, is_needed: impl FnOnce() -> bool) {
        if (self.0.compare_exchange(TICKING, ASLEEP, Relaxed, Relaxed)).is_ok() {
            fence(SeqCst);
            if !is_needed() {
                let _timed_out = self.0.wait(ASLEEP, deadline);
            }
        }
    }
}
