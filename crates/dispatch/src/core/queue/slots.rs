//! The width of a concurrent queue: a semaphore whose waiters are items, first in, first out.
//!
//! Every waiter is already a reader of the queue, so barriers wait for it too. It holds no
//! reference to the queue, because the holders of the slots do.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::sync::Mutex;
use trainshed_workqueue::runtime::{Job, Latch};

/// What waits for a slot.
pub(super) enum Waiter {
    Item(Job),
    /// A thread in `sync`.
    Thread(Arc<Latch>),
}

#[derive(Default)]
pub(crate) struct Slots {
    line: Mutex<Line>,
    /// The waiters, plus the slots that are taken beyond a width that has shrunk. It is a hint.
    demand: AtomicUsize,
}

#[derive(Default)]
struct Line {
    taken: usize,
    waiters: VecDeque<Waiter>,
}

impl Line {
    fn try_take(&mut self, width: usize) -> bool {
        let is_free = self.taken < width && self.waiters.is_empty();
        self.taken += usize::from(is_free);
        is_free
    }
}

impl Slots {
    /// How many slots are wanted back.
    #[inline]
    pub(super) fn demand(&self) -> usize {
        self.demand.load(Relaxed)
    }

    pub(super) fn try_take(&self, width: usize) -> bool {
        self.change(width, |line| line.try_take(width))
    }

    /// Takes a slot and gives `value` back, or else queues what `waiter` makes of it.
    pub(super) fn take_or_wait<T>(
        &self,
        width: usize,
        value: T,
        waiter: impl FnOnce(T) -> Waiter,
    ) -> Option<T> {
        self.change(width, |line| {
            if line.try_take(width) {
                return Some(value);
            }
            line.waiters.push_back(waiter(value));
            None
        })
    }

    /// Frees `count` slots. If one is then free for a waiter, the waiter has it and is returned.
    #[must_use]
    pub(super) fn pass_on(&self, width: usize, count: usize) -> Option<Waiter> {
        self.change(width, |line| {
            line.taken -= count;
            let waiter = (line.taken < width).then(|| line.waiters.pop_front())??;
            line.taken += 1;
            Some(waiter)
        })
    }

    fn change<R>(&self, width: usize, change: impl FnOnce(&mut Line) -> R) -> R {
        let mut line = self.line.lock();
        let result = change(&mut line);
        let demand = line.waiters.len() + line.taken.saturating_sub(width);
        if self.demand() != demand {
            self.demand.store(demand, Relaxed);
        }
        result
    }
}
