//! A worker's life: it searches, runs jobs under a permit, parks, and in the end leaves.

mod dive;
mod idle;
mod pick;
mod poll;
mod slice;
mod steal;
mod submit;
mod turn;
mod wait;

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::spin::Spinner;
use trainshed_linux::thread::CpuClock;
use trainshed_linux::{fork, priority, thread};

use crate::job::Job;
use crate::needs::Lane;
use crate::pool::{Local, Pool, Remote, Thread, Transition};
use crate::priority::{Priority, Qos, Tier};
use dive::Dive;
use pick::Outlook;
use slice::Runs;
use submit::Route;
use turn::Turn;

trainshed_linux::sync::thread_local! {
    static CURRENT: Cell<*const Worker> = const { Cell::new(ptr::null()) };
}

/// Something that one job leaves for the next of the same [owner](Job::owned), and how to give it up.
#[derive(Clone, Copy)]
struct Lease {
    owner: usize,
    release: fn(),
}

/// The part of a worker that only its own thread sees. Its [state](Remote) is shared.
pub(crate) struct Worker {
    pool: &'static Pool,
    remote: &'static Remote,
    local: Local,
    tier: Tier,
    fork_generation: u32,
    /// The lane that the worker was last admitted to.
    lane: Cell<Lane>,
    /// When that was, on the monotonic clock, and whether it was by a grant.
    admitted_at: Cell<u64>,
    has_grant: Cell<bool>,
    turn: Turn,
    dive: Dive,
    /// The lane that its next turn begins with, as an index into [`Kind::ALL`](crate::needs::Kind::ALL).
    next_kind: Cell<usize>,
    /// When it last let new jobs go first although the pool was crowded.
    relented_at: Cell<u64>,
    /// Set once a job has been told to yield, so that the jobs it is nested in are told too.
    yielding: Cell<Option<Outlook>>,
    /// How often the thread had slept when it last asked, unless it has been admitted since.
    sleeps: Cell<Option<u64>>,
    runs: Runs,
    route: Cell<Route>,
    lease: Cell<Option<Lease>>,
    spinner: Spinner,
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
    #[inline(always)]
    pub(crate) fn with_current<R>(body: impl FnOnce(Option<&Self>) -> R) -> R {
        // SAFETY: `body` cannot keep the reference.
        body(unsafe { Self::current() })
    }

    /// The whole life of a thread that has been counted as a searcher of `tier`.
    pub(crate) fn live(pool: &'static Pool, tier: Tier) {
        let (remote, local) = pool.remotes.claim(Thread {
            id: thread::id(),
            cpu_clock: CpuClock::current(),
        });
        if tier == Tier::Background {
            priority::lower_for_good();
        }
        let worker = Self {
            pool,
            remote,
            local,
            tier,
            fork_generation: fork::generation(),
            lane: Cell::new(Lane::ordinary(Priority::new(Qos::Default, false))),
            admitted_at: Cell::new(0),
            has_grant: Cell::new(false),
            turn: Turn::default(),
            dive: Dive::default(),
            next_kind: Cell::new(0),
            relented_at: Cell::new(0),
            yielding: Cell::new(None),
            sleeps: Cell::new(None),
            runs: Runs::begin(),
            route: Cell::new(Route::Deque),
            lease: Cell::new(None),
            spinner: Spinner::new(),
        };
        CURRENT.set(&worker);
        pool.change(remote, Transition::Search);
        worker.serve();
        CURRENT.set(ptr::null());
        if !worker.is_orphan() {
            pool.change(remote, Transition::Leave);
            pool.remotes.vacate(remote, worker.local);
            pool.threads.count_exit(tier);
            pool.pass_on();
        }
    }

    /// Whether a job has forked, and this is the child, where the parent's jobs must not run again.
    #[inline]
    fn is_orphan(&self) -> bool {
        self.fork_generation != fork::generation()
    }

    fn serve(&self) {
        let mut was_busy = false;
        while let Some(mut job) = self.await_job(was_busy) {
            loop {
                self.run(job);
                if self.is_orphan() {
                    return;
                }
                match self.next_job() {
                    Some(next) => job = next,
                    None => break,
                }
            }
            self.step_back();
            was_busy = true;
        }
    }

    #[inline(always)]
    fn run(&self, job: Job) {
        self.remote.note_progress();
        self.set_activity(self.priority().index());
        match self.lease.take() {
            None => job.run(),
            Some(lease) => self.run_after_lease(lease, job),
        }
    }

    #[inline(never)]
    fn run_after_lease(&self, lease: Lease, job: Job) {
        if job.owner() != lease.owner {
            (lease.release)();
            return job.run();
        }
        job.run();
        if self.lease.get().is_none() && !self.is_orphan() {
            (lease.release)();
        }
    }

    /// Gives up the permit and the worker's own jobs, and starts to search.
    #[inline(never)]
    fn step_back(&self) {
        // Counting comes first, so that the jobs which are given up wake nobody.
        self.pool.idle(self.tier).start_searching();
        self.end_lease();
        self.pool.return_batch(self.remote);
        self.spill_children();
        self.pool.change(self.remote, Transition::Search);
    }

    fn end_lease(&self) {
        if let Some(lease) = self.lease.take() {
            (lease.release)();
        }
    }

    /// The priority of the job that is being run.
    #[inline]
    pub(crate) fn priority(&self) -> Priority {
        self.lane.get().priority
    }

    #[inline]
    pub(crate) fn set_activity(&self, activity: usize) {
        self.remote.activity.store(activity, Relaxed);
    }

    /// See [`runtime::lease`](crate::runtime::lease).
    #[inline]
    pub(crate) fn lease(&self, owner: usize, release: fn()) {
        self.lease.set(Some(Lease { owner, release }));
    }
}
