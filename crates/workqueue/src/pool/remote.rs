//! The part of a worker that other threads see. It outlives its thread, and is reused.

use std::ops::Deref;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use crossbeam_utils::CachePadded;
use trainshed_linux::futex::Futex;
use trainshed_linux::sync::Mutex;
use trainshed_linux::sync::atomic::{AtomicU8, fence};
use trainshed_linux::thread::CpuClock;

use super::deque::{Deque, Stealer};
use super::state::{Phase, State};
use crate::needs::{Lane, Needs};
use crate::priority::Priority;

/// A worker's own jobs. They all have one priority, and all can be stolen.
pub(crate) struct Local {
    /// Jobs that it has taken from elsewhere. They are older than its children.
    pub(crate) batch: Deque,
    /// Jobs that its own jobs have submitted.
    pub(crate) children: Deque,
    /// Children that go ahead of the others. It is empty unless the worker is going depth first.
    pub(crate) stack: Deque,
}

impl Local {
    #[inline]
    pub(crate) fn has_children(&self) -> bool {
        !(self.children.is_empty() && self.stack.is_empty())
    }
}

/// The kernel's handles to a worker's thread.
#[derive(Clone, Copy)]
pub(crate) struct Thread {
    pub(crate) id: i32,
    pub(crate) cpu_clock: CpuClock,
}

pub(crate) struct Remote {
    pub(crate) index: usize,
    pub(crate) batch: Stealer,
    pub(crate) children: Stealer,
    pub(crate) stack: Stealer,
    /// A parked worker sleeps until this is nonzero.
    pub(super) unparked: Futex,
    pub(crate) thread: Mutex<Option<Thread>>,
    /// The owner's ends of the deques, while there is no owner.
    unowned: Mutex<Option<Local>>,
    status: CachePadded<Status>,
}

/// What a worker writes at each job, and others read now and then.
#[derive(Default)]
pub(crate) struct Status {
    pub(crate) state: State,
    /// The priority of the jobs in the deques, and the flag [`KEPT`].
    holding: AtomicU8,
    /// Grows with each job, each item of a job, and each wait in line.
    progress: AtomicU64,
    /// The worker is *stalled* while its progress has this value: it is blocked, or in a long job.
    stalled_in: AtomicU64,
    /// When it was found to be stalled, on the monotonic clock.
    pub(crate) stalled_at: AtomicU64,
    /// How often the worker has kept a job, or left the event source without a successor.
    keeps: AtomicU64,
    /// The monitor sets this to end the worker's turn, in case its jobs have become slow.
    pub(crate) preempted: AtomicBool,
    /// The address of the queue that the worker waits for in `sync`, or zero.
    pub(crate) awaits: AtomicUsize,
    /// For reports: the index of the current job's priority, or the address of what it serves.
    pub(crate) activity: AtomicUsize,
}

/// The worker's only job is hidden from thieves, since it means to run that next.
const KEPT: u8 = 0x80;

/// Adds one to a counter that only the caller writes.
#[inline]
fn bump(counter: &AtomicU64) {
    counter.store(counter.load(Relaxed).wrapping_add(1), Relaxed);
}

impl Status {
    #[inline]
    pub(crate) fn progress(&self) -> u64 {
        self.progress.load(Relaxed)
    }

    #[inline]
    pub(crate) fn note_progress(&self) {
        bump(&self.progress);
    }

    pub(crate) fn keeps(&self) -> u64 {
        self.keeps.load(Relaxed)
    }

    #[inline]
    pub(crate) fn note_keep(&self) {
        bump(&self.keeps);
    }

    #[inline]
    pub(crate) fn is_stalled(&self) -> bool {
        self.stalled_in.load(Relaxed) == self.progress()
    }

    /// Puts the worker's jobs in the express lane for as long as its progress is `progress`.
    pub(crate) fn mark_stalled(&self, progress: u64, now: u64) {
        if self.stalled_in.load(Relaxed) != progress {
            self.stalled_at.store(now, Relaxed);
            self.stalled_in.store(progress, Relaxed);
        }
    }

    /// Says what the worker is about to put in its deques.
    #[inline]
    pub(crate) fn hold(&self, priority: Priority, is_kept: bool) {
        let flag = if is_kept { KEPT } else { 0 };
        self.holding.store(priority.index() as u8 | flag, Relaxed);
    }

    #[inline]
    pub(crate) fn is_keeping(&self) -> bool {
        self.holding.load(Relaxed) & KEPT != 0
    }

    /// Whether the jobs in the deques, if there are any, have `priority`.
    #[inline]
    pub(crate) fn holds(&self, priority: Priority) -> bool {
        self.holding.load(Relaxed) & !KEPT == priority.index() as u8
    }
}

impl Deref for Remote {
    type Target = Status;

    #[inline]
    fn deref(&self) -> &Status {
        &self.status
    }
}

impl Remote {
    fn new(index: usize) -> Self {
        let (batch, batch_stealer) = Deque::new(false);
        let (children, children_stealer) = Deque::new(false);
        let (stack, stack_stealer) = Deque::new(true);
        Self {
            index,
            batch: batch_stealer,
            children: children_stealer,
            stack: stack_stealer,
            unparked: Futex::default(),
            thread: Mutex::default(),
            unowned: Mutex::new(Some(Local {
                batch,
                children,
                stack,
            })),
            status: CachePadded::default(),
        }
    }

    #[inline]
    pub(crate) fn backlog(&self) -> usize {
        self.batch.len() + self.children.len() + self.stack.len()
    }

    /// Whether the worker has blocked while it has children, which may be what it waits for.
    pub(crate) fn is_blocked_parent(&self) -> bool {
        self.state.load().phase() != Phase::Running && self.children.len() + self.stack.len() > 0
    }

    /// Marks the worker as stalled at `progress`, and lets thieves see a job that it has kept.
    /// The caller raises the needs that this returns.
    #[must_use]
    pub(crate) fn expose(&self, progress: u64, now: u64) -> Needs {
        self.mark_stalled(progress, now);
        if self.is_keeping() {
            self.holding.fetch_and(!KEPT, Relaxed);
            // The worker may be keeping a newer job just now. It reads the flag after a fence too,
            // so either it sees the flag cleared, or this thread sees the job.
            fence(SeqCst);
        }
        self.offers()
    }

    /// The needs that the worker's own jobs make.
    #[inline]
    pub(crate) fn offers(&self) -> Needs {
        // The length comes first, and is an acquiring load, so the priority is no older than it.
        if !self.state.load().phase().has_job() || self.backlog() == 0 {
            return Needs::NONE;
        }
        let holding = self.holding.load(Relaxed);
        let priority = Priority::from_index(holding & !KEPT);
        if holding & KEPT != 0 {
            Needs::kept(priority)
        } else if self.is_stalled() {
            Needs::of_stalled(priority)
        } else {
            Lane::ordinary(priority).into()
        }
    }
}

/// Every worker's [`Remote`], readable without a lock.
pub(crate) struct Remotes {
    all: Box<[OnceLock<Box<Remote>>]>,
    /// None from here on has a thread.
    span: AtomicUsize,
    changing: Mutex<()>,
}

impl Remotes {
    pub(super) fn new(count: usize) -> Self {
        Self {
            all: (0..count).map(|_| OnceLock::new()).collect(),
            span: AtomicUsize::new(0),
            changing: Mutex::default(),
        }
    }

    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Remote> {
        self.starting_at(0)
    }

    /// Each one once, beginning anywhere, so that thieves spread out.
    #[inline]
    pub(crate) fn starting_at(&self, start: usize) -> impl Iterator<Item = &Remote> {
        let all = &self.all[..self.span.load(Acquire)];
        let (last, first) = all.split_at(start % all.len().max(1));
        let all = first.iter().chain(last);
        all.filter_map(|remote| Some(&**remote.get()?))
    }

    /// Claims the first free one for `thread`. The pool starts no more threads than there are.
    pub(crate) fn claim(&self, thread: Thread) -> (&Remote, Local) {
        let _changing = self.changing.lock();
        let mut free = self.all.iter().enumerate().filter_map(|(index, remote)| {
            let remote = remote.get_or_init(|| Box::new(Remote::new(index)));
            Some((&**remote, remote.unowned.lock().take()?))
        });
        let (remote, local) = free.next().expect("there is one for each thread");
        *remote.thread.lock() = Some(thread);
        self.span.fetch_max(remote.index + 1, Release);
        (remote, local)
    }

    pub(crate) fn vacate(&self, remote: &Remote, local: Local) {
        let _changing = self.changing.lock();
        *remote.thread.lock() = None;
        *remote.unowned.lock() = Some(local);
        let in_use = |remote: &&Remote| remote.unowned.lock().is_none();
        let last = self.iter().filter(in_use).last();
        let span = last.map_or(0, |remote| remote.index + 1);
        self.span.store(span, Release);
    }
}
