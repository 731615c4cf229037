//! The workers of one tier that have no job: those that search, and those that are parked.

use std::sync::atomic::AtomicU64;

use crossbeam_utils::CachePadded;
use trainshed_linux::clock::{Clock, Deadline};
use trainshed_linux::sync::Mutex;
use trainshed_linux::sync::atomic::AtomicU32;
use trainshed_linux::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Remote;
use crate::tuning::LATE_SEARCHER;

/// A parked worker will wake by itself in a moment. The bits below count searchers.
const WATCHING: u32 = 1 << 31;

#[derive(Default)]
pub(crate) struct Idle {
    awake: AtomicU32,
    /// When a searcher was last counted, on the monotonic clock.
    searched_at: AtomicU64,
    /// The last to park is the first to wake: its cache is warm, and the rest can leave.
    parked: CachePadded<Mutex<Vec<&'static Remote>>>,
}

/// Who is looking for work at one moment.
#[derive(Clone, Copy)]
pub(crate) struct Awake(u32);

impl Awake {
    #[inline]
    pub(crate) fn has_searcher(self) -> bool {
        self.0 & !WATCHING != 0
    }

    #[inline]
    pub(crate) fn has_watcher(self) -> bool {
        self.0 & WATCHING != 0
    }
}

impl Idle {
    #[inline]
    pub(crate) fn awake(&self) -> Awake {
        Awake(self.awake.load(Relaxed))
    }

    /// Counts a searcher if there is none. The caller must find a thread to be it.
    pub(super) fn try_count_first_searcher(&self) -> bool {
        let add = |awake: u32| (!Awake(awake).has_searcher()).then_some(awake + 1);
        self.searched_at.store(Clock::Monotonic.now(), Relaxed);
        self.awake.fetch_update(Relaxed, Relaxed, add).is_ok()
    }

    /// When a searcher was last counted. For a worker that has just woken, that is when it was called.
    #[inline]
    pub(crate) fn searched_at(&self) -> u64 {
        self.searched_at.load(Relaxed)
    }

    /// Whether the searchers should have been done by now. The kernel has then put them behind a
    /// busy thread, where they may stay for milliseconds.
    #[inline]
    pub(super) fn are_searchers_late(&self) -> bool {
        Clock::Monotonic.now() > self.searched_at() + LATE_SEARCHER
    }

    /// Wakes one more searcher, if a worker is parked.
    #[cold]
    pub(super) fn add_searcher(&self) {
        let worker = self.parked.lock().pop();
        if let Some(worker) = worker {
            self.start_searching();
            Self::wake(worker);
        }
    }

    #[inline]
    pub(crate) fn start_searching(&self) {
        self.searched_at.store(Clock::Monotonic.now(), Relaxed);
        self.awake.fetch_add(1, Relaxed);
    }

    /// The caller must [`pass_on`](super::Pool::pass_on) afterwards.
    #[inline]
    pub(crate) fn stop_searching(&self) {
        self.awake.fetch_sub(1, Relaxed);
    }

    /// Makes a searcher that is about to park the watcher, if there is none.
    pub(crate) fn try_start_watching(&self) -> bool {
        !Awake(self.awake.fetch_or(WATCHING, Relaxed)).has_watcher()
    }

    /// The watcher calls this once it is counted as searching again.
    pub(crate) fn stop_watching(&self) {
        self.awake.fetch_and(!WATCHING, Relaxed);
    }

    pub(crate) fn parked(&self) -> usize {
        self.parked.lock().len()
    }

    /// Puts `worker` where it can be woken. [`Idle::sleep`] comes next.
    pub(crate) fn enlist(&self, worker: &'static Remote) {
        self.parked.lock().push(worker);
    }

    /// Sleeps until `deadline`, and says whether the worker was woken, and so is counted as
    /// searching. Either way it is off the list.
    pub(crate) fn sleep(&self, worker: &Remote, deadline: Deadline) -> bool {
        let mut deadline = Some(deadline);
        // Acquire pairs with `wake`.
        while worker.unparked.swap(0, Acquire) == 0 {
            if worker.unparked.wait(0, deadline).is_err() {
                if self.delist(worker) {
                    return false;
                }
                // Somebody has taken the worker off the list, and is about to wake it.
                deadline = None;
            }
        }
        true
    }

    fn delist(&self, worker: &Remote) -> bool {
        let mut parked = self.parked.lock();
        let position = parked.iter().rposition(|other| other.index == worker.index);
        position.map(|position| parked.remove(position)).is_some()
    }

    /// Wakes a worker, if one is parked. The caller has counted it as searching.
    pub(super) fn unpark_one(&self) -> bool {
        let worker = self.parked.lock().pop();
        worker.map(Self::wake).is_some()
    }

    fn wake(worker: &Remote) {
        worker.unparked.swap(1, Release);
        worker.unparked.wake_one();
    }
}
