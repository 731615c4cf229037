//! A worker in the event source.
//!
//! Somebody has to attend to events while a worker runs their handlers. If events are rare, that is
//! a second idle worker. If they are frequent and handlers quick, busy workers get to them sooner than
//! that one could wake. They then *reserve* the source, and peek into it between turns.

use trainshed_linux::clock::Clock;

use super::Worker;
use super::submit::Route;
use crate::needs::Needs;
use crate::pool::{EventSource, Transition};
use crate::tuning::{QUICK_HANDLER, QUICK_POLL, TURN};

impl Worker {
    /// Waits in the event source until that has made jobs or the worker is summoned, and then searches.
    pub(super) fn poll(&self, source: &dyn EventSource) {
        let pool = self.pool;
        pool.change(self.remote, Transition::Poll);
        self.stop_searching();
        let began = Clock::Monotonic.now();
        let (mut jobs, mut stays_ready) = (0, false);
        while jobs == 0 && !pool.poller.is_summoned() {
            (jobs, stays_ready) = self.collect(source, true);
        }
        let now = Clock::Monotonic.now();
        if now - began >= QUICK_POLL {
            self.turn.forget();
        }
        let expects_to_be_back = self.turn.has_short_jobs() && !cfg!(loom);
        pool.poller
            .want_standby(jobs > 0 && !expects_to_be_back && !stays_ready);
        let departure = (pool.poller).leave(expects_to_be_back.then(|| reservation(now, jobs)));
        if !departure.was_summoned {
            pool.idle(self.tier).start_searching();
        }
        self.raise_on_leaving(departure.need);
        pool.change(self.remote, Transition::Search);
    }

    /// Tops the run queues up from a reserved source. Workers would otherwise run out of jobs
    /// together, and all but one would wait while that one polls.
    #[inline]
    pub(super) fn peek_if_reserved(&self) {
        let reserved = Needs::POLLER_SOON & Needs::served_by(self.tier);
        if self.pool.needs().has(reserved) && self.turn.has_short_jobs() {
            self.peek();
        }
    }

    #[inline(never)]
    fn peek(&self) {
        let pool = self.pool;
        let lanes = pool.needs() & Needs::lanes_of(self.priority());
        if lanes.lanes().any(|lane| !pool.injector(lane).is_empty()) {
            return;
        }
        let Some(source) = pool.poller.try_peek() else {
            return;
        };
        // A lease is only for the next job, and polling submits others.
        self.end_lease();
        self.announce_kept();
        let (jobs, _) = self.collect(source, false);
        let now = Clock::Monotonic.now();
        let departure = pool
            .poller
            .leave((jobs > 0).then(|| reservation(now, jobs)));
        self.raise_on_leaving(departure.need);
        pool.pass_on();
        self.turn.begin(now);
    }

    /// Polls once, and returns how many jobs that has made and whether an event stays ready. The
    /// caller recruits for the jobs.
    fn collect(&self, source: &dyn EventSource, block: bool) -> (u64, bool) {
        self.route.set(Route::Injector { jobs: 0 });
        let stays_ready = source.poll(block);
        match self.route.replace(Route::Deque) {
            Route::Injector { jobs } => (jobs.into(), stays_ready),
            Route::Deque | Route::BehindKept => (0, stays_ready),
        }
    }

    fn raise_on_leaving(&self, need: Needs) {
        if need == Needs::POLLER_SOON {
            self.remote.note_keep();
        }
        self.pool.raise(need);
    }
}

/// When a reservation ends that is made `now`, by a worker whose poll has made `jobs`.
fn reservation(now: u64, jobs: u64) -> u64 {
    now + TURN + jobs * QUICK_HANDLER
}
