//! Submitting items, and entering and leaving a queue.

use trainshed_workqueue::runtime::{self, Job};

use super::advance::Owner;
use super::inner::Flavor;
use super::reader::Item;
use super::state::Duty;
use super::{Access, Queue, frame};
use crate::object::misuse;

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

    pub(super) fn from_tag(tag: u8) -> Self {
        match tag {
            0 => Self::Item(Access::Exclusive),
            1 => Self::Item(Access::Shared),
            2 => Self::Waiter(Access::Exclusive),
            3 => Self::Waiter(Access::Shared),
            _ => Self::Retarget,
        }
    }
}

impl Queue {
    /// Queues `job`. Once it is queued it may free the queue, so `self` is not used afterwards.
    #[inline]
    pub(crate) fn submit(&self, access: Access, job: Job) {
        match self.0.flavor {
            Flavor::Global => runtime::submit(self.0.priority(), job),
            Flavor::Workloop => self.submit_ranked(None, job),
            _ => self.submit_to_list(access, job),
        }
    }

    pub(super) fn submit_to_list(&self, access: Access, job: Job) {
        let access = self.0.access(access);
        if access == Access::Shared {
            return self.submit_shared(job);
        }
        if !self.try_enter(access) {
            return self.submit_to_busy(job);
        }
        self.0.count_unlisted();
        Owner(self.clone()).schedule_with(job);
    }

    /// Queues a concurrent item of a private queue.
    #[inline(never)]
    pub(super) fn submit_shared(&self, item: impl Item) {
        match self.try_share() {
            Some(share) => share.start_new(item),
            None => self.enqueue(Entry::Item(Access::Shared), item.into_job()),
        }
    }

    /// Queues an exclusive item. One that the running item sends to its own queue, with no other
    /// waiting, goes straight to the outbox.
    #[inline(never)]
    pub(super) fn submit_to_busy(&self, job: Job) {
        // SAFETY: a thread that is inside the queue is its owner.
        let is_next = self.0.inbox.is_empty()
            && frame::is_inside(self)
            && unsafe { self.0.has_empty_outbox() };
        if !is_next {
            return self.enqueue(Entry::Item(Access::Exclusive), job);
        }
        self.0.count_unlisted();
        // SAFETY: as above.
        unsafe { self.put_first(job) };
        self.0.state.remind_owner();
    }

    /// Makes the exclusive item `job` the next to start.
    ///
    /// # Safety
    /// The caller owns the queue.
    #[inline]
    pub(super) unsafe fn put_first(&self, job: Job) {
        let tag = Entry::Item(Access::Exclusive).tag();
        // SAFETY: guaranteed by the caller.
        unsafe { self.0.with_outbox(|outbox| outbox.push_front(job, tag)) };
    }

    /// What is first in the list.
    ///
    /// # Safety
    /// The caller owns the queue.
    #[inline(always)]
    pub(super) unsafe fn peek(&self) -> Option<Entry> {
        let inner = &self.0;
        let refill = |outbox: &mut runtime::Batch| {
            if outbox.next_tag().is_none() && !inner.inbox.is_empty() {
                *outbox = inner.inbox.take();
            }
            outbox.next_tag()
        };
        // SAFETY: guaranteed by the caller.
        unsafe { inner.with_outbox(refill) }.map(Entry::from_tag)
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
            Access::Shared => self.0.state.unshare(),
            Access::Exclusive => {
                // SAFETY: the caller is the owner.
                let is_empty = unsafe { self.0.has_empty_outbox() };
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
}
