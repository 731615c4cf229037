//! Which job a worker that holds a permit runs next.
//!
//! During a [turn](super::turn) it runs its own jobs, oldest first. At the end of one it checks that
//! it still has a right to its permit, and lets older work go first: if jobs wait in an injector,
//! its children go behind them. So a job overtakes those from outside for one turn.
//!
//! Progress comes before that. While the pool is [crowded](crate::admission::crowding) with blocked
//! items, the worker goes on with work that has begun, and takes new jobs only now and then.

use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::clock::Clock;
use trainshed_linux::thread;

use super::Worker;
use super::submit::Route;
use crate::admission::{Census, Verdict};
use crate::job::Job;
use crate::needs::{Kind, Lane, Needs};
use crate::pool::{Phase, Transition};
use crate::tuning::{BRIEF_RUN, QUANTUM};

/// What a worker may do after a turn.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outlook {
    /// Serve every lane of its priority.
    Serve,
    /// The same, but it holds no permit, so its yielding helps only if threads have run out.
    ServeWithoutPermit,
    /// Go on with its own jobs and the lane that it came for. It is one worker too many.
    FinishQuantum,
    /// Go on with its own jobs only. It has a thread of the reserve, which new items must not take.
    FinishOwn,
    StepBack,
}

impl Worker {
    /// `None` means that the worker has to step back.
    #[inline(always)]
    pub(super) fn next_job(&self) -> Option<Job> {
        if self.yielding.get().is_none()
            && self.has_turn_left()
            && let Some(job) = self.pop_own()
        {
            return Some(job);
        }
        self.next_turn()
    }

    #[inline(always)]
    fn has_turn_left(&self) -> bool {
        self.turn.count_job() && !self.remote.preempted.load(Relaxed)
    }

    #[inline(always)]
    pub(super) fn pop_own(&self) -> Option<Job> {
        if self.route.get() == Route::BehindKept {
            return self.take_back();
        }
        loop {
            let entry = (self.local.batch.pop()).or_else(|| self.pop_child())?;
            if let Some(job) = self.check(entry) {
                return Some(job);
            }
        }
    }

    #[inline(never)]
    fn next_turn(&self) -> Option<Job> {
        match self.yielding.take().unwrap_or_else(|| self.end_turn()) {
            Outlook::Serve => self.take_oldest().inspect(|_| self.peek_if_reserved()),
            Outlook::ServeWithoutPermit => self.take_oldest(),
            Outlook::FinishQuantum => self.pop_own().or_else(|| self.take_from(self.lane.get())),
            Outlook::FinishOwn => self.pop_own(),
            Outlook::StepBack => None,
        }
    }

    fn end_turn(&self) -> Outlook {
        let (pool, priority) = (self.pool, self.priority());
        let now = Clock::Monotonic.now();
        self.turn.renew(now);
        if now - self.admitted_at.get() > BRIEF_RUN {
            self.runs.reset();
        }
        if self.remote.preempted.load(Relaxed) {
            self.remote.preempted.store(false, Relaxed);
            self.dive.end();
        }
        // The batch was sized for quicker jobs, and would now be overtaken by later ones.
        if self.remote.batch.len() > 2 * self.turn.length() {
            pool.return_batch(self.remote);
        }
        pool.change(self.remote, Transition::EndJob);
        if self.is_wanted_elsewhere() || pool.threads.renewal.must_retire() {
            return Outlook::StepBack;
        }
        if self.remote.state.load().phase() == Phase::IoBound {
            // Asking the kernel is worth it only if there are other jobs that it might take.
            if !pool.needs().has(Needs::lanes_of(priority)) || self.has_slept() != Some(false) {
                return Outlook::ServeWithoutPermit;
            }
            pool.change(self.remote, Transition::FoundRunning);
        }
        let is_in_quantum = now - self.admitted_at.get() < QUANTUM;
        if self.is_beyond_cap() {
            pool.return_batch(self.remote);
            return if is_in_quantum {
                Outlook::FinishOwn
            } else {
                Outlook::StepBack
            };
        }
        if pool.permits.rivals(Lane::ordinary(priority)) > pool.limits().cpus {
            return self.as_one_too_many(is_in_quantum);
        }
        pool.note_served(Needs::lanes_of(priority));
        self.note_if_jobs_are_short();
        Outlook::Serve
    }

    /// What a worker may do whose priority has more permits out than there are CPUs.
    fn as_one_too_many(&self, is_in_quantum: bool) -> Outlook {
        let (pool, priority) = (self.pool, self.priority());
        let is_worth_asking = priority.overcommits()
            && !self.turn.has_short_jobs()
            && (!is_in_quantum || pool.needs().has(Needs::lanes_of(priority)));
        let has_slept = match is_worth_asking {
            true => self.has_slept(),
            false => Some(false),
        };
        // The monitor would find this out too, but on busy CPUs it gets little time to look.
        if has_slept == Some(true)
            && pool.has_room_for_io_bound(priority)
            && pool.change(self.remote, Transition::FoundIoBound)
        {
            pool.return_batch(self.remote);
            pool.pass_on();
            return Outlook::ServeWithoutPermit;
        }
        let has_time_left = is_in_quantum && (priority.overcommits() || self.has_grant.get());
        // One whose jobs may be sleeping would only be called back.
        match has_time_left || has_slept != Some(false) {
            true => Outlook::FinishQuantum,
            false => Outlook::StepBack,
        }
    }

    /// Whether the thread has slept since it last asked. The first call after an admission cannot tell.
    fn has_slept(&self) -> Option<bool> {
        let sleeps = thread::sleep_count();
        self.sleeps
            .replace(Some(sleeps))
            .map(|before| before != sleeps)
    }

    /// Tells the pool if this worker will get to new overcommit jobs as soon as a spare one could.
    pub(super) fn note_if_jobs_are_short(&self) {
        if self.priority().overcommits() && self.turn.has_short_jobs() {
            (self.pool.permits).note_short_jobs(self.priority(), self.turn.began());
        }
    }

    fn is_at_cap(&self) -> bool {
        self.pool.permits.total(self.tier).threads() >= self.pool.limits().cap
    }

    /// Whether more workers have jobs than the cap allows, as only the reserve permits.
    #[inline]
    pub(super) fn is_beyond_cap(&self) -> bool {
        let (pool, cap) = (self.pool, self.pool.limits().cap);
        pool.threads.workers(self.tier) > cap && pool.permits.total(self.tier).threads() > cap
    }

    /// Whether a higher class, or a lane that has a grant, could use this thread. Such work is
    /// usually getting a thread of its own, but not at the cap, and this one is awake already.
    fn is_wanted_elsewhere(&self) -> bool {
        let (pool, priority) = (self.pool, self.priority());
        let others = (Needs::classes_above(priority) | pool.permits.grants())
            & (Needs::served_by(self.tier) - Needs::lanes_of(priority));
        (pool.needs() & others).lanes().any(|lane| {
            pool.verdict_without_one(priority, lane) == Verdict::Admitted
                && self.has_jobs(lane.into())
        })
    }

    /// Whether any of `lanes` really has a job.
    fn has_jobs(&self, lanes: Needs) -> bool {
        let unmet = self.pool.confirm(lanes);
        self.pool.recruit(unmet, true);
        unmet.any()
    }

    /// The first job of a turn.
    fn take_oldest(&self) -> Option<Job> {
        let (pool, priority) = (self.pool, self.priority());
        let needs = pool.needs() & Needs::lanes_of(priority);
        let has_injected = needs.lanes().any(|lane| !pool.injector(lane).is_empty());
        let ordinary = Lane::ordinary(priority);
        if !has_injected && !(needs - ordinary.into()).any() {
            return self.pop_own().or_else(|| self.take_from(ordinary));
        }
        let take = |lane: Lane| match lane.kind {
            Kind::Ordinary => self.pop_own().or_else(|| self.take_from(lane)),
            Kind::Express | Kind::Awaited => self.take_from(lane),
        };
        let (now, entrance) = (self.turn.began(), Lane::entrance(priority));
        let mut first = self.next_kind.get();
        match pool.crowding(priority) {
            Some(delay) if now - self.relented_at.get() < delay => {
                let lanes = [Lane::awaited(priority), Lane::begun(priority), entrance];
                return self.pop_own().or_else(|| lanes.into_iter().find_map(take));
            }
            Some(_) => {
                self.relented_at.set(now);
                first = entrance.kind as usize;
            }
            None => {}
        }
        match has_injected {
            true => self.spill_children(),
            false => self.announce_kept(),
        }
        // The lanes take turns, so that none starves another.
        (first..first + Kind::ALL.len()).find_map(|index| {
            self.next_kind.set((index + 1) % Kind::ALL.len());
            take(Lane::new(priority, Kind::ALL[index % Kind::ALL.len()]))
        })
    }

    #[inline]
    pub(crate) fn has_short_jobs(&self) -> bool {
        self.turn.has_short_jobs()
    }

    /// See [`runtime::checkpoint`](crate::runtime::checkpoint).
    #[inline]
    pub(crate) fn checkpoint(&self) -> bool {
        self.remote.note_progress();
        self.announce_kept();
        self.yielding.get().is_some() || !self.has_turn_left() && self.should_yield()
    }

    #[inline(never)]
    fn should_yield(&self) -> bool {
        let outlook = self.end_turn();
        let should_yield = match outlook {
            Outlook::Serve => self.is_in_the_way(),
            Outlook::ServeWithoutPermit => self.is_at_cap() && self.is_in_the_way(),
            Outlook::FinishQuantum | Outlook::FinishOwn => false,
            Outlook::StepBack => true,
        };
        self.yielding.set(should_yield.then_some(outlook));
        should_yield
    }

    /// Whether jobs of the worker's priority wait, and no other worker is coming for them.
    fn is_in_the_way(&self) -> bool {
        let (pool, priority) = (self.pool, self.priority());
        let waiting = pool.needs() & Needs::lanes_of(priority);
        let is_covered = || {
            pool.idle(self.tier).awake().has_searcher()
                && pool.verdict(Lane::ordinary(priority)) == Verdict::Admitted
        };
        waiting.any() && !is_covered() && self.has_jobs(waiting)
    }
}
