//! A worker without a job. It searches, and then waits in the event source or parks.
//!
//! One parked worker may be the *watcher*. It wakes by itself every few dozen microseconds, to take
//! over whatever a busy worker has kept for itself and then been too slow for.

use std::time::Duration;

use trainshed_linux::clock::Clock;
use trainshed_linux::spin;

use super::Worker;
use crate::admission::{Census, Verdict};
use crate::housekeeping;
use crate::job::Job;
use crate::needs::{Kind, Lane, Needs};
use crate::pool::{Remedy, Transition};
use crate::priority::Tier;
use crate::tuning::{BUSY_WATCH_PERIOD, IDLE_LIFETIME, KEEP_GRACE, WATCH_PERIOD};

impl Worker {
    /// Waits for a job and its permit. `None` means that the thread is to end.
    #[inline(never)]
    pub(super) fn await_job(&self, mut was_busy: bool) -> Option<Job> {
        let pool = self.pool;
        loop {
            if pool.threads.renewal.must_retire() {
                pool.change(self.remote, Transition::Park);
                pool.idle(self.tier).stop_searching();
                return None;
            }
            let needs = self.own_needs();
            if let Some(job) = self.search(needs) {
                pool.idle(self.tier).stop_searching();
                pool.pass_on();
                return Some(job);
            }
            if was_busy && self.tier == Tier::Normal {
                self.runs.note_end(self.spinner.pays());
            }
            if self.tier == Tier::Normal
                && let Some(source) = pool.poller.try_enter(was_busy)
            {
                self.poll(source);
            } else if self.watch() || self.spin(needs) {
                continue;
            } else if !self.park() {
                return None;
            }
            was_busy = false;
        }
    }

    fn own_needs(&self) -> Needs {
        self.pool.needs() & Needs::served_by(self.tier)
    }

    /// Tries the lanes among `needs`, most urgent first. Those that have a grant, or that blocked
    /// items may be waiting for, go ahead of all others.
    fn search(&self, needs: Needs) -> Option<Job> {
        let (pool, grants) = (self.pool, self.pool.permits.grants());
        let is_first = |&lane: &Lane| {
            grants.has(lane)
                || lane.kind == Kind::Awaited
                || lane == Lane::begun(lane.priority) && pool.crowding(lane.priority).is_some()
        };
        let first: Needs = needs.lanes().filter(is_first).collect();
        let mut lanes = first.lanes().chain((needs - first).lanes());
        lanes.find_map(|lane| self.try_lane(lane, grants.has(lane)))
    }

    fn try_lane(&self, lane: Lane, has_grant: bool) -> Option<Job> {
        let pool = self.pool;
        if pool.injector(lane).is_empty() && !pool.confirm(lane.into()).any() {
            return None;
        }
        let may_be_spare = || {
            lane.priority.overcommits() && !pool.permits.has_worker_with_short_jobs(lane.priority)
        };
        let is_admitted = pool.try_admit(self.remote, lane, Verdict::Admitted)
            || may_be_spare() && pool.try_admit(self.remote, lane, Verdict::Spare);
        if !is_admitted {
            return None;
        }
        self.lane.set(lane);
        self.turn.begin(Clock::Monotonic.now());
        self.note_if_jobs_are_short();
        self.admitted_at.set(self.turn.began());
        self.has_grant.set(has_grant);
        self.sleeps.set(None);
        self.relented_at.set(self.turn.began());
        self.next_kind.set(lane.kind as usize + 1);
        let job = self.take_from(lane);
        if job.is_none() {
            pool.change(self.remote, Transition::Search);
        }
        job
    }

    /// Takes over what busy workers have been too slow for, and says whether there was any.
    fn watch(&self) -> bool {
        let pool = self.pool;
        if !self.own_needs().has(Needs::WATCHED) {
            return false;
        }
        let now = Clock::Monotonic.now();
        let mut found = Needs::NONE;
        if pool.poller.expire(now) {
            found = Needs::POLLER;
        }
        for keeper in pool.remotes.iter() {
            let progress = keeper.progress();
            let has_moved_on = || keeper.progress() != progress;
            if keeper.offers().has(Needs::WATCHED) && !spin::until(KEEP_GRACE, has_moved_on) {
                found = found | keeper.expose(progress, now);
            }
        }
        pool.review_watched();
        if found.any() {
            pool.raise(found);
        }
        found.any()
    }

    /// Waits awake for a moment, if that has paid lately and a CPU is free, and says whether there
    /// is anything new since the needs were `seen`.
    fn spin(&self, seen: Needs) -> bool {
        let seen = seen & self.own_needs();
        self.spinner.pays()
            && self.is_cpu_free()
            && self.spinner.spin(|| (self.own_needs() - seen).any())
    }

    fn is_cpu_free(&self) -> bool {
        self.pool.permits.total(Tier::Normal).running < self.pool.limits().cpus
    }

    fn watch_period(&self) -> u64 {
        let watches_only_events = self.own_needs() & Needs::WATCHED == Needs::POLLER_SOON;
        match watches_only_events && !self.is_cpu_free() {
            true => BUSY_WATCH_PERIOD,
            false => WATCH_PERIOD,
        }
    }

    /// Sleeps, and says whether the worker is searching again.
    fn park(&self) -> bool {
        let (pool, idle) = (self.pool, self.pool.idle(self.tier));
        let is_watcher =
            pool.remedy(self.own_needs()) == Remedy::Watcher && idle.try_start_watching();
        pool.change(self.remote, Transition::Park);
        // Enlisting comes first, so that no thread is started while this one is free.
        idle.enlist(self.remote);
        self.stop_searching();
        let nanos = if is_watcher {
            self.watch_period()
        } else {
            IDLE_LIFETIME
        };
        let deadline = Clock::Monotonic.after(Duration::from_nanos(nanos));
        let was_woken = idle.sleep(self.remote, deadline);
        if !was_woken && !is_watcher {
            return false;
        }
        if !was_woken {
            idle.start_searching();
        }
        // Waking an idle CPU can take longer than the wait did, and a spin would have saved that too.
        let waited = idle.searched_at().saturating_sub(deadline.nanos - nanos);
        self.spinner.learn(waited);
        if is_watcher {
            idle.stop_watching();
        }
        if !is_watcher && !self.spinner.pays() {
            self.turn.forget();
        }
        pool.change(self.remote, Transition::Search)
    }

    /// Stops searching without having found a job.
    pub(super) fn stop_searching(&self) {
        let pool = self.pool;
        pool.idle(self.tier).stop_searching();
        pool.pass_on();
        if housekeeping::is_requested() || pool.is_recount_due() || !pool.threads.has_monitor() {
            pool.ring_monitor();
        }
    }
}
