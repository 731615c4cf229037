//! A worker whose job waits, and has said so.

use std::sync::atomic::Ordering::Relaxed;

use super::Worker;
use super::submit::Route;
use crate::needs::Needs;
use crate::pool::Transition;
use crate::tuning::FEW_CHILDREN;

/// Ends a wait, also if it unwinds.
struct Resume<'a>(&'a Worker);

impl Drop for Resume<'_> {
    fn drop(&mut self) {
        let Worker { pool, remote, .. } = *self.0;
        if !self.0.is_orphan() {
            remote.awaits.store(0, Relaxed);
            pool.change(remote, Transition::Resume);
            // The permit is taken whether or not one is free, so the turn ends with this job.
            remote.preempted.store(true, Relaxed);
        }
    }
}

impl Worker {
    /// Runs `wait` without a permit.
    pub(crate) fn block<R>(&self, wait: impl FnOnce() -> R) -> R {
        let _resume = self.begin_wait(Transition::Wait);
        wait()
    }

    /// Runs `wait`, which waits for the queue at the address `owner`, and keeps the permit.
    pub(crate) fn wait_in_line<R>(&self, owner: usize, wait: impl FnOnce() -> R) -> R {
        self.remote.note_progress();
        self.expedite_children_of(owner);
        let resume = self.begin_wait(Transition::JoinLine);
        if resume.is_some() {
            self.remote.awaits.store(owner, Relaxed);
        }
        wait()
    }

    /// Whether jobs are waiting for the one CPU that this worker would spin on.
    #[inline]
    pub(crate) fn has_the_only_cpu(&self) -> bool {
        self.pool.limits().cpus == 1 && self.pool.needs().has(Needs::LANES)
    }

    /// `None` means that the worker is inside a wait already, or has no job.
    fn begin_wait(&self, transition: Transition) -> Option<Resume<'_>> {
        self.pool.return_batch(self.remote);
        let has_begun = self.pool.change(self.remote, transition);
        self.mark_stalled();
        self.announce_kept();
        let offers = self.remote.offers();
        if offers.any() {
            self.pool.raise(offers);
        }
        self.pool.pass_on();
        has_begun.then(|| Resume(self))
    }

    /// The monitor would find such jobs too, but later. A long deque is left to it.
    fn expedite_children_of(&self, owner: usize) {
        let count = self.remote.children.len();
        if !(1..=FEW_CHILDREN).contains(&count) {
            return;
        }
        let children: Vec<_> = std::iter::from_fn(|| self.local.children.pop()).collect();
        for (priority, job) in children {
            if job.owner() == owner {
                self.pool.expedite(priority, vec![job]);
            } else {
                self.local.children.push((priority, job));
            }
        }
        if self.local.children.is_empty() {
            self.route.set(Route::Deque);
        }
    }
}
