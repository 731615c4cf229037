//! The items of a concurrent queue, on their way through the pool.
//!
//! Such an item is a *reader* of its queue from its start to its end, and has a reference to it.
//! Together those are its *share*. If the queue has a width, it needs one of its [slots](super::slots) too.
//!
//! All three are counted in memory that every CPU writes. Swift runs each step of each task as such
//! an item, and a step usually submits the next. So an item that ends leaves its share and its slot
//! with its worker. The worker's next item of that queue takes over the slot, and passes the share
//! on to what it submits. A busy queue then writes no shared memory, just as a global one.

use std::cell::Cell;
use std::mem::{self, ManuallyDrop};
use std::sync::Arc;

use trainshed_workqueue::runtime::{self, Job, Latch};

use super::slots::Waiter;
use super::{Access, Queue, frame};
use crate::depth;
use crate::object::Object;

/// A worker gives all its shares back once it has this many.
const MOST_SHARES: u32 = 16;

/// An item, which is made into a job of its own only if it has to wait in a list.
pub(super) trait Item: Send + 'static {
    /// A panic goes no further.
    fn run(self);

    fn into_job(self) -> Job;
}

impl Item for Job {
    #[inline]
    fn run(self) {
        Job::run(self);
    }

    fn into_job(self) -> Job {
        self
    }
}

pub(super) struct Closure<F>(pub(super) F);

impl<F: FnOnce() + Send + 'static> Item for Closure<F> {
    #[inline]
    fn run(self) {
        runtime::contain(self.0);
    }

    fn into_job(self) -> Job {
        Job::new(self.0)
    }
}

/// What items of one queue have left with this worker.
struct Leftovers {
    /// An alias, which is valid while there are shares.
    queue: Cell<Option<ManuallyDrop<Queue>>>,
    address: Cell<usize>,
    shares: Cell<u32>,
    has_slot: Cell<bool>,
}

trainshed_linux::sync::thread_local! {
    static LEFTOVERS: Leftovers = const {
        Leftovers {
            queue: Cell::new(None),
            address: Cell::new(0),
            shares: Cell::new(0),
            has_slot: Cell::new(false),
        }
    };
}

impl Leftovers {
    #[inline]
    fn add(&self, share: Queue, has_slot: bool) {
        if self.shares.get() == MOST_SHARES {
            Self::release();
        }
        self.address.set(share.address());
        self.queue.set(Some(ManuallyDrop::new(share)));
        self.shares.set(self.shares.get() + 1);
        self.has_slot.set(has_slot);
    }

    #[inline]
    fn take_share(&self, queue: &Queue) -> Option<Queue> {
        let shares = self.shares.get().checked_sub(1);
        let shares = shares.filter(|_| self.address.get() == queue.address())?;
        self.shares.set(shares);
        // SAFETY: the share had a reference, which `add` did not drop.
        Some(ManuallyDrop::into_inner(unsafe { queue.alias() }))
    }

    #[inline(never)]
    fn release() {
        LEFTOVERS.with(|leftovers| {
            let Some(queue) = leftovers.queue.take() else {
                return;
            };
            if leftovers.has_slot.take() {
                queue.free_slots(1);
            }
            for _ in 0..leftovers.shares.take() {
                // SAFETY: each share is a reader's hold and a reference.
                unsafe { ManuallyDrop::into_inner(queue.alias()).leave(Access::Shared) };
            }
        });
    }
}

impl Queue {
    /// A share for a new concurrent item, if nothing is waiting ahead of it.
    #[inline]
    pub(super) fn try_share(&self) -> Option<Self> {
        let is_calm = !self.0.header.is_inherited() && self.0.is_calm();
        let leftover = is_calm.then(|| LEFTOVERS.with(|leftovers| leftovers.take_share(self)));
        (leftover.flatten()).or_else(|| self.try_enter(Access::Shared).then(|| self.clone()))
    }

    /// Starts a new item, whose share this is.
    #[inline]
    pub(super) fn start_new(self, item: impl Item) {
        // The children of quick items stay with their worker, and ask for a slot only when they are
        // to run. Slow items can afford the exact order that asking now gives.
        let is_child = self.0.is_narrow() && self.is_on_pool() && self.is_shared_by_caller();
        if !(is_child && runtime::has_short_jobs()) {
            return self.start_shared(item);
        }
        let (owner, priority) = (self.address(), self.0.priority());
        let job = Job::divertible(owner, move |is_diverted| match is_diverted {
            true => self.start_shared(item.into_job()),
            false => self.run_shared(item, false),
        });
        runtime::submit(priority, job);
    }

    /// Starts a concurrent item, whose share this is.
    #[inline(never)]
    pub(super) fn start_shared(self, item: impl Item) {
        if !self.0.is_narrow() {
            self.send::<false>(item);
        } else if let Some(item) = self.take_slot_or_wait(item) {
            self.send::<true>(item);
        }
    }

    #[inline(never)]
    fn take_slot_or_wait<I: Item>(&self, item: I) -> Option<I> {
        let waiter = |item: I| Waiter::Item(item.into_job());
        (self.extras().slots()).take_or_wait(self.0.width(), item, waiter)
    }

    /// Whether the queue, which the caller shares, has no private target.
    #[inline]
    fn is_on_pool(&self) -> bool {
        // SAFETY: the callers in this file have a share.
        unsafe { self.0.target() }.is_none()
    }

    /// Sends the item whose share this is to the target.
    #[inline]
    fn send<const HAS_SLOT: bool>(self, item: impl Item) {
        // SAFETY: the item shares the queue.
        let (target, priority) = (unsafe { self.0.target() }.cloned(), self.0.priority());
        let target = target.map(|target| (target, self.qos()));
        let job = Job::owned(self.address(), move || self.run_shared(item, HAS_SLOT));
        match target {
            Some((target, qos)) => depth::descend(|| target.submit_from_below(qos, job)),
            None => runtime::submit(priority, job),
        }
    }

    #[inline(always)]
    fn run_shared(self, mut item: impl Item, mut has_slot: bool) {
        // The worker has released whatever another queue left.
        if self.is_on_pool() && LEFTOVERS.with(|leftovers| leftovers.has_slot.take()) {
            if mem::replace(&mut has_slot, true) {
                self.free_slots(1);
            }
        } else if !has_slot && self.0.is_narrow() {
            let Some(admitted) = self.take_slot_or_wait(item) else {
                return;
            };
            (item, has_slot) = (admitted, true);
        }
        self.run_unless_suspended(item);
        self.end_shared(has_slot);
    }

    /// Leaves the share and the slot with the worker, or else gives them up.
    #[inline(always)]
    fn end_shared(self, mut has_slot: bool) {
        let is_on_pool = self.is_on_pool();
        if has_slot && is_on_pool && self.extras().slots().demand() > 0 {
            has_slot = self.run_waiters();
        }
        if is_on_pool && self.0.is_calm() && runtime::lease(self.address(), Leftovers::release) {
            return LEFTOVERS.with(|leftovers| leftovers.add(self, has_slot));
        }
        if has_slot {
            self.free_slots(1);
        }
        // SAFETY: the share is given up after the item.
        unsafe { self.leave(Access::Shared) };
    }

    /// The caller has a share for the item. An item that is put aside becomes a reader afresh.
    #[inline(always)]
    fn run_unless_suspended(&self, item: impl Item) {
        let mut item = Some(item);
        if self.0.state.load().is_stopped() {
            // The lock makes a resume that sees the flag wait for the item.
            self.extras().with_deferred(|deferred| {
                deferred.extend(
                    item.take_if(|_| self.0.state.try_defer())
                        .map(Item::into_job),
                );
            });
        }
        if let Some(item) = item {
            // SAFETY: the caller holds the queue as a reader, and runs on its target.
            unsafe { frame::serve(self, Access::Shared, || item.run()) };
        }
    }

    /// Runs waiting items in the caller's slot until the worker has to make way for other work.
    /// Says whether the caller still has the slot.
    ///
    /// A worker with short jobs keeps it for its own children, or else they would all join the line and it
    /// would never empty. It runs one waiter in any case, so that they cannot starve.
    #[inline(never)]
    fn run_waiters(&self) -> bool {
        let slots = self.extras().slots();
        let mut must_yield = runtime::checkpoint();
        while !must_yield || runtime::has_short_jobs() {
            match slots.pass_on(self.0.width(), 1) {
                Some(Waiter::Item(job)) => self.run_unless_suspended(job),
                Some(Waiter::Thread(granted)) => {
                    granted.set();
                    return false;
                }
                None => return false,
            }
            // SAFETY: the waiter was a reader, and the caller's share outlasts its own.
            unsafe { self.leave(Access::Shared) };
            if slots.demand() == 0 {
                return true;
            }
            must_yield = runtime::checkpoint();
            if must_yield && runtime::has_short_jobs() {
                return true;
            }
        }
        self.free_slots(1);
        false
    }

    /// Frees `count` slots, and starts the waiters that there is then room for.
    #[inline(never)]
    pub(super) fn free_slots(&self, mut count: usize) {
        let slots = self.extras().slots();
        while let Some(waiter) = slots.pass_on(self.0.width(), mem::take(&mut count)) {
            match waiter {
                Waiter::Item(job) => self.clone().send::<true>(job),
                Waiter::Thread(granted) => granted.set(),
            }
        }
    }

    /// Gets a slot for a thread in `sync` that is a reader already, and says whether it took one.
    /// A thread that is inside an item of the queue does without, since it might wait for itself.
    #[inline(never)]
    pub(super) fn await_slot(&self, call: &'static str) -> bool {
        if frame::held(self).is_some() {
            return false;
        }
        let mut granted = None;
        let waiter = |()| Waiter::Thread(Arc::clone(granted.insert(Arc::<Latch>::default())));
        let _is_free = self
            .extras()
            .slots()
            .take_or_wait(self.0.width(), (), waiter);
        if let Some(granted) = granted {
            self.await_grant(&granted, Access::Shared, call);
        }
        true
    }
}
