//! Moving a queue on to its next items, which is its owner's job.

use trainshed_workqueue::runtime::{self, Job};

use super::inner::Flavor;
use super::state::Duty;
use super::submit::Entry;
use super::{Access, Queue, frame, main};
use crate::depth;

/// How many items a queue gets through before it goes to the back of a target queue's line, and
/// how many a passing thread starts before it leaves the rest to a worker.
const TURN: u32 = 64;

/// The ownership of a queue, with a reference that outlasts any item that releases the client's.
#[must_use]
pub(super) struct Owner(pub(super) Queue);

/// Why an owner has stopped moving its queue on.
enum Pause {
    /// It is the owner no longer.
    Done,
    /// The next item is exclusive, and has to run on the target.
    AtItem,
    /// What comes next has to go through the target afresh.
    Reschedule,
}

/// Where in the pool a drain goes.
#[derive(Clone, Copy)]
enum Place {
    /// Where any new job of this thread's would.
    Next,
    /// Behind all that is waiting, because the queue has had its turn.
    Last,
}

impl Owner {
    /// Starts what can start from here, and schedules a drain for the rest.
    #[inline(never)]
    pub(super) fn advance(self) {
        loop {
            match self.start_others() {
                Pause::Done => return,
                Pause::Reschedule
                    if self
                        .peek()
                        .is_none_or(|entry| entry != Entry::Item(Access::Shared)) => {}
                Pause::AtItem | Pause::Reschedule => return self.schedule(Place::Next),
            }
        }
    }

    /// Schedules a drain that starts with the exclusive item `job`.
    #[inline(never)]
    pub(super) fn schedule_with(self, job: Job) {
        // SAFETY: this is the owner.
        unsafe { self.0.put_first(job) };
        self.schedule(Place::Next);
    }

    /// Submits a drain to the target.
    #[inline(always)]
    fn schedule(self, place: Place) {
        let inner = &*self.0.0;
        inner.clear_holder();
        // SAFETY: this is the owner.
        if inner.flavor == Flavor::Main || unsafe { inner.target() }.is_some() {
            return self.schedule_off_the_pool();
        }
        let (priority, drain) = (inner.priority(), self.into_drain());
        match place {
            Place::Next => runtime::submit(priority, drain),
            Place::Last => runtime::resubmit(priority, drain),
        }
    }

    #[inline(never)]
    fn schedule_off_the_pool(self) {
        let qos = self.0.qos();
        // SAFETY: this is the owner.
        let (target, drain) = (unsafe { self.0.0.target() }.cloned(), self.into_drain());
        match target {
            Some(target) => depth::descend(|| target.submit_from_below(qos, drain)),
            None => main::post(drain),
        }
    }

    #[inline(always)]
    fn into_drain(self) -> Job {
        Job::draining(self.0.address(), move || self.drain())
    }

    /// Goes on after an item that ran on the pool without a drain.
    #[inline(never)]
    pub(super) fn drain_the_rest(self) {
        // Should the checkpoint say to make way, the drain hears that too.
        runtime::checkpoint();
        self.drain();
    }

    /// Runs items on the target's thread, until there are none or it is another's turn.
    #[inline(always)]
    fn drain(self) {
        let inner = &self.0.0;
        let mut budget = match inner.flavor {
            // A foreign run loop gets back control after what was waiting when it called.
            Flavor::Main => inner.backlog(),
            // SAFETY: this is the owner.
            _ => match unsafe { inner.target() } {
                None => u32::MAX,
                // A workloop looks for a more urgent item after each one.
                Some(target) if target.is_workloop() => 1,
                Some(_) => TURN,
            },
        };
        let run_items = || {
            let mut pause = self.start_others();
            while let Pause::AtItem = pause {
                self.pop().run();
                budget = budget.saturating_sub(1);
                pause = self.start_others();
                if matches!(pause, Pause::AtItem) && (budget == 0 || runtime::checkpoint()) {
                    return Pause::Reschedule;
                }
            }
            pause
        };
        // SAFETY: user code runs in this frame only while this is the owner.
        match unsafe { frame::serve(&self.0, Access::Exclusive, run_items) } {
            Pause::Done => {}
            _ => self.schedule(Place::Last),
        }
    }

    /// Starts everything up to the next exclusive item, or gives up the queue.
    #[inline(always)]
    fn start_others(&self) -> Pause {
        let state = &self.0.0.state;
        match self.peek() {
            None if state.try_release() => Pause::Done,
            Some(Entry::Item(Access::Exclusive)) if state.load().is_clear() => Pause::AtItem,
            _ => self.start_each(),
        }
    }

    /// The general case of `start_others`.
    #[inline(never)]
    fn start_each(&self) -> Pause {
        let (queue, state) = (&self.0, &self.0.0.state);
        for _ in 0..TURN {
            let Some(entry) = self.peek() else {
                if state.try_release() || state.release(false) == Duty::None {
                    return Pause::Done;
                }
                continue;
            };
            let is_shared = matches!(
                entry,
                Entry::Item(Access::Shared) | Entry::Waiter(Access::Shared)
            );
            let now = state.load();
            if now.is_stopped() || now.readers() > 0 && !is_shared {
                let duty = if now.is_stopped() {
                    state.release(true)
                } else {
                    state.stall()
                };
                if duty == Duty::None {
                    return Pause::Done;
                }
                continue;
            }
            match entry {
                Entry::Item(Access::Exclusive) => return Pause::AtItem,
                Entry::Item(Access::Shared) => {
                    state.add_reader();
                    queue.clone().start_shared(self.pop());
                }
                Entry::Waiter(Access::Shared) => {
                    state.add_reader();
                    self.pop().run();
                }
                Entry::Waiter(Access::Exclusive) => {
                    self.pop().run();
                    return Pause::Done;
                }
                Entry::Retarget => {
                    self.pop().run();
                    return Pause::Reschedule;
                }
            }
        }
        Pause::Reschedule
    }

    #[inline(always)]
    fn peek(&self) -> Option<Entry> {
        // SAFETY: this is the owner.
        unsafe { self.0.peek() }
    }

    #[inline]
    fn pop(&self) -> Job {
        let inner = &self.0.0;
        inner.count_started();
        // SAFETY: this is the owner.
        unsafe { inner.with_outbox(runtime::Batch::pop) }.expect("the owner has peeked")
    }
}
