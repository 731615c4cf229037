//! The thread that watches the pool while work is waiting, and otherwise wakes only for chores.
//!
//! It replaces blocked workers, covers for workers that said they would be right back, starts and
//! ends threads, follows the CPUs that the process may use, and gives unused memory back.

#[cfg(all(test, loom))]
mod models;
pub(crate) mod policy;
mod survey;

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::time::{Duration, Instant};

use trainshed_linux::clock::{Clock, Deadline};
use trainshed_linux::sync::Mutex;
use trainshed_linux::{procfs, report, spin, thread};

use crate::band::Needs;
use crate::capacity::Capacity;
use crate::demand::{Alarm, Vigilance};
use crate::pool::Pool;
use crate::roster::{Order, Poller};
use crate::seat::{Role, Seat};
use crate::{job, trace};
use policy::{Observation, Plan};
use survey::Survey;

/// The longest that a kept job or the event source goes unattended.
const ALERT_TICK: Duration = Duration::from_micros(500);
/// Looks any closer together than this say nothing about who is blocked.
const SHORTEST_TICK: Duration = Duration::from_micros(150);
/// How often capacity is read and memory is returned, while there is reason to.
const HOUSEKEEPING: Duration = Duration::from_millis(250);
/// A hand-off that lasts this many nanoseconds is not about to be taken back.
const SLOW_HAND_OFF: u64 = 3_000;
/// How long every worker must be blocked at the cap before that is worth a warning.
const CAP_GRACE: Duration = Duration::from_millis(500);

/// The monitor as other threads see it.
pub(crate) struct Monitor {
    alarm: Alarm,
    started: Mutex<bool>,
    running: AtomicBool,
    /// Its thread could not be made.
    refused: AtomicBool,
    /// While set, blocked workers are not replaced.
    pub(crate) paused: AtomicBool,
    pub(crate) capacity: Mutex<Capacity>,
    pub(crate) cpus: AtomicUsize,
    /// When the capacity is next to be read, on the monotonic clock.
    housekeeping_at: AtomicU64,
    pub(crate) overloaded: AtomicBool,
}

impl Monitor {
    pub(crate) fn new(capacity: Capacity) -> Self {
        Self {
            alarm: Alarm::default(),
            started: Mutex::new(false),
            // A model plays the monitor itself.
            running: AtomicBool::new(cfg!(loom)),
            refused: AtomicBool::new(false),
            paused: AtomicBool::new(false),
            cpus: capacity.cpus().into(),
            capacity: Mutex::new(capacity),
            housekeeping_at: Clock::Monotonic.after(HOUSEKEEPING).nanos.into(),
            overloaded: AtomicBool::new(false),
        }
    }

    #[inline]
    pub(crate) fn is_running(&self) -> bool {
        self.running.load(Acquire)
    }

    /// Whether nobody watches the pool, although it has been asked for.
    pub(crate) fn is_missing(&self) -> bool {
        self.refused.load(Relaxed) && !self.is_running()
    }
}

impl Pool {
    /// Wakes the monitor unless it is at least as vigilant as `wanted`.
    #[inline]
    pub(crate) fn ring_monitor(&'static self, wanted: Vigilance) {
        if self.monitor.alarm.is_slower_than(wanted) {
            self.rouse_monitor();
        }
    }

    #[cold]
    fn rouse_monitor(&'static self) {
        self.monitor.alarm.ring();
        if !self.monitor.is_running() {
            self.start_monitor();
        }
    }

    /// Says whether the monitor's thread exists now.
    #[cold]
    pub(crate) fn start_monitor(&'static self) -> bool {
        let mut started = self.monitor.started.lock();
        let body = move || Watch::new(self).run();
        // New threads take their thread-local storage out of the stack, so it cannot be small.
        *started =
            *started || thread::spawn(c"trainshed-load", self.config.stack_size, body).is_ok();
        if *started {
            self.monitor.running.store(true, Release);
        } else {
            self.monitor.refused.store(true, Relaxed);
            self.monitor.alarm.reset();
        }
        *started
    }

    /// Has the monitor read the capacity again, unless it has done so lately.
    #[inline]
    pub(crate) fn recheck_capacity(&'static self, now: u64) {
        if now > self.monitor.housekeeping_at.load(Relaxed) {
            self.arm_monitor();
        }
    }
}

/// The monitor's own state.
struct Watch {
    pool: &'static Pool,
    survey: Survey,
    plan: Plan,
    looked_at: Instant,
    /// Sums that change whenever a worker keeps a job, and whenever one enters the event source.
    hand_offs: u64,
    polls: u64,
    stuck_at_cap: Duration,
    warned_of_cap: bool,
}

impl Watch {
    fn new(pool: &'static Pool) -> Self {
        Self {
            pool,
            survey: Survey::default(),
            plan: Plan::at_rest(),
            looked_at: Instant::now(),
            hand_offs: 0,
            polls: 0,
            stuck_at_cap: Duration::ZERO,
            warned_of_cap: false,
        }
    }

    fn run(&mut self) -> ! {
        let mut roused = true;
        loop {
            self.hire();
            self.keep_house();
            // Whoever rang is likely to have cause again, and a tick is cheaper than many rings.
            let mut vigilance = if roused {
                Vigilance::Alert
            } else {
                Vigilance::Asleep
            };
            let elapsed = self.looked_at.elapsed();
            if elapsed >= SHORTEST_TICK {
                self.looked_at += elapsed;
                let covering = self.cover_hand_offs() | self.cover_events();
                vigilance = vigilance.max(Vigilance::demanded_by(self.size_pool(elapsed)));
                vigilance = vigilance.max(if covering {
                    Vigilance::Alert
                } else {
                    Vigilance::Asleep
                });
            } else {
                vigilance = Vigilance::Alert;
            }
            let tick = self.plan.tick;
            let nap = match vigilance {
                Vigilance::Asleep => has_chores().then_some(HOUSEKEEPING),
                Vigilance::Dozing => Some(tick),
                _ => Some(tick.min(ALERT_TICK)),
            };
            let dismissal = self.pool.roster.dismiss_idle(Clock::Monotonic.now());
            // A nap is far shorter than a worker's lifetime, and so serves for both.
            let deadline = match nap {
                Some(nap) => Some((self.looked_at + nap).into()),
                None => dismissal.map(|nanos| Deadline {
                    clock: Clock::Monotonic,
                    nanos,
                }),
            };
            let required = || self.required(nap.is_some(), deadline.is_some());
            roused = self.pool.monitor.alarm.sleep(vigilance, deadline, required);
            if vigilance == Vigilance::Asleep {
                // Time asleep is not time that any job has waited.
                self.looked_at = Instant::now() - SHORTEST_TICK;
            }
        }
    }

    /// The vigilance that those who will not ring again are counting on.
    fn required(&self, naps: bool, has_deadline: bool) -> Vigilance {
        let pool = self.pool;
        let mut list = pool.roster.lock();
        list.is_timed = has_deadline;
        if !list.hires.is_empty() {
            Vigilance::Roused
        } else if pool.events.get().is_some() && list.poller == Poller::Nobody
            || pool.seats.iter().any(|seat| self.unannounced(seat).any())
        {
            Vigilance::Alert
        } else if !naps && has_chores() || !has_deadline && list.sleepers() > 0 {
            Vigilance::Dozing.max(Vigilance::demanded_by(pool.demand.needs()))
        } else {
            Vigilance::demanded_by(pool.demand.needs())
        }
    }

    fn hire(&self) {
        let hires = std::mem::take(&mut self.pool.roster.lock().hires);
        for order in hires {
            if !self.pool.hire(order) {
                self.poll_once();
            }
        }
    }

    fn keep_house(&self) {
        let monitor = &self.pool.monitor;
        if Clock::Monotonic.now() < monitor.housekeeping_at.load(Relaxed) {
            return;
        }
        monitor
            .housekeeping_at
            .store(Clock::Monotonic.after(HOUSEKEEPING).nanos, Relaxed);
        job::return_surplus();
        trace::flush();
        let capacity = Capacity::read();
        *monitor.capacity.lock() = capacity;
        monitor.cpus.store(capacity.cpus(), Relaxed);
    }

    /// The band of the job that `seat` keeps, unless that is among the needs anyway.
    fn unannounced(&self, seat: &Seat) -> Needs {
        seat.vitals.kept.needs().without(self.pool.demand.needs())
    }

    /// Announces jobs that are kept for too long, and says whether workers are keeping any.
    fn cover_hand_offs(&mut self) -> bool {
        let mut sum: u64 = 0;
        for seat in self.pool.seats.iter() {
            let hand_offs = || seat.vitals.hand_offs.load(Relaxed);
            let (before, needs) = (hand_offs(), self.unannounced(seat));
            sum = sum.wrapping_add(before);
            if !needs.any() {
                continue;
            }
            spin::pause(SLOW_HAND_OFF);
            if hand_offs() == before && seat.vitals.kept.needs() == needs {
                seat.vitals.distrusted.store(true, Relaxed);
                self.pool.announce(needs);
            }
        }
        std::mem::replace(&mut self.hand_offs, sum) != sum
    }

    /// Finds a poller if nobody has polled since the last look, and says whether pollers come and go.
    fn cover_events(&mut self) -> bool {
        let list = self.pool.roster.lock();
        let is_vacant = self.pool.events.get().is_some() && list.poller == Poller::Nobody;
        let was_polled = std::mem::replace(&mut self.polls, list.polls) != list.polls;
        drop(list);
        if is_vacant && !was_polled && !self.pool.summon(Order::Poll) {
            self.poll_once();
        }
        is_vacant || was_polled
    }

    /// Stands in for a poller that cannot be had.
    fn poll_once(&self) {
        let events = self
            .pool
            .take_events(&mut self.pool.roster.lock(), Poller::Monitor);
        if let Some(events) = events {
            events.poll(false);
            self.pool.roster.lock().poller = Poller::Nobody;
        }
    }

    /// Applies the sizing policy, and returns the needs that are unmet.
    fn size_pool(&mut self, elapsed: Duration) -> Needs {
        let (pool, monitor) = (self.pool, &self.pool.monitor);
        let needs = pool.confirm(pool.demand.needs());
        let has_jobs = needs.within(Needs::JOBS).any();
        let cpus = monitor.cpus.load(Relaxed);
        self.plan = if has_jobs && !monitor.paused.load(Relaxed) {
            let seen = self.observe(needs, elapsed);
            self.warn_at_cap(&seen);
            policy::plan(&self.plan, &seen)
        } else {
            Plan::at_rest()
        };
        pool.demand.set_limit(cpus + self.plan.slack);
        pool.aging.store(self.plan.aging, Relaxed);
        monitor.overloaded.store(self.plan.overloaded, Relaxed);
        for seat in &self.survey.blocked[..self.plan.replace] {
            if seat.vitals.change_role(Role::Running, Role::Stalled) {
                let _ = pool.demand.deactivate();
            }
        }
        if self.plan.relieve {
            pool.summon(Order::Relieve);
        }
        if needs.any() {
            pool.recruit(Needs::NONE);
        }
        needs
    }

    fn observe(&mut self, needs: Needs, elapsed: Duration) -> Observation {
        let mut seen = Observation {
            elapsed,
            cpus: self.pool.monitor.cpus.load(Relaxed),
            machine_cpus: self.pool.monitor.capacity.lock().online,
            overcommit_waiting: needs.within(Needs::OVERCOMMIT).any(),
            lower_class_waiting: needs.spans_classes(),
            ..Observation::default()
        };
        self.survey.look(self.pool, &mut seen);
        if seen.blocked + seen.napping > 0 {
            seen.machine_runnable = procfs::runnable_threads().unwrap_or(0);
        }
        seen
    }

    fn warn_at_cap(&mut self, seen: &Observation) {
        let cap = self.pool.config.max_threads;
        let is_stuck = seen.running + seen.relieving == 0 && !seen.any_job_finished;
        if !is_stuck || self.pool.roster.lock().threads < cap {
            self.stuck_at_cap = Duration::ZERO;
            return;
        }
        self.stuck_at_cap += seen.elapsed;
        if self.stuck_at_cap >= CAP_GRACE && !std::mem::replace(&mut self.warned_of_cap, true) {
            report::warn(format_args!(
                "all {cap} workers are blocked and work is waiting; the thread cap is TRAINSHED_MAX_THREADS"
            ));
        }
    }
}

/// Whether housekeeping is worth waking for.
fn has_chores() -> bool {
    job::has_surplus() || trace::has_unwritten()
}

/// Stops or restarts the search for blocked workers. Jobs run as before in the meantime.
pub fn pause_sizing(paused: bool) {
    let pool = Pool::get();
    pool.monitor.paused.store(paused, Relaxed);
    if !paused && pool.demand.needs().any() {
        pool.ring_monitor(Vigilance::Roused);
    }
}
