//! Submitting items, and moving a queue on to its next ones.

use trainshed_workqueue::runtime::{self, Job};

use super::inner::Flavor;
use super::state::Duty;
use super::{Access, Queue, frame, main};
use crate::depth;
use crate::object::{Object, misuse};

/// How many items a queue gets through before it goes to the back of a target queue's line, and
/// how many a passing thread starts before it leaves the rest to a worker.
const TURN: u32 = 64;

/// What an item in a queue's list is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Entry {
    Item(Access),
    /// Wakes a thread in `sync`, which then holds the queue. Any owner may run it.
    Waiter(Access),
    /// Changes the target. Any owner may run it, once there are no readers.
    Retarget,
}

impl Entry {
    fn tag(self) -> u8 {
        match self {
            Self::Item(Access::Exclusive) => 0,
            Self::Item(Access::Shared) => 1,
            Self::Waiter(Access::Exclusive) => 2,
            Self::Waiter(Access::Shared) => 3,
            Self::Retarget => 4,
        }
    }

    fn from_tag(tag: u8) -> Self {
        match tag {
            0 => Self::Item(Access::Exclusive),
            1 => Self::Item(Access::Shared),
            2 => Self::Waiter(Access::Exclusive),
            3 => Self::Waiter(Access::Shared),
            _ => Self::Retarget,
        }
    }
}

/// The ownership of a queue, with a reference that outlasts any item that releases the client's.
#[must_use]
pub(super) struct Owner(pub(super) Queue);

impl Queue {
    /// Queues `job`. Once it is queued it may free the queue, so `self` is not used afterwards.
    #[inline]
    pub(crate) fn submit(&self, access: Access, job: Job) {
        match self.0.flavor {
            Flavor::Global => runtime::submit(self.0.band(), job),
            _ => self.submit_to_list(access, job),
        }
    }

    fn submit_to_list(&self, access: Access, job: Job) {
        let access = self.0.access(access);
        if !self.try_enter(access) {
            return match access {
                Access::Exclusive => self.submit_to_busy(job),
                Access::Shared => self.enqueue(Entry::Item(access), job),
            };
        }
        if access == Access::Shared {
            return self.clone().start_shared(job);
        }
        self.0.count_unlisted();
        Owner(self.clone()).schedule_with(job);
    }

    /// Queues an exclusive item. One that the running item sends to its own queue, with no other
    /// waiting, goes straight to the outbox.
    #[inline(never)]
    pub(super) fn submit_to_busy(&self, job: Job) {
        let entry = Entry::Item(Access::Exclusive);
        // SAFETY: a thread that is inside the queue is its owner.
        if !(self.0.inbox.is_empty()
            && frame::is_inside(self)
            && unsafe { self.0.with_outbox(|outbox| outbox.next_tag().is_none()) })
        {
            return self.enqueue(entry, job);
        }
        self.0.count_unlisted();
        // SAFETY: as above.
        unsafe {
            self.0
                .with_outbox(|outbox| outbox.push_front(job, entry.tag()))
        };
        self.0.state.remind_owner();
    }

    /// Becomes the owner or a reader, if that overtakes nothing.
    #[inline]
    pub(super) fn try_enter(&self, access: Access) -> bool {
        if self.0.header.is_inherited() {
            self.adopt();
        }
        match access {
            Access::Exclusive => self.0.try_own(),
            Access::Shared => self.0.try_share(),
        }
    }

    /// A queue that another thread held at a fork would never move again in the child.
    #[cold]
    fn adopt(&self) {
        let state = self.0.state.load();
        let is_busy = state.is_owned()
            || state.readers() > 0
            || !state.is_stopped() && !self.0.inbox.is_empty();
        // A rival thread may have adopted the queue and made it busy since the caller looked.
        if is_busy && frame::held(self).is_none() && self.0.header.is_inherited() {
            misuse(
                "fork",
                "the child cannot use what was busy in the parent",
                self,
            );
        }
        self.0.header.adopt();
    }

    #[inline]
    pub(super) fn enqueue(&self, entry: Entry, job: Job) {
        self.0.count_listed();
        if let Some(queue) = self.0.inbox.push(job, entry.tag(), || self.clone())
            && queue.0.state.wake() == Duty::Advance
        {
            Owner(queue).advance();
        }
    }

    /// Does what a change of state asks for.
    #[inline]
    pub(super) fn fulfil(&self, duty: Duty) {
        if duty == Duty::Advance {
            Owner(self.clone()).advance();
        }
    }

    /// Gives up what `try_enter` or a waiter's entry granted.
    ///
    /// # Safety
    /// The caller holds the queue with this `access`.
    #[inline]
    pub(super) unsafe fn leave(&self, access: Access) {
        let duty = match access {
            Access::Shared => self.0.state.unshare(self.0.width() != u64::MAX),
            Access::Exclusive => {
                // SAFETY: the caller is the owner.
                let is_empty = unsafe { self.0.with_outbox(|outbox| outbox.next_tag().is_none()) };
                // A waiter inherits the queue from an owner that may not have emptied the inbox.
                if is_empty && self.0.inbox.is_empty() && self.0.state.try_release() {
                    Duty::None
                } else {
                    Duty::Advance
                }
            }
        };
        self.fulfil(duty);
    }

    /// Sends a concurrent item, for which a reader has been counted, to the target.
    #[inline(never)]
    pub(super) fn start_shared(self, job: Job) {
        // SAFETY: the item shares the queue.
        let (target, band) = (unsafe { self.0.target() }.cloned(), self.0.band());
        let job = Job::new(move || self.run_shared(job));
        match target {
            Some(target) => depth::descend(|| target.submit(Access::Shared, job)),
            None => runtime::submit(band, job),
        }
    }

    fn run_shared(self, job: Job) {
        let mut job = Some(job);
        if self.0.state.load().is_stopped() {
            // The lock makes a resume that sees the flag wait for the item.
            let defer = |deferred: &mut Vec<Job>| {
                deferred.extend(job.take_if(|_| self.0.state.try_defer()))
            };
            self.extras().with_deferred(defer);
        }
        if let Some(job) = job {
            // SAFETY: `start_shared` passed on a reader's share, which is given up after the item.
            unsafe {
                frame::serve(&self, Access::Shared, || job.run());
                self.leave(Access::Shared);
            }
        }
    }
}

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
        let tag = Entry::Item(Access::Exclusive).tag();
        // SAFETY: this is the owner.
        unsafe { self.0.0.with_outbox(|outbox| outbox.push_front(job, tag)) };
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
        let (band, drain) = (inner.band(), self.into_drain());
        match place {
            Place::Next => runtime::submit(band, drain),
            Place::Last => runtime::resubmit(band, drain),
        }
    }

    #[inline(never)]
    fn schedule_off_the_pool(self) {
        // SAFETY: this is the owner.
        let (target, drain) = (unsafe { self.0.0.target() }.cloned(), self.into_drain());
        match target {
            Some(target) => depth::descend(|| target.submit(Access::Shared, drain)),
            None => main::post(drain),
        }
    }

    #[inline(always)]
    fn into_drain(self) -> Job {
        Job::new(move || self.drain())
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
            _ if unsafe { inner.target() }.is_some() => TURN,
            _ => u32::MAX,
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
            let room = match entry {
                Entry::Item(Access::Shared) | Entry::Waiter(Access::Shared) => queue.0.width(),
                _ => 1,
            };
            let now = state.load();
            if now.is_stopped() || now.readers() >= room {
                let duty = if now.is_stopped() {
                    state.release(true)
                } else {
                    state.stall(room)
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
        let inner = &self.0.0;
        let refill = |outbox: &mut runtime::Batch| {
            if outbox.next_tag().is_none() && !inner.inbox.is_empty() {
                *outbox = inner.inbox.take();
            }
            outbox.next_tag()
        };
        // SAFETY: this is the owner.
        unsafe { inner.with_outbox(refill) }.map(Entry::from_tag)
    }

    #[inline]
    fn pop(&self) -> Job {
        let inner = &self.0.0;
        inner.count_started();
        // SAFETY: this is the owner.
        unsafe { inner.with_outbox(runtime::Batch::pop) }.expect("the owner has peeked")
    }
}
