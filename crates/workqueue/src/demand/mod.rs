//! Who wakes whom, and why no wake-up is lost.
//!
//! Two words are shared: the set of [`Needs`], and the counts of workers that are *active* (awake
//! and not known to be blocked) and *searching* (active, with no job). The invariant is:
//!
//! > While a need is unmet, a worker is searching or the monitor is awake.
//!
//! Each way to break it is closed by a write, a sequentially consistent fence and a read, set
//! against the same three steps in reverse. Of two such threads, at least one sees the other.
//!
//! | One thread                          | The other                                      |
//! |-------------------------------------|------------------------------------------------|
//! | queues a job, then reads the needs  | lowers the need, then looks in the queues      |
//! | raises a need, then reads the counts| leaves the counts, then reads the needs        |
//! | raises a need, then rings the alarm | silences the [`Alarm`], then reads the needs   |
//!
//! Needs are lowered lazily, by a worker that found nothing, so under steady load both words are
//! only read. A sleeper is woken only when nobody searches; the last searcher to find a job wakes
//! the next if work remains, so the pool ramps up one worker at a time and never stampedes.
//!
//! A job that finds the whole pool idle raises no need. It is given to the sleeper that it wakes.

mod alarm;

use crossbeam_utils::CachePadded;
use trainshed_linux::sync::atomic::Ordering::{Relaxed, SeqCst};
use trainshed_linux::sync::atomic::{AtomicU32, AtomicU64, fence};

use crate::band::Needs;

pub(crate) use alarm::{Alarm, Vigilance};

#[derive(Clone, Copy)]
pub(crate) struct Counts(u64);

impl Counts {
    const ACTIVE: u64 = 1;
    const SEARCHING: u64 = 1 << 32;
    const SEARCHER: u64 = Self::ACTIVE + Self::SEARCHING;

    pub(crate) fn active(self) -> usize {
        self.0 as u32 as usize
    }

    fn searching(self) -> usize {
        (self.0 >> 32) as usize
    }
}

/// What it takes to get a need seen to.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Recruit {
    /// A searcher will find it.
    Nobody,
    /// One more worker has been counted as searching, and the caller must wake it.
    Worker,
    /// Every CPU has a worker, so the monitor must check that they are really running.
    Monitor,
}

pub(crate) struct Demand {
    needs: CachePadded<AtomicU32>,
    counts: CachePadded<AtomicU64>,
    /// How many workers may be active. Only the monitor changes it, and it recruits afterwards.
    limit: std::sync::atomic::AtomicUsize,
}

impl Demand {
    pub(crate) fn new(limit: usize) -> Self {
        Self {
            needs: Default::default(),
            counts: Default::default(),
            limit: limit.into(),
        }
    }

    #[inline]
    pub(crate) fn needs(&self) -> Needs {
        Needs(self.needs.load(Relaxed))
    }

    #[inline]
    pub(crate) fn counts(&self) -> Counts {
        Counts(self.counts.load(Relaxed))
    }

    #[inline]
    pub(crate) fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    pub(crate) fn set_limit(&self, limit: usize) {
        self.limit.store(limit, Relaxed);
    }

    /// Records needs whose jobs are already queued, and returns those that are news.
    /// [`Demand::recruit`] comes next.
    #[inline]
    pub(crate) fn raise(&self, needs: Needs) -> Needs {
        fence(SeqCst);
        let news = needs.without(self.needs());
        if news.any() {
            self.needs.fetch_or(news.0, Relaxed);
            fence(SeqCst);
        }
        news
    }

    /// Forgets needs that seem to be met, then raises again and returns those that are `unmet`.
    #[must_use]
    pub(crate) fn lower(&self, needs: Needs, unmet: impl FnOnce() -> Needs) -> Needs {
        if !needs.any() {
            return needs;
        }
        self.needs.fetch_and(!needs.0, Relaxed);
        fence(SeqCst);
        let unmet = unmet();
        if unmet.any() {
            self.raise(unmet);
        }
        unmet
    }

    #[inline]
    pub(crate) fn recruit(&self) -> Recruit {
        let outcome = self.counts.fetch_update(Relaxed, Relaxed, |counts| {
            let has_room = Counts(counts).active() < self.limit();
            (has_room && Counts(counts).searching() == 0).then_some(counts + Counts::SEARCHER)
        });
        match outcome.map_err(|counts| Counts(counts).searching()) {
            Ok(_) => Recruit::Worker,
            Err(0) => Recruit::Monitor,
            Err(_) => Recruit::Nobody,
        }
    }

    /// Counts one active worker, if there is none and no job waits. The caller must find one.
    #[inline]
    pub(crate) fn try_activate_first(&self) -> bool {
        let join = |counts| (counts == 0).then_some(Counts::ACTIVE);
        !self.needs().within(Needs::JOBS).any()
            && self.counts.fetch_update(Relaxed, Relaxed, join).is_ok()
    }

    /// An active worker has run out of jobs.
    pub(crate) fn start_searching(&self) {
        self.counts.fetch_add(Counts::SEARCHING, Relaxed);
    }

    /// A searcher has found a job. It must recruit for the needs that this returns.
    #[must_use]
    pub(crate) fn stop_searching(&self) -> Needs {
        self.leave(Counts::SEARCHING)
    }

    /// A searcher goes to sleep. It must recruit for the needs that this returns.
    #[must_use]
    pub(crate) fn give_up(&self) -> Needs {
        self.leave(Counts::SEARCHER)
    }

    /// A worker has blocked inside a job. The caller must recruit for the needs that this returns.
    #[must_use]
    pub(crate) fn deactivate(&self) -> Needs {
        self.leave(Counts::ACTIVE)
    }

    fn leave(&self, share: u64) -> Needs {
        self.counts.fetch_sub(share, Relaxed);
        fence(SeqCst);
        self.needs()
    }

    /// A blocked worker runs again, whether or not there is room.
    pub(crate) fn reactivate(&self) {
        self.counts.fetch_add(Counts::ACTIVE, Relaxed);
    }

    /// Counts one more active worker, if there is room.
    pub(crate) fn try_activate(&self) -> bool {
        let join =
            |counts| (Counts(counts).active() < self.limit()).then(|| counts + Counts::ACTIVE);
        self.counts.fetch_update(Relaxed, Relaxed, join).is_ok()
    }

    /// Counts one active worker less, if there are too many. That never makes room for another.
    #[inline]
    pub(crate) fn try_step_back(&self) -> bool {
        let leave =
            |counts| (Counts(counts).active() > self.limit()).then(|| counts - Counts::ACTIVE);
        self.counts.fetch_update(Relaxed, Relaxed, leave).is_ok()
    }
}
