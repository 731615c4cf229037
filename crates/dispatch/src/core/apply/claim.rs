//! The indices that one thread has claimed, and how others steal the ones that it has not started.
//!
//! The invariant is that the owner runs an index only if, after saying so, it finds the index below
//! the claim's limit. A thief drops the limit to zero, and then leaves alone whatever the owner has
//! said that it runs. Usually the owner stops at its next index and says so.
//!
//! If the owner is inside a slow index, the thief cannot wait for that. Each of the two has written
//! one word and reads the other's, so one sees the other if both pass a fence in between. The
//! owner's fence is free, and the thief pays for both: see [`membarrier`].

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;
use trainshed_linux::sync::Mutex;
use trainshed_linux::sync::atomic::{AtomicBool, AtomicUsize};
use trainshed_linux::{membarrier, spin};

use super::Body;

/// A claim that ends within this many nanoseconds is not worth stealing from.
const WORTH_STEALING: u64 = 2_000;
/// How long a thief waits for the owner to stop before it interrupts every thread, in nanoseconds.
const SLOW_INDEX: u64 = 100_000;

/// There are indices to steal, but the process has yet to enable the thief's fence.
pub(super) struct NeedsFence;

#[derive(Default)]
pub(super) struct Claim {
    /// The first index that the owner has not started. Only the owner writes it.
    next: AtomicUsize,
    /// It is written under the lock, and so is the limit.
    end: AtomicUsize,
    /// The same as the end, but zero during a theft.
    limit: AtomicUsize,
    /// The owner has met the limit, and waits for the lock.
    has_stopped: AtomicBool,
    /// Held by a thief, and by an owner that has come to the end.
    lock: Mutex<()>,
    has_owner: AtomicBool,
}

impl Claim {
    /// A claim on the indices below `count` that no thief knows of.
    pub(super) fn of(count: usize) -> Self {
        Self {
            limit: count.into(),
            ..Self::default()
        }
    }

    /// The innermost loop. Returns the first index that it has not run.
    #[inline(never)]
    pub(super) fn run(&self, start: usize, body: &impl Fn(usize)) -> usize {
        /// The loop's own jump would be a third of the cost of a small call.
        const UNROLLED: usize = 4;
        let mut index = start;
        loop {
            for _ in 0..UNROLLED {
                self.next.store(index.wrapping_add(1), Relaxed);
                membarrier::light();
                if index >= self.limit.load(Relaxed) {
                    return index;
                }
                body(index);
                index += 1;
            }
        }
    }

    fn unstarted(&self) -> usize {
        (self.end.load(Relaxed)).saturating_sub(self.next.load(Relaxed))
    }

    /// The caller holds the lock.
    fn set_end(&self, end: usize) {
        self.end.store(end, Relaxed);
        self.limit.store(end, Relaxed);
    }

    /// Takes the later half of the indices that have not been started, which may be none.
    fn steal(&self) -> Result<Range<usize>, NeedsFence> {
        let _lock = self.lock.lock();
        let end = self.end.load(Relaxed);
        self.limit.store(0, Relaxed);
        // Acquire pairs with `wait_for_thief`.
        let has_stopped = || self.has_stopped.load(Acquire);
        let is_settled = spin::until(SLOW_INDEX, || has_stopped() || self.unstarted() == 0);
        let is_known = is_settled || membarrier::is_enabled() && membarrier::heavy();
        let start = end
            - if is_known {
                self.unstarted().div_ceil(2)
            } else {
                0
            };
        self.set_end(start);
        is_known.then_some(start..end).ok_or(NeedsFence)
    }

    /// Returns the end that the thief has left.
    #[cold]
    fn wait_for_thief(&self) -> usize {
        self.has_stopped.store(true, Release);
        let _lock = self.lock.lock();
        self.has_stopped.store(false, Relaxed);
        self.end.load(Relaxed)
    }
}

/// A claim for each thread that a loop may have. Between loops they are all empty.
pub(super) struct Claims(Box<[CachePadded<Claim>]>);

impl Claims {
    pub(super) fn new(threads: usize) -> Self {
        Self((0..threads).map(|_| CachePadded::default()).collect())
    }

    pub(super) fn threads(&self) -> usize {
        self.0.len()
    }

    /// `None` means that the loop has all its threads.
    pub(super) fn join(&self) -> Option<Member<'_>> {
        // Acquire pairs with the previous owner's leaving.
        let own = self
            .0
            .iter()
            .find(|claim| !claim.has_owner.swap(true, Acquire))?;
        Some(Member { own, all: self })
    }
}

/// One thread's part in a loop.
pub(super) struct Member<'a> {
    own: &'a Claim,
    all: &'a Claims,
}

impl Member<'_> {
    /// Runs the indices that `claim` gives, but for any that are stolen. Returns how many it gave.
    #[inline]
    pub(super) fn run(
        &self,
        claim: impl FnOnce() -> Option<Range<usize>>,
        body: Body<'_>,
    ) -> usize {
        let own = self.own;
        let lock = own.lock.lock();
        let Some(indices) = claim() else { return 0 };
        own.next.store(indices.start, Relaxed);
        own.set_end(indices.end);
        drop(lock);
        let mut index = body(own, indices.start);
        while index < indices.end && index < own.wait_for_thief() {
            index = body(own, index);
        }
        indices.len()
    }

    /// Steals and runs whatever the other threads have claimed and do not start soon.
    pub(super) fn steal_all(&self, body: Body<'_>) -> Result<(), NeedsFence> {
        while let Some(victim) = self.fullest() {
            if spin::until(WORTH_STEALING, || victim.unstarted() == 0) {
                continue;
            }
            match victim.steal() {
                Ok(stolen) => _ = self.run(|| Some(stolen), body),
                Err(NeedsFence) if membarrier::is_refused() => break,
                Err(NeedsFence) => return Err(NeedsFence),
            }
        }
        Ok(())
    }

    fn fullest(&self) -> Option<&Claim> {
        let claims = self.all.0.iter().map(|claim| (claim.unstarted(), &**claim));
        let (unstarted, claim) = claims.max_by_key(|(unstarted, _)| *unstarted)?;
        (unstarted > 0).then_some(claim)
    }

    /// Drops the indices that are left, after a panic.
    pub(super) fn abandon(&self) {
        let _lock = self.own.lock.lock();
        self.own.set_end(0);
    }
}

impl Drop for Member<'_> {
    fn drop(&mut self) {
        self.own.has_owner.store(false, Release);
    }
}

#[cfg(all(test, loom))]
mod models {
    use std::sync::Arc;

    use trainshed_linux::model::{self, Plain};

    use super::*;

    #[test]
    fn each_index_runs_once_although_a_thief_comes() {
        membarrier::enable();
        model::check(3, || {
            let (claims, runs) = (Arc::new(Claims::new(2)), <[Plain; 2]>::default());
            let marks = runs.clone();
            let body =
                move |claim: &Claim, start| claim.run(start, &|index| marks[index].write('x'));
            let owner = claims.join().unwrap();
            let (shared, stolen) = (claims.clone(), body.clone());
            model::spawn(move || assert!(shared.join().unwrap().steal_all(&stolen).is_ok()));
            owner.run(|| Some(0..runs.len()), &body);
            model::settle();
            assert_eq!(runs.map(|run| run.peek()), ["x", "x"]);
        });
    }
}
