//! A parallel loop.
//!
//! The caller starts on the indices at once, and helpers [join](crew) it. Each thread claims one
//! index first and more only as they prove quick, so heavy indices are dealt out singly and light
//! ones share an atomic operation among thousands. A thread that finds nothing left says so, and
//! one whose claim has turned out heavy then makes the rest of it a loop of its own.

mod crew;

use std::any::Any;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use crossbeam_utils::CachePadded;
use trainshed_linux::clock::Clock;
use trainshed_linux::sanitizer::{self, Excursion};
use trainshed_linux::sync::atomic::AtomicUsize;
use trainshed_workqueue::{parallelism, runtime};

use crate::queue::Queue;
use crew::Crew;

/// How long a claim should last, in nanoseconds for each thread, so that the counter which they
/// share is equally quiet on any number of CPUs.
const CLAIM_TIME: u64 = 10_000;
/// The most by which a claim exceeds the one before.
const GROWTH: usize = 8;
/// A caller with no more indices than this for each thread has done the batching itself.
const FEW_INDICES: usize = 8;

/// Runs indices until the flag is set, and returns the first one that it has not run.
type Body<'a> = &'a (dyn Fn(Range<usize>, &AtomicBool) -> usize + Sync);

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
        if count > 0 {
            let body: Body<'_> = &|indices, stop| run_until(stop, indices, &body);
            let spread = if sanitizer::is_present() {
                spread_observed
            } else {
                spread
            };
            self.sync(|| spread(self, 0..count, body));
        }
    }
}

/// [`spread`], with its ordering shown to ThreadSanitizer.
#[cold]
fn spread_observed(queue: &Queue, indices: Range<usize>, body: Body<'_>) {
    let call = Excursion::begin();
    spread(queue, indices, &|indices, stop| {
        call.part(|| body(indices, stop))
    });
}

/// The innermost loop. It is unrolled, since its own jump is a third of the cost of a small call.
#[inline(never)]
fn run_until(stop: &AtomicBool, indices: Range<usize>, body: &impl Fn(usize)) -> usize {
    const UNROLLED: usize = 8;
    let mut start = indices.start;
    while indices.end - start >= UNROLLED {
        for offset in 0..UNROLLED {
            if stop.load(Relaxed) {
                return start + offset;
            }
            body(start + offset);
        }
        start += UNROLLED;
    }
    while start < indices.end && !stop.load(Relaxed) {
        body(start);
        start += 1;
    }
    start
}

/// Runs `body` over `indices`, on a thread that holds `queue`.
fn spread(queue: &Queue, indices: Range<usize>, body: Body<'_>) {
    let width = queue.0.width().try_into().unwrap_or(usize::MAX);
    let threads = parallelism().min(width).min(indices.len());
    if threads <= 1 {
        body(indices, &AtomicBool::new(false));
        return;
    }
    let task = Loop {
        queue,
        body,
        next: CachePadded::new(indices.start.into()),
        indices,
        threads,
        helpers_wanted: (threads - 2).into(),
        someone_idle: AtomicBool::new(false),
        panic: Mutex::new(None),
    };
    Crew::lead(&task);
    let panic = task.panic.into_inner();
    if let Some(panic) = panic.unwrap_or_else(PoisonError::into_inner) {
        resume_unwind(panic);
    }
}

/// One call's loop, on its stack.
struct Loop<'a> {
    queue: &'a Queue,
    body: Body<'a>,
    indices: Range<usize>,
    /// The first index that nobody has claimed.
    next: CachePadded<AtomicUsize>,
    threads: usize,
    /// Helpers that are yet to be posted, beyond the first.
    helpers_wanted: AtomicUsize,
    someone_idle: AtomicBool,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Loop<'_> {
    fn work(&self, is_caller: bool) {
        let run_all = || {
            if !(is_caller && self.work_alone()) {
                self.work_in_company();
            }
        };
        if let Err(panic) = catch_unwind(AssertUnwindSafe(run_all)) {
            self.next.store(self.indices.end, Relaxed);
            let mut first = self.panic.lock().unwrap_or_else(PoisonError::into_inner);
            match *first {
                None => *first = Some(panic),
                // Its destructor may panic too, and the loop must outlive its helpers.
                Some(_) => runtime::contain(|| drop(panic)),
            }
        }
        self.someone_idle.store(true, Relaxed);
    }

    /// Works until a helper claims something, and says whether that was the whole loop. No clock
    /// is needed meanwhile: had the indices been slow, a helper would have come.
    fn work_alone(&self) -> bool {
        let Range { mut start, end } = self.indices;
        let share = (end - start) / self.threads;
        let most = if share > FEW_INDICES { share } else { 1 };
        let mut size = 1;
        while start < end {
            let after = start + size.min(end - start);
            let claim = self.next.compare_exchange(start, after, Relaxed, Relaxed);
            if claim.is_err() {
                return false;
            }
            self.run(start..after);
            (start, size) = (after, size.saturating_mul(GROWTH).min(most));
        }
        true
    }

    fn work_in_company(&self) {
        let (mut size, mut claimed_at) = (1, Clock::Monotonic.now());
        while let Some(range) = self.claim(size) {
            self.run(range.clone());
            let now = Clock::Monotonic.now();
            size = next_size(range.len(), now - claimed_at, self.threads);
            claimed_at = now;
        }
    }

    /// Up to `size` indices, but fewer towards the end, so that all threads finish together.
    fn claim(&self, size: usize) -> Option<Range<usize>> {
        let end = self.indices.end;
        let after = |start: usize| start + size.min((end - start).div_ceil(self.threads));
        let claim = |start: usize| (start < end).then(|| after(start));
        let start = self.next.fetch_update(Relaxed, Relaxed, claim).ok()?;
        Some(start..after(start))
    }

    #[inline]
    fn run(&self, range: Range<usize>) {
        let rest = (self.body)(range.clone(), &self.someone_idle)..range.end;
        if !rest.is_empty() {
            spread(self.queue, rest, self.body);
        }
    }

    /// Says whether one more helper should be posted, and if so counts it.
    fn admit_helper(&self) -> bool {
        let one_less = |wanted: usize| wanted.checked_sub(1);
        self.next.load(Relaxed) < self.indices.end
            && (self.helpers_wanted)
                .fetch_update(Relaxed, Relaxed, one_less)
                .is_ok()
    }
}

/// How many indices to claim, when the last `size` took `nanos`.
fn next_size(size: usize, nanos: u64, threads: usize) -> usize {
    let wanted = CLAIM_TIME * threads as u64;
    let fitting = (size as u64).saturating_mul(wanted) / nanos.max(1);
    usize::try_from(fitting)
        .unwrap_or(usize::MAX)
        .clamp(1, size.saturating_mul(GROWTH))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn claims_follow_the_weight_of_the_indices() {
        assert_eq!(next_size(1, 0, 2), GROWTH);
        assert_eq!(next_size(100, 2 * CLAIM_TIME, 2), 100);
        assert_eq!(next_size(100, 8 * CLAIM_TIME, 2), 25);
        assert_eq!(next_size(100, 32 * CLAIM_TIME, 64), 200);
        assert_eq!(next_size(100, u64::MAX, 2), 1);
    }

    #[test]
    fn a_second_panic_cannot_unwind_out_of_the_loop() {
        struct PanicsWhenDropped;
        impl Drop for PanicsWhenDropped {
            fn drop(&mut self) {
                resume_unwind(Box::new(()));
            }
        }
        let task = Loop {
            queue: &Queue::concurrent("panics"),
            body: &|_, _| resume_unwind(Box::new(PanicsWhenDropped)),
            indices: 0..2,
            next: Default::default(),
            threads: 2,
            helpers_wanted: 0.into(),
            someone_idle: false.into(),
            panic: Mutex::new(Some(Box::new("first"))),
        };
        task.work(true);
        assert!(task.panic.into_inner().unwrap().unwrap().is::<&str>());
    }
}
