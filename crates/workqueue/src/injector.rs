//! Where jobs from outside the pool wait.
//!
//! `crossbeam_deque::Injector` allocates as it grows and aborts if it cannot, whereas
//! `pthread_workqueue_additem_np` has to answer `ENOMEM`. This one links the jobs themselves.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;
use trainshed_linux::sync::Mutex;
use trainshed_linux::sync::atomic::AtomicBool;

use crate::job::{Batch, Inbox, Job};

#[derive(Default)]
pub(crate) struct Injector {
    inbox: CachePadded<Inbox>,
    front: CachePadded<Front>,
}

#[derive(Default)]
struct Front {
    batch: Mutex<Batch>,
    /// Set before jobs leave the inbox, so that they are never in neither place.
    stocked: AtomicBool,
}

impl Injector {
    #[inline]
    pub(crate) fn push(&self, job: Job) {
        self.inbox.push(job, 0, || ());
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.inbox.is_empty() && !self.front.stocked.load(Acquire)
    }

    /// Counts the jobs one by one, unless a worker is taking some.
    pub(crate) fn try_len(&self) -> Option<usize> {
        let batch = self.front.batch.try_lock()?;
        // SAFETY: the inbox is emptied only under that lock.
        Some(batch.count() + unsafe { self.inbox.count() })
    }

    /// Passes up to `most` of the oldest jobs to `receive`, and returns how many that was.
    pub(crate) fn take(&self, most: usize, receive: impl FnMut(Job)) -> usize {
        if !self.front.stocked.load(Relaxed) && self.is_empty() {
            return 0;
        }
        let mut batch = self.front.batch.lock();
        if batch.next_tag().is_none() {
            self.front.stocked.store(true, Relaxed);
            *batch = self.inbox.take();
        }
        let count = std::iter::from_fn(|| batch.pop())
            .take(most)
            .map(receive)
            .count();
        self.front
            .stocked
            .store(batch.next_tag().is_some(), Release);
        count
    }
}
