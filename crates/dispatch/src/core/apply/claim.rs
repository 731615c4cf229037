//! The indices that one thread has claimed, and how others steal the ones that it has not started.
//!
//! The invariant is that the owner runs an index only if, after saying so, it finds the index below
//! the claim's end. A thief lowers the end, and then leaves alone whatever the owner has said that
//! it runs. Each writes one word and reads the other's, so one of them sees the other if both pass
//! a fence in between. The owner's fence is free, and the thief pays for both: see [`membarrier`].

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;
use trainshed_linux::clock::Clock;
use trainshed_linux::sync::Mutex;
use trainshed_linux::sync::atomic::{AtomicBool, AtomicUsize};
use trainshed_linux::{membarrier, spin};

use super::Body;

/// How long a thief waits between looks at the other claims, in nanoseconds.
const LOOK_INTERVAL: u64 = 500;

/// There are indices to steal, but the process has yet to enable the thief's fence.
pub(super) struct NeedsFence;

#[derive(Default)]
pub(super) struct Claim {
    /// The first index that the owner has not started. Only the owner writes it.
    next: AtomicUsize,
    /// It is written under the lock.
    end: AtomicUsize,
    /// Held by a thief, and by an owner that has come to the end.
    lock: Mutex<()>,
    has_owner: AtomicBool,
}

impl Claim {
    /// A claim that no thief knows of.
    pub(super) fn of(indices: Range<usize>) -> Self {
        Self {
            next: indices.start.into(),
            end: indices.end.into(),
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
                if index >= self.end.load(Relaxed) {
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

    /// Takes the later half of the indices that have not been started.
    fn steal(&self) -> Option<Range<usize>> {
        let _lock = self.lock.lock();
        let end = self.end.load(Relaxed);
        let middle = end - self.unstarted().div_ceil(2);
        if middle == end {
            return None;
        }
        self.end.store(middle, Relaxed);
        let start = match membarrier::heavy() {
            true => self.next.load(Relaxed).clamp(middle, end),
            false => end,
        };
        self.end.store(start, Relaxed);
        (start < end).then_some(start..end)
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
        own.end.store(indices.end, Relaxed);
        drop(lock);
        let mut index = body(own, indices.start);
        // A thief may have lowered the end further than it turns out to need.
        while index < indices.end && index < self.settled_end() {
            index = body(own, index);
        }
        indices.len()
    }

    #[cold]
    fn settled_end(&self) -> usize {
        let _lock = self.own.lock.lock();
        self.own.end.load(Relaxed)
    }

    /// Gives the owners `grace` nanoseconds, and then steals and runs whatever they have not started.
    pub(super) fn steal_all(&self, grace: u64, body: Body<'_>) -> Result<(), NeedsFence> {
        let mut began = None;
        while let Some(victim) = self.fullest() {
            let now = Clock::Monotonic.now();
            if !cfg!(loom) && now - *began.get_or_insert(now) < grace {
                spin::pause(LOOK_INTERVAL);
            } else if membarrier::is_refused() {
                break;
            } else if !membarrier::is_enabled() {
                return Err(NeedsFence);
            } else if let Some(stolen) = victim.steal() {
                self.run(|| Some(stolen), body);
            } else if cfg!(loom) {
                // In a model a thread may read old values for ever.
                break;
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
        self.own.end.store(0, Relaxed);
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
        model::check(3, || {
            let (claims, runs) = (Arc::new(Claims::new(2)), <[Plain; 3]>::default());
            let marks = runs.clone();
            let body =
                move |claim: &Claim, start| claim.run(start, &|index| marks[index].write('x'));
            let owner = claims.join().unwrap();
            let (shared, stolen) = (claims.clone(), body.clone());
            model::spawn(move || assert!(shared.join().unwrap().steal_all(0, &stolen).is_ok()));
            owner.run(|| Some(0..runs.len()), &body);
            model::settle();
            assert_eq!(runs.map(|run| run.peek()), ["x", "x", "x"]);
        });
    }
}
