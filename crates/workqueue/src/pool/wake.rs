//! Who wakes whom, and why no wake-up is lost.
//!
//! The pool has one word of [`Needs`]. A need is raised when there may be such work, and is lowered
//! lazily, by somebody who has found none. The invariant is:
//!
//! > While a need is raised, a thread is on its way: a searcher if the work can be admitted, the
//! > watcher if its owner may yet get to it, and otherwise the monitor.
//!
//! So only a thread that raises a need, or that stops being the one on its way, has to *recruit*.
//! Each way to break the invariant is closed by a write, a sequentially consistent fence and a
//! read, set against the same three steps in reverse. Of two such threads, one sees the other.
//!
//! | One thread                           | The other                                          |
//! |--------------------------------------|----------------------------------------------------|
//! | queues a job, then reads the needs   | lowers the need, then looks in the queues          |
//! | raises a need, then counts searchers | stops searching, then reads the needs              |
//! | raises a need, then counts permits   | gives up a permit, then reads the needs            |
//! | raises a need, then reads the alarm  | says that the monitor sleeps, then reads the needs |
//!
//! Under steady load the word is only read. A worker is woken only when nobody searches, and the
//! last searcher to find a job wakes the next, so the pool grows one worker at a time.

use trainshed_linux::sync::atomic::Ordering::{Relaxed, SeqCst};
use trainshed_linux::sync::atomic::fence;

use super::Pool;
use crate::admission::Verdict;
use crate::needs::{Lane, Needs};
use crate::priority::{Priority, Qos, Tier};

/// Who has to come for some needs. Each one sees to what those before it would.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Remedy {
    Nobody,
    /// No permit is free, so the monitor has to check that their holders keep moving.
    Monitor,
    /// A busy worker will probably get to the work, and an idle one has to see that it does.
    Watcher,
    Searcher,
}

impl Pool {
    #[inline]
    pub(crate) fn needs(&self) -> Needs {
        Needs(self.needs.load(Relaxed))
    }

    /// Sees to it that somebody comes for work that is already in place.
    #[inline]
    pub(crate) fn announce(&'static self, needs: Needs) {
        let news = self.raise(needs);
        if news.any() {
            self.recruit(news, true);
        }
    }

    /// Raises `needs` and returns those that are news. The caller recruits, or will [`pass_on`](Self::pass_on).
    #[inline]
    pub(crate) fn raise(&self, needs: Needs) -> Needs {
        fence(SeqCst);
        let news = needs - self.needs();
        if news.any() {
            self.needs.fetch_or(news.0, Relaxed);
            fence(SeqCst);
        }
        news
    }

    /// Recruits on behalf of a thread that has stopped searching, or has given up a permit.
    #[inline]
    pub(crate) fn pass_on(&'static self) {
        fence(SeqCst);
        let needs = self.needs();
        if needs.any() {
            self.recruit(needs, false);
        }
    }

    /// Lowers those of `needs` that have been met, and returns the rest. The caller recruits for
    /// those, or will [`pass_on`](Self::pass_on).
    #[must_use]
    pub(crate) fn confirm(&self, needs: Needs) -> Needs {
        let met = needs - self.unmet(needs);
        (needs - met) | self.lower(met)
    }

    /// Lowers `needs`, looks once more, and raises again and returns those that are unmet.
    #[must_use]
    pub(crate) fn lower(&self, needs: Needs) -> Needs {
        if !needs.any() {
            return needs;
        }
        self.permits.revoke(needs);
        self.needs.fetch_and(!needs.0, Relaxed);
        fence(SeqCst);
        let unmet = self.unmet(needs);
        if unmet.any() {
            self.raise(unmet);
        }
        unmet
    }

    /// Those of `needs` for which there really is work.
    fn unmet(&self, needs: Needs) -> Needs {
        let mut found = Needs::NONE;
        if needs.has(Needs::POLLER | Needs::POLLER_SOON) {
            found = self.poller.needs();
        }
        for lane in needs
            .lanes()
            .filter(|&lane| !self.injector(lane).is_empty())
        {
            found = found | lane.into();
        }
        let mut remotes = self.remotes.iter();
        while (needs - found - Needs::POLLER - Needs::POLLER_SOON).any()
            && let Some(remote) = remotes.next()
        {
            found = found | remote.offers();
        }
        found & needs
    }

    /// Who has to come for `needs`, going by the permits as they are now.
    pub(crate) fn remedy(&self, needs: Needs) -> Remedy {
        let for_lane = |lane: Lane| match self.verdict(lane) {
            Verdict::Refused => Remedy::Monitor,
            Verdict::Spare if self.permits.has_worker_with_short_jobs(lane.priority) => {
                Remedy::Monitor
            }
            Verdict::Spare | Verdict::Admitted => Remedy::Searcher,
        };
        let for_kept = |priority| for_lane(Lane::entrance(priority)).min(Remedy::Watcher);
        let for_events = match needs {
            _ if needs.has(Needs::POLLER) => return Remedy::Searcher,
            // Handlers mostly run on serial queues, and whoever runs out of them will poll.
            _ if needs.has(Needs::POLLER_SOON) => for_kept(Priority::new(Qos::Default, true)),
            _ => Remedy::Nobody,
        };
        let remedies = (needs.lanes().map(for_lane)).chain(needs.kept_priorities().map(for_kept));
        remedies.fold(for_events, Remedy::max)
    }

    /// Restores the invariant for `needs`. Unless they `are_fresh`, they may have been met since.
    #[inline(never)]
    pub(crate) fn recruit(&'static self, needs: Needs, are_fresh: bool) {
        for tier in Tier::ALL {
            let needs = needs & Needs::served_by(tier);
            if needs.any() {
                self.recruit_in(tier, needs, are_fresh);
            }
        }
    }

    fn recruit_in(&'static self, tier: Tier, needs: Needs, are_fresh: bool) {
        let awake = self.idle(tier).awake();
        if awake.has_searcher() {
            let idle = self.idle(tier);
            if idle.are_searchers_late() && self.remedy(self.unmet(needs)) == Remedy::Searcher {
                idle.add_searcher();
            }
            return;
        }
        // Whoever attends to the watched needs also lowers them. If others did, a worker that keeps
        // one job after another would raise them, and wake somebody, again and again.
        let is_left_to_monitor = |watched: Needs| {
            watched.any() && self.alarm.is_set() && self.remedy(watched) == Remedy::Monitor
        };
        let needs = match awake.has_watcher() || is_left_to_monitor(needs & Needs::WATCHED) {
            true => needs - Needs::WATCHED,
            false => needs,
        };
        let missing = |needs: Needs| match self.remedy(needs) {
            Remedy::Monitor if self.alarm.is_set() => Remedy::Nobody,
            Remedy::Watcher if awake.has_watcher() => Remedy::Nobody,
            remedy => remedy,
        };
        let needs = if are_fresh {
            needs
        } else {
            self.confirm(needs)
        };
        if !needs.any() {
            return;
        }
        match missing(needs) {
            Remedy::Nobody => {}
            Remedy::Monitor => self.ring_monitor(),
            Remedy::Watcher | Remedy::Searcher => {
                if self.idle(tier).try_count_first_searcher() {
                    self.supply_searcher(tier, needs.has(Needs::LANES));
                }
            }
        }
    }

    /// Finds a thread for the searcher that has just been counted.
    ///
    /// The only poller is the last resort, and is called out only `for_jobs`: it would need a successor.
    pub(crate) fn supply_searcher(&'static self, tier: Tier, for_jobs: bool) {
        let idle = self.idle(tier);
        let is_normal = tier == Tier::Normal;
        let may_summon = for_jobs && is_normal;
        while !(idle.unpark_one()
            || is_normal && self.poller.summon_one_of(2)
            || self.start_worker(tier)
            || may_summon && self.poller.summon_one_of(1))
        {
            idle.stop_searching();
            // A worker that went idle just now has relied on the searcher that never came.
            fence(SeqCst);
            let has_idle_worker = idle.parked() > 0 || may_summon && self.poller.has_worker();
            if !(has_idle_worker && idle.try_count_first_searcher()) {
                return self.ring_monitor();
            }
        }
    }
}
