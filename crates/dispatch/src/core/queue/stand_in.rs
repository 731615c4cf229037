//! Running an item of a concurrent queue on a thread that would otherwise only wait for it.

use super::frame::{self, Stack};
use super::inner::Flavor;
use super::{Access, Queue};

impl Queue {
    /// Whether [`try_stand_in`](Self::try_stand_in) can ever succeed for a plain item of this queue.
    pub(crate) fn allows_stand_ins(&self) -> bool {
        self.0.flavor == Flavor::Private && self.0.width() > 1 && !self.0.state.load().is_inactive()
    }

    /// Whether the innermost item that the thread is running is a plain one of this queue.
    pub(crate) fn is_shared_by_caller(&self) -> bool {
        // SAFETY: the frames are this thread's own.
        unsafe { Stack::current().holds() }.next() == Some((self, Access::Shared))
    }

    /// Runs `item` now as a plain item of this private queue, or else drops it. It never waits.
    ///
    /// A caller that is such an item lends its own place, as it does to a nested `sync`. That may
    /// overtake a barrier, but only one that has to wait for the caller anyway.
    pub(crate) fn try_stand_in(&self, item: impl FnOnce()) {
        if self.is_shared_by_caller() {
            if !self.0.state.load().is_stopped() {
                item();
            }
        } else if let Some(_hold) = self.try_hold_shared() {
            // SAFETY: the thread shares the queue, and with no target there is none above it.
            unsafe {
                if self.0.target().is_none() {
                    frame::enter(self, Access::Shared, item);
                }
            }
        }
    }
}
