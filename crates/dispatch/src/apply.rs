//! A parallel loop.
//!
//! The caller starts on the indices at once, and posts a helper job. Helpers claim ranges that
//! shrink as the loop goes on. One that finds nothing left says so, and a thread that still has
//! much of its range to do then turns that into a loop of its own, so uneven work spreads too.
//!
//! Short loops are over before help could arrive. So that they do not pay for it, a helper joins
//! only a loop that it has watched for a moment, and one that is still posted serves the next loop.

use std::any::Any;
use std::cell::Cell;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicUsize};
use std::sync::{Arc, Mutex, PoisonError};

use trainshed_linux::futex::Futex;
use trainshed_linux::{fork, spin};
use trainshed_workqueue::{parallelism, runtime};

use crate::queue::Queue;
use crate::queue::inner::Flavor;

/// How long, in nanoseconds, a loop must last before a helper joins it.
const WORTH_JOINING: u64 = 1_500;
/// How many short loops in a row a helper watches before it goes back to the pool.
const MOST_LOOKS: usize = 64;
/// The most indices between two checks for idle helpers.
const MOST_STRIDE: usize = 64;

impl Queue {
    /// Calls `body` with each index below `count`, in parallel if the queue is concurrent.
    ///
    /// The caller takes part, and returns when every call has. After a panic, indices that have
    /// not been started may be skipped, and the panic goes on in the caller.
    ///
    /// ```
    /// use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    /// use trainshed::{Qos, Queue};
    ///
    /// let (numbers, sum) = ([1, 2, 3, 4], AtomicUsize::new(0));
    /// Queue::global(Qos::Default).apply(numbers.len(), |index| {
    ///     sum.fetch_add(numbers[index], Relaxed);
    /// });
    /// assert_eq!(sum.into_inner(), 10);
    /// ```
    pub fn apply(&self, count: usize, body: impl Fn(usize) + Sync) {
        self.apply_ranges(count, &|range| range.for_each(&body));
    }

    /// [`Queue::apply`], with the innermost loop in the caller's hands.
    #[doc(hidden)]
    pub fn apply_ranges(&self, count: usize, body: &(dyn Fn(Range<usize>) + Sync)) {
        if count > 0 {
            self.sync(|| spread(self, 0..count, body));
        }
    }
}

/// Runs `body` over `indices`, on a thread that holds `queue`.
fn spread(queue: &Queue, indices: Range<usize>, body: &(dyn Fn(Range<usize>) + Sync)) {
    let width = queue.0.width().try_into().unwrap_or(usize::MAX);
    let threads = parallelism().min(width).min(indices.len());
    if threads <= 1 {
        return body(indices);
    }
    let task = Loop {
        queue,
        body,
        next: indices.start.into(),
        end: indices.end,
        threads,
        helpers_wanted: (threads - 2).into(),
        someone_idle: AtomicBool::new(false),
        panic: Mutex::new(None),
    };
    let crew = Crew::hire(queue);
    crew.open(&task);
    task.work();
    crew.close();
    crew.keep();
    if let Some(panic) = task
        .panic
        .into_inner()
        .unwrap_or_else(PoisonError::into_inner)
    {
        resume_unwind(panic);
    }
}

/// One call's loop, on its stack.
struct Loop<'a> {
    queue: &'a Queue,
    body: &'a (dyn Fn(Range<usize>) + Sync),
    next: AtomicUsize,
    end: usize,
    threads: usize,
    /// Helpers that are yet to be posted, beyond the first.
    helpers_wanted: AtomicUsize,
    someone_idle: AtomicBool,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Loop<'_> {
    fn work(&self) {
        let run_all = || std::iter::from_fn(|| self.claim()).for_each(|range| self.run(range));
        if let Err(panic) = catch_unwind(AssertUnwindSafe(run_all)) {
            self.next.store(self.end, Relaxed);
            self.panic
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .get_or_insert(panic);
        }
        self.someone_idle.store(true, Relaxed);
    }

    fn claim(&self) -> Option<Range<usize>> {
        let after = |start: usize| start + (self.end - start).div_ceil(2 * self.threads);
        let claim = |start: usize| (start < self.end).then(|| after(start));
        let start = self.next.fetch_update(Relaxed, Relaxed, claim).ok()?;
        Some(start..after(start))
    }

    fn run(&self, mut range: Range<usize>) {
        let stride = (range.len() / 16).clamp(1, MOST_STRIDE);
        while !range.is_empty() {
            if range.len() > 1 && self.someone_idle.load(Relaxed) {
                return spread(self.queue, range, self.body);
            }
            let end = range.start + stride.min(range.len());
            (self.body)(range.start..end);
            range.start = end;
        }
    }
}

/// What a caller shares with its helpers. It outlives the loop, because helpers may come late.
struct Crew {
    queue: Queue,
    fork_generation: u32,
    /// The number of helpers inside the loop, and the three flags.
    state: Futex,
    /// Counts loops, so that a helper can tell whether one has lasted.
    serial: AtomicU32,
    /// Valid for a helper that entered while the crew was open, until it leaves.
    task: AtomicPtr<Loop<'static>>,
}

thread_local! {
    static SPARE: Cell<Option<Arc<Crew>>> = const { Cell::new(None) };
}

impl Crew {
    const OPEN: u32 = 1 << 31;
    /// The first helper is queued or watching, and will see a loop that opens now.
    const POSTED: u32 = 1 << 30;
    /// The caller sleeps until the helpers have left.
    const AWAITED: u32 = 1 << 29;

    fn hire(queue: &Queue) -> Arc<Self> {
        let spare = SPARE.try_with(Cell::take).ok().flatten();
        let fits =
            |crew: &Arc<Self>| crew.queue == *queue && crew.fork_generation == fork::generation();
        spare.filter(fits).unwrap_or_else(|| {
            Arc::new(Self {
                queue: queue.clone(),
                fork_generation: fork::generation(),
                state: Futex::new(0),
                serial: AtomicU32::new(0),
                task: AtomicPtr::default(),
            })
        })
    }

    /// Saves the crew for the thread's next loop, unless that would keep a private queue alive.
    fn keep(self: Arc<Self>) {
        if self.queue.0.flavor == Flavor::Global {
            let _ = SPARE.try_with(|spare| spare.set(Some(self)));
        }
    }

    fn open(self: &Arc<Self>, task: &Loop<'_>) {
        self.task
            .store(std::ptr::from_ref(task).cast_mut().cast(), Relaxed);
        self.serial
            .store(self.serial.load(Relaxed).wrapping_add(1), Relaxed);
        // Release publishes the loop to `join`.
        if self.state.swap(Self::OPEN | Self::POSTED, Release) & Self::POSTED == 0 {
            let crew = self.clone();
            self.queue.spawn(move || crew.watch());
            runtime::announce_held();
        }
    }

    /// Admits no more helpers, and waits for those inside.
    fn close(&self) {
        let inside = |state: u32| state % Self::AWAITED;
        // Acquire, here and below, pairs with the helpers' leaving.
        if inside(self.state.fetch_and(!Self::OPEN, Acquire)) == 0
            || runtime::spin(|| inside(self.state.load(Acquire)) == 0)
        {
            return;
        }
        loop {
            let state = self.state.fetch_or(Self::AWAITED, Acquire) | Self::AWAITED;
            if inside(state) == 0 {
                return;
            }
            // With no deadline there is no timeout.
            let _ = runtime::sleep(&self.state, state, None);
        }
    }

    /// The first helper's job.
    fn watch(self: Arc<Self>) {
        let mut serial = self.serial.load(Relaxed);
        for look in 0..MOST_LOOKS {
            if look == 0
                && self.state.load(Relaxed) & Self::OPEN == 0
                && runtime::has_waiting_jobs()
            {
                break;
            }
            spin::pause(WORTH_JOINING);
            let before = std::mem::replace(&mut serial, self.serial.load(Relaxed));
            if before == serial || runtime::has_waiting_jobs() {
                break;
            }
        }
        self.join(Self::POSTED);
    }

    /// Works on the loop if it is open, and clears the flags in `clear` either way.
    fn join(self: Arc<Self>, clear: u32) {
        let enter = |state: u32| Some((state & !clear) + u32::from(state & Self::OPEN != 0));
        let (Ok(before) | Err(before)) = self.state.fetch_update(AcqRel, Relaxed, enter);
        if before & Self::OPEN == 0 {
            return;
        }
        // SAFETY: the caller does not end the loop while a helper is counted inside.
        let task = unsafe { &*self.task.load(Relaxed) };
        // Each helper calls up to two more, so all have come after a logarithmic time.
        for _ in 0..2 {
            let one_less = |wanted: usize| {
                wanted
                    .checked_sub(1)
                    .filter(|_| task.next.load(Relaxed) < task.end)
            };
            if task
                .helpers_wanted
                .fetch_update(Relaxed, Relaxed, one_less)
                .is_ok()
            {
                let crew = self.clone();
                self.queue.spawn(move || crew.join(0));
                runtime::announce_held();
            }
        }
        task.work();
        if self.state.fetch_sub(1, Release) & !Self::POSTED == Self::AWAITED + 1 {
            self.state.wake_one();
        }
    }
}
