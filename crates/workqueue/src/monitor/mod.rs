//! The thread that looks at the pool while work waits, and otherwise wakes only for housekeeping.
//!
//! At each tick it frees the permits of [blocked workers](survey), [rescues](rescue) the jobs
//! that they wait for, watches the [lines] in `sync`, and gives a grant to [lanes](standstill) that
//! have stood still for too long.

mod lines;
mod rescue;
mod standstill;
mod survey;

use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::clock::{Clock, Deadline};
use trainshed_linux::report;
use trainshed_linux::thread::Slice;

use crate::admission::Census;
use crate::needs::Needs;
use crate::pool::Pool;
use crate::priority::Tier;
use crate::tuning::{CAP_GRACE, HOUSEKEEPING, LONGEST_TICK, SHORTEST_TICK, STUCK_TICK};
use crate::{housekeeping, job};
use lines::Lines;
use rescue::Rescue;
use standstill::Standstills;
use survey::Survey;

/// The time of a look at the pool.
#[derive(Clone, Copy)]
struct Tick {
    now: u64,
    /// Since the last look, or zero if the monitor has been asleep.
    elapsed: u64,
}

pub(crate) struct Monitor {
    pool: &'static Pool,
    survey: Survey,
    lines: Lines,
    rescue: Rescue,
    standstills: Standstills,
    /// The time of the last look, unless the monitor has been asleep since.
    looked_at: Option<u64>,
    interval: u64,
    housekeeping_at: Option<u64>,
    stuck_at_cap: u64,
    has_warned_of_cap: bool,
}

impl Monitor {
    pub(crate) fn new(pool: &'static Pool) -> Self {
        Self {
            pool,
            survey: Survey::default(),
            lines: Lines::default(),
            rescue: Rescue::default(),
            standstills: Standstills::default(),
            looked_at: None,
            interval: SHORTEST_TICK,
            housekeeping_at: None,
            stuck_at_cap: 0,
            has_warned_of_cap: false,
        }
    }

    pub(crate) fn live(pool: &'static Pool) {
        let mut monitor = Self::new(pool);
        Slice::Short.request();
        loop {
            pool.alarm.acknowledge();
            if pool.threads.renewal.must_retire() {
                return;
            }
            monitor.start_requested_workers();
            monitor.keep_house();
            if !monitor.await_work() {
                continue;
            }
            let now = Clock::Monotonic.now();
            // Looks that are too close together say nothing about who is blocked.
            if (monitor.looked_at).is_none_or(|then| now - then >= SHORTEST_TICK) {
                monitor.look(now);
            }
            let next = monitor.looked_at.unwrap_or(now) + monitor.interval;
            pool.alarm.tick(deadline(next));
        }
    }

    /// Says whether work is waiting for the monitor. If not, it first sleeps until it is rung.
    pub(crate) fn await_work(&mut self) -> bool {
        let pool = self.pool;
        let watched = || match pool.idle(Tier::Normal).awake().has_watcher() {
            true => Needs::WATCHED,
            false => Needs::NONE,
        };
        if !watched().any() {
            pool.review_watched();
        }
        let _unmet = pool.confirm(pool.needs() - Needs::WATCHED);
        pool.threads.forget_refusal();
        pool.pass_on();
        let is_needed = || (pool.needs() - watched()).any();
        if is_needed() {
            return true;
        }
        self.looked_at = None;
        self.interval = SHORTEST_TICK;
        pool.alarm
            .sleep(self.housekeeping_at.map(deadline), is_needed);
        false
    }

    fn start_requested_workers(&self) {
        for tier in Tier::ALL {
            if self.pool.threads.take_request(tier) {
                self.pool.supply_searcher(tier, true);
            }
        }
    }

    fn keep_house(&mut self) {
        if self.pool.is_recount_due() {
            self.pool.recount_cpus();
        }
        let now = Clock::Monotonic.now();
        if housekeeping::take_request() {
            self.housekeeping_at.get_or_insert(now + HOUSEKEEPING);
        }
        if self.housekeeping_at.is_some_and(|due| now >= due) {
            housekeeping::run_extra();
            job::return_surplus();
            self.housekeeping_at = job::has_surplus().then_some(now + HOUSEKEEPING);
        }
    }

    fn look(&mut self, now: u64) {
        let pool = self.pool;
        let elapsed = self.looked_at.replace(now).map_or(0, |then| now - then);
        let tick = Tick { now, elapsed };
        self.cover_events(now);
        let findings = self.survey.look(pool, tick);
        let unserved = self.standstills.look(pool, tick, &findings);
        let mut has_acted = findings.has_freed_permits;
        if !pool.is_paused.load(Relaxed) {
            self.lines.look(pool, tick);
            has_acted |= self
                .rescue
                .look(pool, tick, unserved, &self.lines.awaited())
                || self.lines.excuse_one(pool, tick);
        }
        pool.pass_on();

        let is_stuck = !findings.has_progress && !findings.has_runner;
        self.warn_at_cap(is_stuck, elapsed);
        let longest = if is_stuck { STUCK_TICK } else { LONGEST_TICK };
        self.interval = match has_acted || elapsed == 0 {
            true => SHORTEST_TICK,
            false => (2 * self.interval).min(longest),
        };
    }

    /// Stands in for a watcher or a poller for which there is no thread.
    fn cover_events(&self, now: u64) {
        let (pool, poller) = (self.pool, &self.pool.poller);
        if poller.expire(now) {
            pool.announce(Needs::POLLER);
        }
        let is_forsaken =
            poller.needs().has(Needs::POLLER) && !pool.idle(Tier::Normal).awake().has_searcher();
        if is_forsaken && let Some(source) = poller.try_peek() {
            source.poll(false);
            pool.announce(poller.leave(None).need);
        }
    }

    fn warn_at_cap(&mut self, is_stuck: bool, elapsed: u64) {
        let (pool, limits) = (self.pool, self.pool.limits());
        let is_full = |tier: Tier| {
            limits.is_exhausted_by(pool.permits.total(tier))
                && pool.needs().has(Needs::LANES & Needs::served_by(tier))
        };
        let is_stuck = is_stuck && Tier::ALL.into_iter().any(is_full);
        self.stuck_at_cap = if is_stuck {
            self.stuck_at_cap + elapsed
        } else {
            0
        };
        if self.stuck_at_cap >= CAP_GRACE && !std::mem::replace(&mut self.has_warned_of_cap, true) {
            report::warn(format_args!(
                "all {} workers are blocked and work is waiting; the thread cap is TRAINSHED_MAX_THREADS",
                limits.cap
            ));
        }
    }
}

fn deadline(nanos: u64) -> Deadline {
    Deadline {
        clock: Clock::Monotonic,
        nanos,
    }
}
