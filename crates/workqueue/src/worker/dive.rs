//! Recursive work goes depth first once there is plenty of it.
//!
//! In the order of submission, jobs that each submit several more would all be waiting before the
//! first leaf ran, which costs memory and every cache. So a worker with a long line *dives*: the
//! jobs that its current one submits go on a stack and run next, still in their own order. A dive
//! is short, and what is left of it goes to the back of the line, so no job waits for ever.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use super::Worker;
use crate::band::Band;
use crate::deque::Deque;
use crate::job::Job;

/// While fewer jobs than this are in the worker's line, they start strictly in order.
const LONG_LINE: usize = 256;
/// The most jobs that one job from the line can bring ahead of the others.
const MOST_PER_DIVE: usize = 1024;
/// The most that any single job can. One that submits more is a producer, not a recursion.
const MOST_SIBLINGS: usize = 16;

#[derive(Default)]
pub(super) struct State {
    /// How many more jobs may go on the stack in this dive.
    allowance: Cell<usize>,
    /// How many jobs the current one has submitted to its own band, and how many to the stack.
    submitted: Cell<usize>,
    stacked: Cell<usize>,
    /// The last job that submitted any submitted several. Chains of messages never dive.
    forks: Cell<bool>,
}

impl Worker {
    #[inline]
    pub(super) fn push(&self, band: Band, job: Job) {
        let (dive, deque) = (&self.dive, &self.deques[band.index()]);
        if band != self.band.get() {
            return deque.line.push(job);
        }
        let elders = dive.submitted.replace(dive.submitted.get() + 1);
        if dive.allowance.get() == 0 || elders >= MOST_SIBLINGS {
            return deque.line.push(job);
        }
        dive.allowance.set(dive.allowance.get() - 1);
        dive.stacked.set(dive.stacked.get() + 1);
        deque.stack.push(job);
    }

    /// The next job of `deque`. One from the line may start a dive.
    #[inline]
    pub(super) fn pop(&self, deque: &Deque) -> Option<Job> {
        if deque.is_empty() {
            self.surface();
            return None;
        }
        if !deque.stack.is_empty()
            && let Some(job) = deque.stack.pop()
        {
            return Some(job);
        }
        let dives = self.dive.forks.get() && deque.line.len() >= LONG_LINE;
        let allowance = if dives { MOST_PER_DIVE } else { 0 };
        self.dive.allowance.set(allowance);
        deque.line.pop()
    }

    /// Ends a job's submissions. Says whether that has moved jobs, which must be announced again.
    #[inline]
    #[must_use]
    pub(super) fn order_children(&self) -> bool {
        let dive = &self.dive;
        let submitted = dive.submitted.take();
        if submitted > 0 {
            dive.forks.set(submitted > 1);
        }
        // The monitor has come by, so the dive is over: slow jobs gain nothing from one.
        if self.seat.vitals.nudged.load(Relaxed) {
            dive.allowance.set(0);
        }
        let stacked = dive.stacked.take();
        if stacked > 1 {
            reverse_top(&self.deques[self.band.get().index()], stacked);
        }
        stacked > 1
    }

    /// Has what the worker submits between jobs go to the line.
    #[inline]
    pub(super) fn surface(&self) {
        self.dive.allowance.set(0);
    }
}

/// Thieves start at the bottom, so if some of the top `count` are gone, nothing is left below.
#[inline(never)]
fn reverse_top(deque: &Deque, count: usize) {
    let mut youngest_first = [const { None }; MOST_SIBLINGS];
    youngest_first[..count].fill_with(|| deque.stack.pop());
    for job in youngest_first.into_iter().map_while(|job| job) {
        deque.stack.push(job);
    }
}
