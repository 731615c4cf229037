//! Work that a worker submits.
//!
//! A job of the worker's own priority goes to its deque of children, where others can steal it.
//! Announcing a job wakes a thread. That is wasted if the submitter is about to finish and take the
//! job itself, as in a chain of messages between queues. So a worker that has no other job *keeps*
//! this one: it hides it from thieves, and the watcher exposes it if the worker turns out to be slow.

use trainshed_linux::clock::Clock;

use super::Worker;
use crate::admission::{Census, Verdict};
use crate::job::Job;
use crate::needs::{Lane, Needs};
use crate::pool::Entry;
use crate::priority::Priority;
use crate::tuning::FEW_CHILDREN;

/// What becomes of the worker's next submission.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Route {
    Deque,
    /// The worker has kept a job, which has to be announced first.
    BehindKept,
    /// The worker is in the event source, and will search for these jobs when it comes out.
    Injector {
        jobs: u32,
    },
}

impl Worker {
    #[inline(always)]
    pub(crate) fn submit(&self, priority: Priority, job: Job) {
        let may_keep = self.route.get() == Route::Deque
            && !self.local.has_children()
            && self.local.batch.is_empty()
            && priority.tier() == self.tier
            && !self.remote.is_stalled();
        if !may_keep {
            return self.share(priority, job);
        }
        self.route.set(Route::BehindKept);
        self.dive.end();
        self.remote.note_keep();
        self.remote.hold(priority, true);
        self.local.children.push((priority, job));
        self.pool.announce(Needs::kept(priority));
        // A watcher that was exposing an earlier job may have cleared the flag without seeing this one.
        if !self.remote.is_keeping() {
            self.stop_keeping();
        }
    }

    #[inline(never)]
    fn share(&self, priority: Priority, job: Job) {
        let lane = Lane::entrance(priority);
        match self.route.get() {
            Route::Injector { jobs } => {
                self.route.set(Route::Injector { jobs: jobs + 1 });
                self.pool.injector(lane).push(job);
                self.pool.raise(lane.into());
                return;
            }
            // Two jobs of the worker's own priority take one announcement.
            Route::BehindKept
                if self.remote.holds(self.priority()) && priority == self.priority() =>
            {
                self.route.set(Route::Deque);
            }
            _ => self.announce_kept(),
        }
        if priority != self.priority() {
            return self.pool.inject(lane, job);
        }
        self.remote.hold(priority, false);
        self.push_child((priority, job));
        self.announce_children();
    }

    #[inline]
    fn announce_children(&self) {
        let priority = self.priority();
        // Overcommit jobs are owed a thread at once, unless this worker is quick enough for them.
        if priority.overcommits() && !self.turn.has_short_jobs() && !self.remote.is_stalled() {
            self.mark_stalled();
        }
        self.pool.announce(match self.remote.is_stalled() {
            true => Needs::of_stalled(priority),
            false => Lane::ordinary(priority).into(),
        });
    }

    /// Puts the worker's jobs in the express lane until its current job ends.
    pub(super) fn mark_stalled(&self) {
        let now = Clock::Monotonic.now();
        self.remote.mark_stalled(self.remote.progress(), now);
    }

    /// Offers the kept job to other workers, if there is one.
    #[inline]
    pub(crate) fn announce_kept(&self) {
        if self.route.get() == Route::BehindKept {
            self.stop_keeping();
        }
    }

    #[inline(never)]
    fn stop_keeping(&self) {
        self.route.set(Route::Deque);
        if self.remote.holds(self.priority()) {
            self.remote.hold(self.priority(), false);
            self.announce_children();
        } else if let Some(entry) = self.local.children.pop() {
            self.inject(entry);
        }
    }

    /// The kept job, unless it has been stolen, or has another priority and no permit is free.
    #[inline(always)]
    pub(super) fn take_back(&self) -> Option<Job> {
        self.route.set(Route::Deque);
        let (priority, job) = self.local.children.pop()?;
        match priority == self.priority() {
            true => Some(job),
            false => self.switch_to(priority, job),
        }
    }

    #[inline(never)]
    fn switch_to(&self, priority: Priority, job: Job) -> Option<Job> {
        let lane = Lane::entrance(priority);
        // Older jobs of that priority go first.
        let is_first = !self.pool.needs().has(lane);
        if !(is_first && self.pool.try_admit(self.remote, lane, Verdict::Spare)) {
            self.inject((priority, job));
            return None;
        }
        self.lane.set(lane);
        self.admitted_at.set(self.turn.began());
        self.has_grant.set(false);
        self.pool.pass_on();
        Some(job)
    }

    /// Queues `job`, which has had its turn, behind what is waiting.
    pub(crate) fn resubmit(&self, priority: Priority, job: Job) {
        if priority == self.priority() && self.pool.crowding(priority).is_none() {
            self.spill_children();
        }
        let lane = match !priority.overcommits() && self.is_likely_awaited(priority, &job) {
            true => Lane::awaited(priority),
            false => Lane::ordinary(priority),
        };
        self.pool.inject(lane, job);
    }

    /// Queues a child that has no siblings.
    fn inject(&self, (priority, job): Entry) {
        self.pool.inject(self.lane_for_child(priority, &job), job);
    }

    fn lane_for_child(&self, priority: Priority, job: &Job) -> Lane {
        match self.is_likely_awaited(priority, job) {
            true => Lane::awaited(priority),
            false => Lane::entrance(priority),
        }
    }

    /// Whether `job`, the next step of some work, should not go behind new items that may come to
    /// wait for it. Any number of them can depend on one queue's drain, so there one waiter is enough.
    fn is_likely_awaited(&self, priority: Priority, job: &Job) -> bool {
        let workers = self.pool.permits.of(priority);
        self.pool.crowding(priority).is_some()
            || !priority.overcommits() && workers.blocked + workers.in_line > 0 && job.is_drain()
    }

    /// Sends the children to the back of the injector, as if they had come from outside just now.
    pub(super) fn spill_children(&self) {
        self.route.set(Route::Deque);
        let are_few = self.remote.backlog() <= FEW_CHILDREN;
        let mut lanes = Needs::NONE;
        while let Some((priority, job)) = self.pop_child() {
            // A job that is diverted may submit another, which this loop then meets.
            let Some(job) = job.divert() else { continue };
            self.route.set(Route::Deque);
            let lane = match are_few {
                true => self.lane_for_child(priority, &job),
                false => Lane::entrance(priority),
            };
            self.pool.injector(lane).push(job);
            lanes = lanes | lane.into();
        }
        if lanes.any() {
            self.pool.announce(lanes);
        }
    }

    /// The job, if it has the worker's priority. A victim may change its own during a theft.
    #[inline]
    pub(super) fn check(&self, entry: Entry) -> Option<Job> {
        if entry.0 == self.priority() {
            return Some(entry.1);
        }
        self.inject(entry);
        None
    }
}
