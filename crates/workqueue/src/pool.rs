//! The process's one pool: its queues of jobs, and how a new job finds a worker.

use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use trainshed_linux::fork::PerProcess;
use trainshed_linux::sync::atomic::fence;

use crate::band::{Band, Needs};
use crate::capacity::Capacity;
use crate::config::Config;
use crate::demand::{Demand, Recruit, Vigilance};
use crate::injector::Injector;
use crate::job::Job;
use crate::monitor::Monitor;
use crate::roster::{Order, Roster};
use crate::seat::Seats;
use crate::worker::Worker;

static POOL: PerProcess<Pool> = PerProcess::new();

/// Something that an idle worker waits in, in place of sleeping. One thread polls at a time.
pub trait EventSource: Sync {
    /// Submits a job for each event that is ready, first waiting for one if `block` is set.
    fn poll(&self, block: bool);

    /// Makes the current or the next blocking `poll` return.
    fn interrupt(&self);
}

pub(crate) struct Pool {
    pub(crate) config: Config,
    pub(crate) demand: Demand,
    pub(crate) injectors: [Injector; Band::COUNT],
    pub(crate) seats: Seats,
    pub(crate) roster: Roster,
    pub(crate) monitor: Monitor,
    pub(crate) events: OnceLock<&'static dyn EventSource>,
    /// Set by the monitor while a lower class has waited long enough to be given turns.
    pub(crate) aging: AtomicBool,
}

impl Pool {
    #[inline]
    pub(crate) fn get() -> &'static Self {
        Self::existing().unwrap_or_else(Self::create)
    }

    #[inline]
    pub(crate) fn existing() -> Option<&'static Self> {
        POOL.get()
    }

    #[cold]
    fn create() -> &'static Self {
        POOL.get_or_init(|| {
            let capacity = Capacity::read();
            Self::new(capacity, Config::from_environment(capacity.online))
        })
    }

    pub(crate) fn new(capacity: Capacity, config: Config) -> Self {
        Self {
            demand: Demand::new(capacity.cpus()),
            injectors: Default::default(),
            seats: Seats::new(config.max_threads),
            roster: Roster::default(),
            monitor: Monitor::new(capacity),
            events: OnceLock::new(),
            aging: AtomicBool::new(false),
            config,
        }
    }

    #[inline]
    #[cfg_attr(loom, allow(dead_code))]
    pub(crate) fn inject(&'static self, band: Band, job: Job) {
        if self.demand.try_activate_first() {
            self.give_to_sleeper(band, job);
        } else {
            self.enqueue(band, job);
        }
    }

    #[inline]
    pub(crate) fn enqueue(&'static self, band: Band, job: Job) {
        self.injectors[band.index()].push(job);
        self.announce(Needs::of(band));
    }

    /// Sees to it that somebody comes for jobs that are already queued.
    #[inline]
    pub(crate) fn announce(&'static self, needs: Needs) {
        let news = self.demand.raise(needs);
        self.recruit(news);
    }

    /// Finds a worker for the raised needs, of which `news` were raised just now.
    #[inline]
    pub(crate) fn recruit(&'static self, news: Needs) {
        match self.demand.recruit() {
            Recruit::Nobody => {}
            Recruit::Worker => _ = self.summon(Order::Search),
            Recruit::Monitor => {
                self.ring_monitor(Vigilance::demanded_by(news).max(Vigilance::Dozing))
            }
        }
    }

    /// Recruits on behalf of a worker that has left the counts and read `needs`.
    #[inline]
    pub(crate) fn pass_on(&'static self, needs: Needs) {
        if needs.any() {
            self.recruit_for_unmet(needs);
        }
    }

    #[unsafe(link_section = ".text.hot")]
    fn recruit_for_unmet(&'static self, needs: Needs) {
        let needs = self.confirm(needs);
        if needs.any() {
            self.recruit(needs);
        }
    }

    /// Lowers those of `needs` that have been met, and returns the rest, for which the caller
    /// must recruit.
    pub(crate) fn confirm(&self, needs: Needs) -> Needs {
        let met = needs.without(self.with_jobs(needs)).within(Needs::JOBS);
        needs.without(met).with(self.lower(met))
    }

    /// Lowers `needs` and looks once more. Returns those that had to be raised again, for which
    /// the caller must recruit.
    pub(crate) fn lower(&self, needs: Needs) -> Needs {
        self.demand.lower(needs, || self.with_jobs(needs))
    }

    pub(crate) fn has_jobs(&self, needs: Needs) -> bool {
        self.with_jobs(needs).any()
    }

    #[inline(never)]
    #[unsafe(link_section = ".text.hot")]
    fn with_jobs(&self, needs: Needs) -> Needs {
        let has_jobs = |band: &Band| {
            !self.injectors[band.index()].is_empty()
                || self.seats.iter().any(|seat| seat.has_jobs(*band))
        };
        needs
            .bands()
            .filter(has_jobs)
            .map(Needs::of)
            .fold(Needs::NONE, Needs::with)
    }

    /// Has the monitor take a look soon.
    pub(crate) fn arm_monitor(&'static self) {
        fence(SeqCst);
        self.ring_monitor(Vigilance::Dozing);
    }

    pub(crate) fn is_aging(&self) -> bool {
        self.aging.load(Relaxed)
    }
}

/// Queues `job` in `band`. Work that a worker submits stays with it unless another is idle.
#[inline(always)]
pub fn submit(band: Band, job: Job) {
    // SAFETY: the reference does not outlive this call.
    match unsafe { Worker::current() } {
        Some(worker) => worker.submit(band, job),
        None => resubmit(band, job),
    }
}

/// Queues `job` behind everything that is waiting in `band`, for work that has had its turn.
#[cfg(not(loom))]
#[inline(never)]
#[unsafe(link_section = ".text.hot")]
pub fn resubmit(band: Band, job: Job) {
    Pool::get().inject(band, job);
}

/// A model of what runs on the pool gives each job a thread, and the pool has models of its own.
#[cfg(loom)]
pub fn resubmit(_: Band, job: Job) {
    trainshed_linux::model::spawn(|| job.run());
}

/// Has the pool wait in `source` from now on. A process has one source; later ones are ignored.
pub fn set_event_source(source: &'static dyn EventSource) {
    let pool = Pool::get();
    if pool.events.set(source).is_ok() {
        pool.seek_poller();
    }
}

/// Whether jobs may be waiting for a worker. It is a hint, and costs one read.
pub fn has_waiting_jobs() -> bool {
    !cfg!(loom) && Pool::get().demand.needs().within(Needs::JOBS).any()
}
