//! A parallel loop.
//!
//! The caller starts on the indices at once, and [helpers] join it. Each thread claims one index
//! first and more only as they prove quick, so heavy indices are dealt out singly and light ones
//! share an atomic operation among thousands. If a [claim] turns out to be heavy after all, threads
//! that have run out of indices steal from it.

mod claim;
mod helpers;

use std::any::Any;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use crossbeam_utils::CachePadded;
use trainshed_linux::clock::Clock;
use trainshed_linux::membarrier;
use trainshed_linux::sanitizer::{self, Excursion};
use trainshed_linux::sync::atomic::AtomicUsize;
use trainshed_workqueue::{parallelism, runtime};

use crate::queue::Queue;
use crate::queue::parent::Parent;
use claim::{Claim, Member, NeedsFence};
use helpers::Helpers;

/// How long a claim should last, in nanoseconds for each thread, so that the counter which they
/// share is equally quiet on any number of CPUs.
const CLAIM_TIME: u64 = 10_000;
/// The most by which a claim exceeds the one before.
const GROWTH: usize = 8;
/// A caller with no more indices than this for each thread has done the batching itself.
const FEW_INDICES: usize = 8;

/// Runs the indices of a claim from the given one on, and returns the first that it has not run.
type Body<'a> = &'a (dyn Fn(&Claim, usize) -> usize + Sync);
/// Runs one thread's part of a loop.
type Around<'a> = &'a (dyn Fn(&mut dyn FnMut()) + Sync);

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
        self.apply_around(count, |part| part(), body);
    }

    /// The same, with each thread's part of the loop inside a call of `around`, which must run it.
    #[doc(hidden)]
    pub fn apply_around(
        &self,
        count: usize,
        around: impl Fn(&mut dyn FnMut()) + Sync,
        body: impl Fn(usize) + Sync,
    ) {
        if count > 0 {
            let body: Body<'_> = &|claim, start| claim.run(start, &body);
            let spread = if sanitizer::is_present() {
                spread_observed
            } else {
                spread
            };
            self.sync(|| spread(self, count, &around, body));
        }
    }
}

/// [`spread`], with its ordering shown to ThreadSanitizer.
#[cold]
fn spread_observed(queue: &Queue, count: usize, around: Around<'_>, body: Body<'_>) {
    let call = Excursion::begin();
    spread(queue, count, around, &|claim, start| {
        call.part(|| body(claim, start))
    });
}

/// Runs `body` over the indices below `count`, on a thread that holds `queue`.
fn spread(queue: &Queue, count: usize, around: Around<'_>, body: Body<'_>) {
    // SAFETY: this function is called inside `sync`.
    let (root, width) = unsafe { queue.root_and_width() };
    let threads = parallelism().min(width);
    if threads.min(count) <= 1 {
        return around(&mut || _ = body(&Claim::of(count), 0));
    }
    let task = Loop {
        queue,
        // SAFETY: the loop ends with this function.
        parent: unsafe { Parent::for_call() },
        around,
        body,
        count,
        next: CachePadded::new(0.into()),
        threads,
        helpers_wanted: (threads.min(count) - 2).into(),
        panic: Mutex::new(None),
    };
    Helpers::lead(&task, root);
    let panic = task.panic.into_inner();
    if let Some(panic) = panic.unwrap_or_else(PoisonError::into_inner) {
        resume_unwind(panic);
    }
}

/// One call's loop, on its stack.
struct Loop<'a> {
    queue: &'a Queue,
    parent: Parent,
    around: Around<'a>,
    body: Body<'a>,
    count: usize,
    /// The first index that nobody has claimed.
    next: CachePadded<AtomicUsize>,
    threads: usize,
    /// Helpers that are yet to be posted, beyond the first.
    helpers_wanted: AtomicUsize,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
}

impl Loop<'_> {
    /// Runs indices until none is left for this thread.
    fn work(&self, own: &Member<'_>, is_caller: bool) -> Result<(), NeedsFence> {
        let mut outcome = Ok(());
        let mut run_all = || {
            if !(is_caller && self.work_alone(own)) {
                self.work_in_company(own);
            }
            // Stealing has a model of its own, and would multiply the executions of the others.
            if !cfg!(loom) {
                outcome = own.steal_all(self.body);
            }
        };
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| (self.around)(&mut run_all))) {
            own.abandon();
            self.next.store(self.count, Relaxed);
            let mut first = self.panic.lock().unwrap_or_else(PoisonError::into_inner);
            match *first {
                None => *first = Some(panic),
                // Its destructor may panic too, and the loop must outlive its helpers.
                Some(_) => runtime::contain(|| drop(panic)),
            }
        }
        outcome
    }

    /// Works until a helper claims something, and says whether that was the whole loop. No clock
    /// is needed meanwhile: had the indices been slow, a helper would have come.
    fn work_alone(&self, own: &Member<'_>) -> bool {
        let share = self.count / self.threads;
        let most = if share > FEW_INDICES { share } else { 1 };
        let (mut start, mut size, mut is_alone) = (0, 1, true);
        while is_alone && start < self.count {
            // A remainder that is smaller than the claim is not worth one of its own.
            let left = self.count - start;
            let after = start + if left / 2 < size { left } else { size };
            let claim = || self.next.compare_exchange(start, after, Relaxed, Relaxed);
            is_alone = own.run(|| claim().ok().map(|_| start..after), self.body) > 0;
            (start, size) = (after, grown(size).min(most));
        }
        is_alone
    }

    fn work_in_company(&self, own: &Member<'_>) {
        let (mut size, mut claimed_at) = (1, Clock::Monotonic.now());
        while let done @ 1.. = own.run(|| self.claim(size), self.body) {
            let now = Clock::Monotonic.now();
            size = next_size(done, now - claimed_at, self.threads);
            claimed_at = now;
        }
    }

    /// Up to `size` indices, but fewer towards the end, so that all threads finish together.
    fn claim(&self, size: usize) -> Option<Range<usize>> {
        let end = self.count;
        let after = |start: usize| start + size.min((end - start).div_ceil(self.threads));
        let claim = |start: usize| (start < end).then(|| after(start));
        let start = self.next.fetch_update(Relaxed, Relaxed, claim).ok()?;
        Some(start..after(start))
    }

    /// Says whether one more helper should be posted, and if so counts it.
    fn admit_helper(&self) -> bool {
        let one_less = |wanted: usize| wanted.checked_sub(1);
        self.next.load(Relaxed) < self.count
            && (self.helpers_wanted)
                .fetch_update(Relaxed, Relaxed, one_less)
                .is_ok()
    }
}

/// The longest claim after one of `size`. Where claims cannot be stolen from, they stay single.
#[inline]
fn grown(size: usize) -> usize {
    match membarrier::is_refused() {
        true => 1,
        false => size.saturating_mul(GROWTH),
    }
}

/// How many indices to claim, when the last `size` took `nanos`.
fn next_size(size: usize, nanos: u64, threads: usize) -> usize {
    let wanted = CLAIM_TIME * threads as u64;
    let fitting = (size as u64).saturating_mul(wanted) / nanos.max(1);
    usize::try_from(fitting)
        .unwrap_or(usize::MAX)
        .clamp(1, grown(size))
}

#[cfg(all(test, not(loom)))]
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
            // SAFETY: the loop ends with this function.
            parent: unsafe { Parent::for_call() },
            around: &|part| part(),
            body: &|_, _| resume_unwind(Box::new(PanicsWhenDropped)),
            count: 2,
            next: Default::default(),
            threads: 2,
            helpers_wanted: 0.into(),
            panic: Mutex::new(Some(Box::new("first"))),
        };
        let claims = claim::Claims::new(2);
        assert!(task.work(&claims.join().unwrap(), true).is_ok());
        assert!(task.panic.into_inner().unwrap().unwrap().is::<&str>());
    }
}
