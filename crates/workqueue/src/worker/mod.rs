//! A worker's life: run jobs, search, rest, and in the end leave.

mod dive;
mod hand_off;
mod pick;
mod rest;

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use trainshed_linux::spin::Spinner;
use trainshed_linux::thread::CpuClock;
use trainshed_linux::{fork, thread};

use crate::band::{Band, Needs};
use crate::job::Job;
use crate::pool::Pool;
use crate::roster::Order;
use crate::seat::{Deques, Occupant, Role, Seat, bump};
use crate::trace;

/// How long a worker beyond the limit goes on while the others also get jobs done.
const RELIEF_SHIFT: Duration = Duration::from_millis(10);
/// A job that passes this many checkpoints makes way for waiting work.
const CHECKPOINTS_PER_TURN: u32 = 256;

trainshed_linux::sync::thread_local! {
    static CURRENT: Cell<*const Worker> = const { Cell::new(ptr::null()) };
}

pub(crate) struct Worker {
    pool: &'static Pool,
    seat: &'static Seat,
    deques: Deques,
    fork_generation: u32,
    /// The band of the job being run.
    band: Cell<Band>,
    checkpoints: Cell<u32>,
    spinner: Spinner,
    dive: dive::State,
    hand_off: hand_off::State,
    pick: pick::State,
    poll: rest::Timing,
}

/// How a worker is counted as it goes from one phase of its life to the next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Searching,
    Uncounted,
}

impl Worker {
    /// The worker that this thread is, if any.
    ///
    /// # Safety
    /// The result does not outlive the caller's frame.
    #[inline(always)]
    pub(crate) unsafe fn current<'a>() -> Option<&'a Self> {
        // SAFETY: `live` keeps the pointer set only while the worker is on this thread's stack.
        unsafe { CURRENT.get().as_ref() }.filter(|worker| !worker.is_orphan())
    }

    /// Calls `body` with the worker that this thread is, if any.
    #[inline]
    pub(crate) fn with_current<R>(body: impl FnOnce(Option<&Self>) -> R) -> R {
        // SAFETY: `body` cannot keep the reference.
        body(unsafe { Self::current() })
    }

    /// The thread's whole life, starting with `order`.
    pub(crate) fn live(pool: &'static Pool, order: Order) {
        let (seat, deques) = pool.seats.claim();
        let tid = thread::id();
        *seat.occupant.lock() = Some(Occupant {
            tid,
            cpu_clock: CpuClock::current(),
        });
        let worker = Self {
            pool,
            seat,
            deques,
            fork_generation: fork::generation(),
            band: Cell::new(Band::new(crate::Qos::Default, false)),
            checkpoints: Cell::new(0),
            spinner: Spinner::new(),
            dive: Default::default(),
            hand_off: Default::default(),
            pick: Default::default(),
            poll: Default::default(),
        };
        CURRENT.set(&worker);
        worker.serve(order);
        CURRENT.set(ptr::null());
        if !worker.is_orphan() {
            pool.seats.vacate(seat, worker.deques);
            pool.roster.lock().threads -= 1;
            trace::flush();
        }
    }

    /// Whether a job has forked, and this is the child, where the parent's jobs must not run again.
    #[inline]
    fn is_orphan(&self) -> bool {
        self.fork_generation != fork::generation()
    }

    #[inline(never)]
    #[unsafe(link_section = ".text.hot")]
    fn serve(&self, first: Order) {
        let mut call = rest::Call::Order(first);
        loop {
            let standing = match call {
                rest::Call::Order(Order::Search) => self.work(Standing::Searching, None),
                rest::Call::Order(Order::Run) => {
                    self.work(Standing::Uncounted, self.seat.given.take())
                }
                rest::Call::Order(Order::Relieve) => self.relieve(),
                rest::Call::Order(Order::Poll) => Standing::Uncounted,
                rest::Call::Order(Order::Leave) => return,
                rest::Call::Events => self.work(Standing::Uncounted, None),
            };
            if self.is_orphan() {
                return;
            }
            call = self.rest(standing);
        }
    }

    /// Runs jobs as an active worker until there are none, or there are too many workers.
    #[inline(never)]
    #[unsafe(link_section = ".text.hot")]
    fn work(&self, standing: Standing, first: Option<(Band, Job)>) -> Standing {
        let (demand, vitals) = (&self.pool.demand, &self.seat.vitals);
        vitals.replace_role(Role::Running);
        let mut searching = standing == Standing::Searching;
        let mut next = first.or_else(|| self.search(Needs::JOBS));
        loop {
            let Some((band, job)) = next else {
                if !searching {
                    demand.start_searching();
                    searching = true;
                }
                if self.spin_for_work() {
                    next = self.search(Needs::JOBS);
                    continue;
                }
                self.stand_down();
                return Standing::Searching;
            };
            if std::mem::take(&mut searching) {
                self.pool.pass_on(demand.stop_searching());
            }
            self.run(band, job);
            if self.is_orphan() {
                return Standing::Uncounted;
            }
            if vitals.role() == Role::Stalled && vitals.replace_role(Role::Running) == Role::Stalled
            {
                demand.reactivate();
            }
            if demand.try_step_back() {
                self.stand_down();
                self.announce_held();
                return Standing::Uncounted;
            }
            next = self.pick(Needs::JOBS);
        }
    }

    /// Gives up the `Running` role, and makes good a verdict of the monitor's that came too late.
    fn stand_down(&self) {
        if self.seat.vitals.replace_role(Role::Idle) == Role::Stalled {
            self.pool.demand.reactivate();
        }
    }

    /// Runs overcommit jobs for as long as no other worker is getting anywhere.
    #[inline(never)]
    fn relieve(&self) -> Standing {
        let others_progress = || {
            let others = self
                .pool
                .seats
                .iter()
                .filter(|seat| seat.index != self.seat.index);
            others.fold(0, |sum: u64, seat| {
                sum.wrapping_add(seat.vitals.progress.load(Relaxed) / 2)
            })
        };
        self.seat.vitals.replace_role(Role::Relieving);
        let mut shift = (Instant::now(), others_progress());
        while let Some((band, job)) = self.pick(Needs::OVERCOMMIT) {
            self.run(band, job);
            if self.is_orphan() {
                return Standing::Uncounted;
            }
            if shift.0.elapsed() > RELIEF_SHIFT {
                if shift.1 != others_progress() {
                    break;
                }
                shift.0 = Instant::now();
            }
        }
        self.seat.vitals.replace_role(Role::Idle);
        self.announce_held();
        Standing::Uncounted
    }

    #[inline(always)]
    fn run(&self, band: Band, job: Job) {
        let vitals = &self.seat.vitals;
        self.band.set(band);
        self.checkpoints.set(0);
        vitals.nudged.store(false, Relaxed);
        vitals.activity.store(band.index(), Relaxed);
        bump(&vitals.overcommit_jobs, band.overcommits().into());
        bump(&vitals.progress, 1);
        job.run();
        bump(&vitals.progress, 1);
        if self.order_children() {
            self.hold(band);
        }
    }

    /// Runs `wait` while not counted as active.
    pub(crate) fn block<R>(&self, wait: impl FnOnce() -> R) -> R {
        struct Resume<'a>(&'a Worker, Role);
        impl Drop for Resume<'_> {
            fn drop(&mut self) {
                let Self(worker, role) = *self;
                if role == Role::Running {
                    worker.pool.demand.reactivate();
                }
                worker.seat.vitals.replace_role(role);
            }
        }

        let before = self.seat.vitals.replace_role(Role::Waiting);
        let _resume = Resume(
            self,
            if before == Role::Stalled {
                Role::Running
            } else {
                before
            },
        );
        let needs = match before {
            Role::Running => self.pool.demand.deactivate(),
            _ => Needs::NONE,
        };
        self.announce_held();
        self.pool.pass_on(needs);
        if before == Role::Relieving && self.pool.has_jobs(Needs::OVERCOMMIT) {
            self.pool.summon(Order::Relieve);
        }
        if self.poll.left_quietly.take() {
            self.pool.seek_poller();
        }
        wait()
    }
}

/// Marks the boundary between two items of a job that runs many, and says whether the job should
/// make way for other work by passing itself to [`resubmit`](crate::runtime::resubmit).
#[inline]
pub fn checkpoint() -> bool {
    Worker::with_current(|worker| {
        let Some(worker) = worker else {
            return false;
        };
        let vitals = &worker.seat.vitals;
        bump(&vitals.progress, 2);
        worker.announce_held();
        worker.checkpoints.set(worker.checkpoints.get() + 1);
        if worker.checkpoints.get() < CHECKPOINTS_PER_TURN && !vitals.nudged.load(Relaxed) {
            return false;
        }
        let demand = &worker.pool.demand;
        let should_yield = vitals.role() != Role::Running
            || demand.counts().active() > demand.limit()
            || demand.needs().within(Needs::JOBS).any();
        // A yes stands, so that the jobs that this one is nested in hear it too.
        if !should_yield {
            worker.checkpoints.set(0);
            vitals.nudged.store(false, Relaxed);
        }
        should_yield
    })
}

/// Offers what this thread has just submitted to other workers, because it will not finish soon.
pub fn announce_held() {
    Worker::with_current(|worker| worker.map(Worker::announce_held));
}

/// Whether jobs are waiting, and this thread has the pool's only place to run them in.
pub(crate) fn is_in_the_way() -> bool {
    Worker::with_current(|worker| {
        let demand = worker.map(|worker| &worker.pool.demand);
        demand.is_some_and(|demand| demand.limit() == 1 && demand.needs().within(Needs::JOBS).any())
    })
}

/// The band of the job that this thread is running, if it is a worker.
pub fn current_band() -> Option<Band> {
    Worker::with_current(|worker| Some(worker?.band.get()))
}

/// Says what the current job serves, by an address that [`status`](crate::runtime::status) repeats.
#[inline]
pub fn set_activity(activity: usize) {
    Worker::with_current(|worker| {
        if let Some(worker) = worker {
            worker.seat.vitals.activity.store(activity, Relaxed);
        }
    });
}
