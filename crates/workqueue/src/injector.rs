//! Where jobs from outside the pool wait.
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

    pub(crate) fn is_empty(&self) -> bool {
        self.back.inbox.is_empty() && !self.front.stocked.load(Acquire)
    }

    /// The number of jobs, give or take those being moved.
    pub(crate) fn len(&self) -> usize {
        let popped = self.front.popped.load(Relaxed);
        self.back.pushed.load(Relaxed).saturating_sub(popped)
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
        self.front
            .popped
            .store(self.front.popped.load(Relaxed) + count, Relaxed);
        count
    }
}
