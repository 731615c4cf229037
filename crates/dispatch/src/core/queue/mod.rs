//! Queues.

mod advance;
mod builder;
mod claim;
mod class;
mod convoy;
pub(crate) mod deadlock;
pub(crate) mod frame;
mod global;
mod idle;
pub(crate) mod inner;
mod label;
mod main;
pub(crate) mod main_thread;
mod observe;
pub(crate) mod parent;
mod reader;
mod slots;
mod stand_in;
mod state;
mod submit;
pub(crate) mod suspend;
mod sync;
mod target;
pub(crate) mod unstarted;
mod workloop;

use std::borrow::Cow;
use std::ffi::CStr;
use std::fmt;
use std::mem::ManuallyDrop;
use std::num::NonZeroUsize;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_workqueue::runtime::{self, Job, Priority};
use triomphe::Arc;

use crate::Qos;
use inner::{Flavor, Inner, UNLIMITED};

pub use builder::Builder;
pub use class::Request;
pub use main::MainLoop;
pub(crate) use slots::Slots;
pub(crate) use workloop::Ranking;

/// Whether an item may overlap with others of its queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// It may, if the queue is concurrent.
    Shared,
    /// It is a barrier.
    Exclusive,
}

/// A line of closures, which start in the order of their submission.
///
/// A queue is not a thread: it is about a hundred bytes, and borrows a worker from the pool while
/// it has something to run. Clones are handles to the same queue, and items that have been
/// submitted run even if every handle is dropped.
///
/// ```
/// use trainshed::Queue;
///
/// let queue = Queue::serial("example");
/// queue.spawn(|| println!("first, on a worker"));
/// let answer = queue.sync(|| 42);
/// assert_eq!(answer, 42);
/// ```
#[derive(Clone)]
pub struct Queue(pub(crate) Arc<Inner>);

impl Queue {
    /// A queue that runs one item at a time. It makes progress even when every CPU is busy.
    pub fn serial(label: &str) -> Self {
        Builder::serial().build(label)
    }

    /// A queue whose items may overlap, except for barriers.
    pub fn concurrent(label: &str) -> Self {
        Builder::concurrent().build(label)
    }

    /// The process's shared concurrent queue of class `qos`. On it, a barrier is a plain item.
    #[inline]
    pub fn global(qos: Qos) -> &'static Self {
        Self::of_priority(Priority::new(qos, false))
    }

    /// Like [`Queue::global`], but its items get a thread even when every CPU is busy.
    pub fn global_overcommit(qos: Qos) -> &'static Self {
        Self::of_priority(Priority::new(qos, true))
    }

    /// The serial queue whose items run on the main thread, inside a [`MainLoop`].
    pub fn main() -> &'static Self {
        main::queue()
    }

    /// Queues `item` and returns at once. If it panics, that is reported and the queue carries on.
    #[inline]
    pub fn spawn(&self, item: impl FnOnce() + Send + 'static) {
        self.spawn_as(Access::Shared, item);
    }

    /// Queues an `item` that runs alone: after all earlier items, and before any later one.
    #[inline]
    pub fn spawn_barrier(&self, item: impl FnOnce() + Send + 'static) {
        self.spawn_as(Access::Exclusive, item);
    }

    #[inline]
    pub(crate) fn spawn_job(&self, access: Access, job: Job) {
        self.submit(access, self.observed_if_need_be(job));
    }

    #[inline(always)]
    fn observed_if_need_be(&self, job: Job) -> Job {
        match runtime::is_observed() {
            true => self.observed(job),
            false => job,
        }
    }

    /// Waits for the queue's turn, and runs `item` on the calling thread. Its panic is the caller's.
    ///
    /// Items of the main queue, and of queues that target it, run on the main thread instead.
    /// A call that can never be served, because its thread already holds the queue or several
    /// threads wait for each other's, ends the program with the labels of the queues.
    #[inline]
    pub fn sync<R: Send>(&self, item: impl FnOnce() -> R + Send) -> R {
        self.sync_as(Access::Shared, item)
    }

    /// Like [`Queue::sync`], but `item` runs alone.
    #[inline]
    pub fn sync_barrier<R: Send>(&self, item: impl FnOnce() -> R + Send) -> R {
        self.sync_as(Access::Exclusive, item)
    }

    /// The label, with anything that is not UTF-8 replaced.
    pub fn label(&self) -> Cow<'_, str> {
        self.label_c_str().to_string_lossy()
    }

    #[doc(hidden)]
    pub fn label_c_str(&self) -> &CStr {
        self.0.label.as_c_str()
    }

    /// The class that the queue was given, or else that of the global queue it was given as a target.
    pub fn qos(&self) -> Option<Qos> {
        self.0.class.qos()
    }

    #[doc(hidden)]
    pub fn relative_priority(&self) -> i8 {
        self.0.class.relative_priority()
    }

    #[doc(hidden)]
    #[inline]
    pub fn is_main(&self) -> bool {
        self.0.flavor == Flavor::Main
    }

    /// Whether the caller is inside an item of this queue, or of a queue that targets it.
    pub fn is_current(&self) -> bool {
        frame::running_on(self).is_some()
    }

    /// Changes how many items may run at once, for items that are submitted from now on.
    #[doc(hidden)]
    pub fn set_width(&self, width: NonZeroUsize) {
        if self.0.flavor == Flavor::Private {
            self.0
                .width
                .store(width.get().try_into().unwrap_or(UNLIMITED), Relaxed);
            // The items that this lets start may release the caller's reference.
            self.clone().free_slots(0);
        }
    }

    /// A copy of the handle that is not counted.
    ///
    /// # Safety
    /// The queue outlives it.
    #[inline(always)]
    pub(crate) unsafe fn alias(&self) -> ManuallyDrop<Self> {
        // SAFETY: the copy is never dropped.
        ManuallyDrop::new(unsafe { std::ptr::read(self) })
    }

    pub(crate) fn address(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }
}

/// Handles are equal if they are to the same queue.
impl PartialEq for Queue {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Queue {}

impl fmt::Display for Queue {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

impl fmt::Debug for Queue {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Queue({})", self.0.label)
    }
}

impl Inner {
    /// One line about a queue that has work or is held back, and nothing about an idle one.
    pub(crate) fn describe_if_busy(&self) -> Option<String> {
        let state = self.state.load();
        let without_slot = self.slot_demand() as u64;
        let backlog = u64::from(self.backlog()) + without_slot;
        let started = state.readers().saturating_sub(without_slot);
        let facts = [
            (true, format!("{backlog} waiting")),
            (started > 0, format!("{started} started")),
            (
                state.is_stalled() || without_slot > 0,
                "the next item waits for those".into(),
            ),
            (state.is_owned(), self.describe_owner()),
            (
                state.suspensions() > 0,
                format!("suspended {} times", state.suspensions()),
            ),
            (state.is_inactive(), "inactive".into()),
        ];
        let mut facts: Vec<String> = facts
            .into_iter()
            .filter_map(|(holds, fact)| holds.then_some(fact))
            .collect();
        if backlog == 0 && facts.len() == 1 {
            return None;
        }
        facts.extend(
            self.describe_target()
                .map(|target| format!("runs on {target}")),
        );
        Some(format!("{self}: {}", facts.join(", ")))
    }

    fn describe_owner(&self) -> String {
        match self.holder.load(Relaxed) {
            0 => "scheduled".into(),
            thread => format!("held by thread {thread}"),
        }
    }
}
