//! Running work as an item of a concurrent queue, on a thread that did not get it from the queue.

use super::frame::{self, Stack};
use super::inner::Flavor;
use super::{Access, Queue};
use crate::depth;
use crate::object::Object;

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

    /// The global queue that this one ends up on, and how many items may run on the way at once.
    ///
    /// # Safety
    /// The caller holds this queue and those above it.
    #[inline]
    pub(crate) unsafe fn root_and_width(&self) -> (&'static Self, usize) {
        // SAFETY: guaranteed by the caller.
        let route = std::iter::successors(Some(self), |queue| unsafe { queue.0.target() });
        let (top, width) = route.fold((self, usize::MAX), |(_, width), queue| {
            (queue, width.min(queue.0.width()))
        });
        (Self::of_priority(top.0.priority()), width)
    }

    /// Runs `part`, which does not unwind, as part of an item that another thread is running. If a
    /// queue on the way has no slot free, it does nothing.
    ///
    /// # Safety
    /// That thread holds this queue and those above it until this returns.
    pub(crate) unsafe fn try_assist(&self, part: &mut dyn FnMut()) {
        if self.0.flavor == Flavor::Global {
            return part();
        }
        let needs_slot = self.0.is_narrow();
        if needs_slot && !self.extras().slots().try_take(self.0.width()) {
            return;
        }
        // SAFETY: the other thread's holds stand for this one's.
        unsafe {
            let mut serve = || frame::serve(self, Access::Shared, &mut *part);
            match self.0.target() {
                Some(target) => depth::descend(|| target.try_assist(&mut serve)),
                None => serve(),
            }
        }
        if needs_slot {
            self.free_slots(1);
        }
    }
}
