//! One direction of a descriptor that stays registered.
//!
//! The knote is edge-triggered, and each event advances a count. An operation reads the count
//! first and then makes its system call. If that would block, it sleeps only while the count is
//! still the same, so an edge that came in between is not lost.

use std::io::{self, ErrorKind};
use std::mem;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::task::{Context, Poll, Waker};

use slab::Slab;
use smallvec::SmallVec;
use trainshed_linux::sync::Mutex;
use trainshed_workqueue::runtime;

/// The place of the task that polls through `AsyncRead` or `AsyncWrite`, which keep no state.
pub(super) const POLLER: usize = usize::MAX;

#[derive(Default)]
pub(crate) struct Edges {
    /// It is written under the lock.
    count: AtomicU64,
    /// A hang-up or an error has been reported, after which no further edge need come.
    has_ended: AtomicBool,
    /// Wakers are users' code, so they are cloned, woken and dropped outside the lock.
    wakers: Mutex<Wakers>,
}

#[derive(Default)]
struct Wakers {
    poller: Option<Waker>,
    others: Slab<Option<Waker>>,
}

impl Edges {
    /// Counts an event, and wakes every task that waits.
    pub(crate) fn count(&self, is_end: bool) {
        let mut wakers = self.wakers.lock();
        if is_end {
            self.has_ended.store(true, Relaxed);
        }
        self.count.store(self.count.load(Relaxed) + 1, Release);
        let mut woken = SmallVec::<[Waker; 2]>::new();
        woken.extend(wakers.poller.take());
        woken.extend(wakers.others.iter_mut().filter_map(|(_, it)| it.take()));
        drop(wakers);
        for waker in woken {
            runtime::contain(|| waker.wake());
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.has_ended.load(Relaxed)
    }

    /// Calls `attempt` with the count until it would not block, or else leaves the waker at `place`.
    pub(super) fn poll<R>(
        &self,
        context: &Context<'_>,
        place: usize,
        mut attempt: impl FnMut(u64) -> io::Result<R>,
    ) -> Poll<io::Result<R>> {
        loop {
            // Acquire: `has_ended` is at least as new as the count.
            let seen = self.count.load(Acquire);
            match attempt(seen) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    if self.sleep(context, place, seen) {
                        return Poll::Pending;
                    }
                }
                result => return Poll::Ready(result),
            }
        }
    }

    /// Says whether the count is still what has been `seen`, so that the next event wakes the task.
    fn sleep(&self, context: &Context<'_>, place: usize, seen: u64) -> bool {
        let mut waker = Some(context.waker().clone());
        let mut wakers = self.wakers.lock();
        if self.count.load(Relaxed) != seen {
            return false;
        }
        match place {
            POLLER => mem::swap(&mut wakers.poller, &mut waker),
            key => mem::swap(&mut wakers.others[key], &mut waker),
        }
        true
    }

    /// A place of its own for the waker of one future.
    pub(super) fn reserve(&self) -> Place<'_> {
        Place(self, self.wakers.lock().others.insert(None))
    }
}

pub(super) struct Place<'a>(&'a Edges, pub(super) usize);

impl Drop for Place<'_> {
    fn drop(&mut self) {
        let _waker = self.0.wakers.lock().others.remove(self.1);
    }
}
