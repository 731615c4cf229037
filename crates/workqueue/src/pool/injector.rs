//! The shared run queue of one lane, where jobs wait that belong to no worker.
//!
//! `crossbeam_deque::Injector` allocates as it grows and aborts if it cannot, whereas
//! `pthread_workqueue_additem_np` has to answer `ENOMEM`. This one links the jobs themselves.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;
use trainshed_linux::sync::Mutex;
use trainshed_linux::sync::atomic::AtomicBool;

use crate::job::{Batch, Inbox, Job};

#[derive(Default)]
pub(crate) struct Injector {
    back: CachePadded<Back>,
    front: CachePadded<Front>,
}

#[derive(Default)]
struct Back {
    inbox: Inbox,
    pushed: AtomicUsize,
}

#[derive(Default)]
struct Front {
    batch: Mutex<Batch>,
    /// Set before jobs leave the inbox, so that they are never in neither place.
    stocked: AtomicBool,
    popped: AtomicUsize,
}

impl Injector {
    #[inline]
    pub(crate) fn push(&self, job: Job) {
        self.back.inbox.push(job, 0, || ());
        self.back.pushed.fetch_add(1, Relaxed);
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.back.inbox.is_empty() && !self.front.stocked.load(Acquire)
    }

    /// The number of jobs, give or take those being moved.
    pub(crate) fn len(&self) -> usize {
        let popped = self.front.popped.load(Relaxed);
        let len = self.back.pushed.load(Relaxed).wrapping_sub(popped);
        len.cast_signed().max(0).cast_unsigned()
    }

    /// Passes up to `most` of the oldest jobs to `receive`, and returns how many that was.
    pub(crate) fn take(&self, most: usize, receive: impl FnMut(Job)) -> usize {
        if !self.front.stocked.load(Relaxed) && self.is_empty() {
            return 0;
        }
        let mut batch = self.front.batch.lock();
        if batch.next_tag().is_none() {
            self.front.stocked.store(true, Relaxed);
            *batch = self.back.inbox.take();
        }
        let count = std::iter::from_fn(|| batch.pop())
            .take(most)
            .map(receive)
            .count();
        self.front
            .stocked
            .store(batch.next_tag().is_some(), Release);
        self.count_popped(count);
        count
    }

    /// Makes `jobs` the oldest, in their order. The caller announces them.
    pub(crate) fn push_front(&self, jobs: Vec<Job>) {
        self.restock(&mut self.front.batch.lock(), jobs);
    }

    /// Removes the jobs that are `wanted`. It takes time in proportion to the backlog.
    pub(crate) fn extract(&self, wanted: impl Fn(&Job) -> bool) -> Vec<Job> {
        let mut batch = self.front.batch.lock();
        self.front.stocked.store(true, Relaxed);
        let mut newer = self.back.inbox.take();
        let jobs = std::iter::from_fn(|| batch.pop().or_else(|| newer.pop()));
        let (found, rest): (Vec<Job>, Vec<Job>) = jobs.partition(wanted);
        self.count_popped(found.len() + rest.len());
        self.restock(&mut batch, rest);
        found
    }

    fn restock(&self, batch: &mut Batch, jobs: Vec<Job>) {
        self.back.pushed.fetch_add(jobs.len(), Relaxed);
        for job in jobs.into_iter().rev() {
            batch.push_front(job, 0);
        }
        let is_stocked = batch.next_tag().is_some();
        self.front.stocked.store(is_stocked, Release);
    }

    /// Only the holder of the lock calls this.
    fn count_popped(&self, count: usize) {
        let popped = self.front.popped.load(Relaxed).wrapping_add(count);
        self.front.popped.store(popped, Relaxed);
    }
}
