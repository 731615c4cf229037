//! Recursive work goes depth first once there is plenty of it.
//!
//! In the order of submission, jobs that each submit several more would all be waiting before the
//! first leaf ran, which costs memory and every cache. So a worker that has many quick children
//! *dives*: the jobs that its current one submits go on a stack and run next, still in their own
//! order. A dive ends after a fixed number of jobs, or at the monitor's next tick.

use std::cell::Cell;

use smallvec::SmallVec;

use super::Worker;
use crate::needs::Lane;
use crate::pool::Entry;
use crate::tuning::{DIVE_BACKLOG, FEW_CHILDREN, MOST_JOBS_PER_DIVE};

#[derive(Default)]
pub(super) struct Dive {
    /// How many more jobs may go on the stack.
    allowance: Cell<usize>,
    /// How many children the current job has submitted, and how many of those to the stack.
    submitted: Cell<usize>,
    stacked: Cell<usize>,
    /// The last job that had children had several. A chain of messages never dives.
    is_forking: Cell<bool>,
}

impl Dive {
    pub(super) fn end(&self) {
        self.allowance.set(0);
    }
}

impl Worker {
    #[inline]
    pub(super) fn push_child(&self, entry: Entry) {
        let dive = &self.dive;
        let elders = dive.submitted.replace(dive.submitted.get() + 1);
        if dive.allowance.get() == 0 || elders >= FEW_CHILDREN {
            return self.local.children.push(entry);
        }
        dive.allowance.set(dive.allowance.get() - 1);
        dive.stacked.set(dive.stacked.get() + 1);
        self.local.stack.push(entry);
    }

    /// The child that is to run next. One that does not come from the stack may begin a dive.
    #[inline]
    pub(super) fn pop_child(&self) -> Option<Entry> {
        let dive = &self.dive;
        if let submitted @ 1.. = dive.submitted.take() {
            dive.is_forking.set(submitted > 1);
        }
        let stacked = match dive.stacked.take() {
            0 if self.local.stack.is_empty() => None,
            0 | 1 => self.local.stack.pop(),
            count => self.pop_eldest(count),
        };
        stacked.or_else(|| {
            let dives = dive.is_forking.get()
                && self.turn.has_short_jobs()
                && self.remote.children.len() >= DIVE_BACKLOG;
            (dive.allowance).set(if dives { MOST_JOBS_PER_DIVE } else { 0 });
            self.local.children.pop()
        })
    }

    /// Takes the eldest of the top `count` jobs, and leaves the others so that they follow in order.
    /// Thieves start at the bottom, so if some of them are gone, nothing is left below.
    #[inline(never)]
    fn pop_eldest(&self, count: usize) -> Option<Entry> {
        let stack = &self.local.stack;
        let siblings = std::iter::from_fn(|| stack.pop()).take(count);
        let mut siblings: SmallVec<[Entry; FEW_CHILDREN]> = siblings.collect();
        let eldest = siblings.pop();
        siblings.into_iter().for_each(|entry| stack.push(entry));
        // Another worker may have lowered the need while the stack was empty.
        self.pool.announce(Lane::ordinary(self.priority()).into());
        eldest
    }
}
