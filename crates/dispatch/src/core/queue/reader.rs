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
    /// Starts a concurrent item, if nothing is waiting ahead of it.
    #[inline]
    pub(super) fn try_start_shared(&self, job: Job) -> Result<(), Job> {
        let is_calm = !self.0.header.is_inherited() && self.0.is_calm();
        let leftover = is_calm.then(|| LEFTOVERS.with(|leftovers| leftovers.take_share(self)));
        let share = leftover.flatten();
        let Some(share) = share.or_else(|| self.try_enter(Access::Shared).then(|| self.clone()))
        else {
            return Err(job);
        };
        // An item's children stay with its worker, and ask for a slot only when they are to run.
        match self.0.is_narrow() && self.is_shared_by_caller() {
            true => share.send(job, false),
            false => share.start_shared(job),
        }
        Ok(())
    }

    /// Starts a concurrent item, whose share this is.
    pub(super) fn start_shared(self, job: Job) {
        if !self.0.is_narrow() {
            self.send(job, false);
        } else if let Some(job) = self.take_slot_or_wait(job) {
            self.send(job, true);
        }
    }

    fn take_slot_or_wait(&self, job: Job) -> Option<Job> {
        (self.extras().slots()).take_or_wait(self.0.width(), job, Waiter::Item)
    }

    /// Sends the item whose share this is to the target.
    #[inline(never)]
    fn send(self, job: Job, has_slot: bool) {
        // SAFETY: the item shares the queue.
        let (target, priority) = (unsafe { self.0.target() }.cloned(), self.0.priority());
        let target = target.map(|target| (target, self.qos()));
        let job = match has_slot {
            true => Job::owned(self.address(), move || self.run_shared(job, true)),
            false => Job::owned(self.address(), move || self.run_shared(job, false)),
        };
        match target {
            Some((target, qos)) => depth::descend(|| target.submit_from_below(qos, job)),
            None => runtime::submit(priority, job),
        }
    }

    fn run_shared(self, mut job: Job, mut has_slot: bool) {
        // SAFETY: the item shares the queue.
        let is_on_pool = unsafe { self.0.target() }.is_none();
        // The worker has released whatever another queue left.
        if is_on_pool && LEFTOVERS.with(|leftovers| leftovers.has_slot.take()) {
            if mem::replace(&mut has_slot, true) {
                self.free_slots(1);
            }
        } else if !has_slot && self.0.is_narrow() {
            let Some(admitted) = self.take_slot_or_wait(job) else {
                return;
            };
            (job, has_slot) = (admitted, true);
        }
        self.run_unless_suspended(job);
        if has_slot && is_on_pool && self.extras().slots().demand() > 0 {
            has_slot = self.run_waiters();
        }
        if is_on_pool && self.0.is_calm() && runtime::lease(self.address(), Leftovers::release) {
            if LEFTOVERS.with(|leftovers| leftovers.shares.get()) == MOST_SHARES {
                Leftovers::release();
            }
            return LEFTOVERS.with(|leftovers| leftovers.add(self, has_slot));
        }
        if has_slot {
            self.free_slots(1);
        }
        // SAFETY: the share is given up after the item.
        unsafe { self.leave(Access::Shared) };
    }

    /// The caller has a share for the item. An item that is put aside becomes a reader afresh.
    #[inline]
    fn run_unless_suspended(&self, job: Job) {
        let mut job = Some(job);
        if self.0.state.load().is_stopped() {
            // The lock makes a resume that sees the flag wait for the item.
            let defer = |deferred: &mut Vec<Job>| {
                deferred.extend(job.take_if(|_| self.0.state.try_defer()))
            };
            self.extras().with_deferred(defer);
        }
        if let Some(job) = job {
            // SAFETY: the caller holds the queue as a reader, and runs on its target.
            unsafe { frame::serve(self, Access::Shared, || job.run()) };
        }
    }

    /// Runs waiting items in the caller's slot, at least one and then for the rest of the worker's
    /// turn. Says whether the caller still has the slot.
    #[inline(never)]
    fn run_waiters(&self) -> bool {
        let slots = self.extras().slots();
        runtime::checkpoint();
        loop {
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
            if slots.demand() == 0 || runtime::checkpoint() {
                return true;
            }
        }
    }

    /// Frees `count` slots, and starts the waiters that there is then room for.
    pub(super) fn free_slots(&self, mut count: usize) {
        let slots = self.extras().slots();
        while let Some(waiter) = slots.pass_on(self.0.width(), mem::take(&mut count)) {
            match waiter {
                Waiter::Item(job) => self.clone().send(job, true),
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
