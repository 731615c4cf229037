//! How helpers get into a loop and out again.
//!
//! Short loops are over before help could arrive. So that they do not pay for it, a helper joins
//! only a loop that it has watched for a moment, and one that is still posted serves the next loop.
//!
//! Helpers are jobs of a global queue, and borrow the caller's place on a private one. As items of
//! that queue, those that had yet to start would hold up its barriers long after the loop.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use trainshed_linux::clock::Deadline;
use trainshed_linux::futex::Futex;
use trainshed_linux::sync::atomic::AtomicPtr;
use trainshed_linux::thread::{AtExit, Spare};
use trainshed_linux::{fork, membarrier, spin};
use trainshed_workqueue::{blocking, runtime};

use super::Loop;
use super::claim::{Claims, Member};
use crate::queue::Queue;
use crate::queue::deadlock::{self, Need};

/// How long, in nanoseconds, a loop must last before a helper joins it.
const WORTH_JOINING: u64 = 1_500;
/// Each look costs the caller a cache miss, so in a run of short loops they grow this far apart.
const LONGEST_PAUSE: u64 = 8 * WORTH_JOINING;
/// How many short loops in a row a helper watches before it goes back to the pool.
const MOST_LOOKS: u64 = 24;

/// What a caller shares with its helpers. It outlives the loop, because helpers may come late.
pub(super) struct Helpers {
    root: &'static Queue,
    fork_generation: u32,
    /// The number of helpers inside the loop, and the three flags.
    state: Futex,
    /// Counts loops, so that a helper can tell whether one has lasted.
    serial: AtomicU32,
    /// Valid for a helper that entered while the loop was open, until it leaves.
    task: AtomicPtr<Loop<'static>>,
    claims: Claims,
}

trainshed_linux::sync::thread_local! {
    static SPARE: Spare<Arc<Helpers>> = const { Spare::empty() };
}

impl Helpers {
    const OPEN: u32 = 1 << 31;
    /// The first helper is queued or watching, and will see a loop that opens now.
    const POSTED: u32 = 1 << 30;
    /// The caller sleeps until the helpers have left.
    const AWAITED: u32 = 1 << 29;

    /// Works on `task` with whatever help comes, and returns when every helper has left it.
    pub(super) fn lead(task: &Loop<'_>, root: &'static Queue) {
        let helpers = Self::reuse_or_make(root, task.threads);
        let own = helpers.claims.join();
        helpers.open(task);
        if !helpers.work(task, own, true) {
            // The loop stays open for the helper that comes in the caller's place.
            helpers.await_helpers(task, helpers.state.load(Acquire));
        }
        // Acquire, here and in the wait, pairs with the helpers' leaving.
        helpers.await_helpers(task, helpers.state.fetch_and(!Self::OPEN, Acquire));
        static FORGET: AtExit = AtExit::new(|| SPARE.with(Spare::clear));
        SPARE.with(|spare| spare.keep(helpers, &FORGET));
    }

    fn reuse_or_make(root: &'static Queue, threads: usize) -> Arc<Self> {
        let spare = SPARE.with(Spare::take);
        let fits = |helpers: &Arc<Self>| {
            helpers.root == root
                && helpers.claims.threads() == threads
                && helpers.fork_generation == fork::generation()
        };
        spare.filter(fits).unwrap_or_else(|| {
            Arc::new(Self {
                root,
                fork_generation: fork::generation(),
                state: Futex::new(0),
                serial: AtomicU32::new(0),
                task: AtomicPtr::default(),
                claims: Claims::new(threads),
            })
        })
    }

    fn open(self: &Arc<Self>, task: &Loop<'_>) {
        self.task
            .store(std::ptr::from_ref(task).cast_mut().cast(), Relaxed);
        self.serial
            .store(self.serial.load(Relaxed).wrapping_add(1), Relaxed);
        // Release publishes the loop to `join`.
        if self.state.swap(Self::OPEN | Self::POSTED, Release) & Self::POSTED == 0 {
            let helpers = self.clone();
            self.root.spawn(move || helpers.watch());
            runtime::announce_held();
        }
    }

    /// Takes part in `task`, if the thread has got a claim of its `own`. Returns false if it has left
    /// indices for a later helper to steal.
    fn work(self: &Arc<Self>, task: &Loop<'_>, own: Option<Member<'_>>, is_caller: bool) -> bool {
        let needs_fence = own.is_some_and(|own| task.work(&own, is_caller).is_err());
        if needs_fence {
            // Enabling the fence takes milliseconds, for which the loop should not have to wait.
            let helpers = self.clone();
            self.root.spawn(move || {
                blocking(membarrier::enable);
                helpers.join(0);
            });
            runtime::announce_held();
        }
        !needs_fence
    }

    /// Waits until no helper is inside the loop, unless none was in the state that the caller has `seen`.
    #[inline]
    fn await_helpers(&self, task: &Loop<'_>, seen: u32) {
        let is_empty = |state: u32| state.is_multiple_of(Self::AWAITED);
        if is_empty(seen) || runtime::spin(|| is_empty(self.state.load(Acquire))) {
            return;
        }
        let sleep = |deadline: Option<Deadline>| loop {
            let state = self.state.fetch_or(Self::AWAITED, Acquire) | Self::AWAITED;
            if is_empty(state) || runtime::sleep(&self.state, state, deadline).is_err() {
                break is_empty(state);
            }
        };
        let (call, id) = (
            deadlock::call_name("dispatch_apply", "Queue::apply"),
            task.parent.id(),
        );
        deadlock::wait_for_work(call, || vec![Need::Parts(id)], sleep);
    }

    /// The first helper's job.
    fn watch(self: Arc<Self>) {
        let mut serial = self.serial.load(Relaxed);
        for look in 0..MOST_LOOKS {
            if look == 0
                && self.state.load(Relaxed) & Self::OPEN == 0
                && runtime::has_waiting_jobs()
            {
                break;
            }
            spin::pause((WORTH_JOINING * (look + 1)).min(LONGEST_PAUSE));
            let before = std::mem::replace(&mut serial, self.serial.load(Relaxed));
            if before == serial || runtime::has_waiting_jobs() {
                break;
            }
        }
        self.join(Self::POSTED);
    }

    /// Works on the loop if it is open, and clears the flags in `clear` either way.
    fn join(self: Arc<Self>, clear: u32) {
        let enter = |state: u32| Some((state & !clear) + u32::from(state & Self::OPEN != 0));
        let (Ok(before) | Err(before)) = self.state.fetch_update(AcqRel, Relaxed, enter);
        if before & Self::OPEN == 0 {
            return;
        }
        // SAFETY: the caller does not end the loop while a helper is counted inside.
        let task = unsafe { &*self.task.load(Relaxed) };
        // Each helper calls up to two more, so all have come after a logarithmic time.
        for _ in 0..2 {
            if task.admit_helper() {
                let helpers = self.clone();
                self.root.spawn(move || helpers.join(0));
                runtime::announce_held();
            }
        }
        let mut part = || _ = (task.parent).work_for(|| self.work(task, self.claims.join(), false));
        // SAFETY: the caller holds the queue for as long as the loop lasts.
        unsafe { task.queue.try_assist(&mut part) };
        if self.state.fetch_sub(1, Release) & !(Self::OPEN | Self::POSTED) == Self::AWAITED + 1 {
            self.state.wake_one();
        }
    }
}
