//! What the pool's threads share. Nothing here knows what a worker or the monitor does with it.

mod alarm;
mod deque;
mod idle;
mod injector;
mod permits;
mod poller;
mod remote;
mod renewal;
mod state;
mod threads;
mod wake;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use crossbeam_utils::CachePadded;
use trainshed_linux::clock;
use trainshed_linux::sync::Mutex;

use crate::admission::Limits;
use crate::capacity::Capacity;
use crate::config::Config;
use crate::job::Job;
use crate::needs::{Lane, Needs};
use crate::priority::{Priority, Tier};
use crate::tuning::HOUSEKEEPING;
use alarm::Alarm;
use idle::Idle;
use permits::Permits;
use poller::Poller;
use remote::Remotes;
use threads::Threads;

pub(crate) use deque::Entry;
pub(crate) use injector::Injector;
pub use poller::EventSource;
pub(crate) use remote::{Local, Remote, Thread};
pub(crate) use state::{Phase, Transition};
pub(crate) use threads::Bodies;
pub(crate) use wake::Remedy;

pub(crate) struct Pool {
    needs: CachePadded<trainshed_linux::sync::atomic::AtomicU64>,
    injectors: [Injector; Lane::COUNT],
    idle: [Idle; 2],
    pub(crate) permits: Permits,
    pub(crate) remotes: Remotes,
    pub(crate) poller: CachePadded<Poller>,
    pub(crate) alarm: CachePadded<Alarm>,
    pub(crate) threads: Threads,
    /// The lanes that some worker has attended to since the monitor's last look.
    served: CachePadded<AtomicU64>,
    /// The sum of the workers' keeps at the last review.
    keeps_seen: CachePadded<AtomicU64>,
    /// While this is set, blocked workers are not replaced.
    pub(crate) is_paused: AtomicBool,
    pub(crate) capacity: Mutex<Capacity>,
    cpus: AtomicUsize,
    /// When the capacity is next to be read, on the monotonic clock.
    recount_at: AtomicU64,
    config: Config,
    bodies: Bodies,
}

impl Pool {
    pub(crate) fn new(capacity: Capacity, config: Config, bodies: Bodies) -> Self {
        let (cpus, cap) = (capacity.cpus(), config.max_threads);
        Self {
            needs: Default::default(),
            injectors: Default::default(),
            idle: Default::default(),
            permits: Permits::new(),
            remotes: Remotes::new(Tier::ALL.len() * Limits { cpus, cap }.most_threads()),
            poller: Default::default(),
            alarm: Default::default(),
            threads: Threads::default(),
            served: Default::default(),
            keeps_seen: Default::default(),
            is_paused: AtomicBool::new(false),
            capacity: Mutex::new(capacity),
            cpus: cpus.into(),
            recount_at: (clock::coarse_now() + HOUSEKEEPING).into(),
            config,
            bodies,
        }
    }

    #[inline]
    pub(crate) fn limits(&self) -> Limits {
        Limits {
            cpus: self.cpus.load(Relaxed),
            cap: self.config.max_threads,
        }
    }

    #[inline]
    pub(crate) fn injector(&self, lane: Lane) -> &Injector {
        &self.injectors[lane.index()]
    }

    #[inline]
    pub(crate) fn idle(&self, tier: Tier) -> &Idle {
        &self.idle[tier as usize]
    }

    /// Queues `job` at the back of `lane`.
    #[inline]
    pub(crate) fn inject(&'static self, lane: Lane, job: Job) {
        self.injector(lane).push(job);
        self.announce(lane.into());
    }

    /// Puts what is left of the batch of `worker` back at the front of the injector.
    ///
    /// A worker that blocks does not wait for these jobs, so they have no place in the express lane.
    pub(crate) fn return_batch(&'static self, worker: &Remote) {
        if worker.batch.len() == 0 {
            return;
        }
        let mut entries = std::iter::from_fn(|| worker.batch.steal_one()).peekable();
        while let Some(&(priority, _)) = entries.peek() {
            let jobs = std::iter::from_fn(|| entries.next_if(|entry| entry.0 == priority));
            let lane = Lane::entrance(priority);
            self.injector(lane)
                .push_front(jobs.map(|entry| entry.1).collect());
            self.announce(lane.into());
        }
    }

    /// Has `jobs`, which a thread in `sync` waits for, start next.
    pub(crate) fn expedite(&'static self, priority: Priority, jobs: Vec<Job>) {
        let lane = Lane::awaited(priority);
        self.injector(lane).push_front(jobs);
        self.announce(lane.into());
    }

    #[inline]
    pub(crate) fn note_served(&self, lanes: Needs) {
        if (lanes - Needs(self.served.load(Relaxed))).any() {
            self.served.fetch_or(lanes.0, Relaxed);
        }
    }

    pub(crate) fn take_served(&self) -> Needs {
        Needs(self.served.swap(0, Relaxed))
    }

    /// Lowers the watched needs that have been met, unless workers keep one job after another:
    /// watching then costs less than being woken for each. The caller must [`pass_on`](Self::pass_on).
    pub(crate) fn review_watched(&self) {
        let watched = self.needs() & Needs::WATCHED;
        if !watched.any() {
            return;
        }
        let keeps = self.remotes.iter().map(|remote| remote.keeps());
        let keeps = keeps.fold(0, u64::wrapping_add);
        // The clocks of a model stand still, so its watcher would never wake.
        if keeps.wrapping_sub(self.keeps_seen.swap(keeps, Relaxed)) < 2 || cfg!(loom) {
            let _unmet = self.confirm(watched);
        }
    }

    /// Whether the CPUs were last counted a while ago.
    #[inline]
    pub(crate) fn is_recount_due(&self) -> bool {
        clock::coarse_now() >= self.recount_at.load(Relaxed)
    }

    /// Follows a change in the CPUs that the process may use.
    #[cold]
    pub(crate) fn recount_cpus(&'static self) {
        let next = clock::coarse_now() + HOUSEKEEPING;
        self.recount_at.store(next, Relaxed);
        let capacity = Capacity::read();
        *self.capacity.lock() = capacity;
        if self.cpus.swap(capacity.cpus(), Relaxed) != capacity.cpus() {
            self.pass_on();
        }
    }
}
