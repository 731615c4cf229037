//! A meeting point for a fixed number of threads or work items.

use std::num::NonZeroU32;

use trainshed_linux::futex::Futex;
use trainshed_linux::sanitizer;
use trainshed_linux::sync::atomic::AtomicU64;
use trainshed_linux::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crate::wait;

/// A reusable barrier whose waiters give their place in the pool to other work.
///
/// It reverses its sense each round. The sense is a count of rounds, not one bit, so a waiter
/// that is slow to wake cannot miss its round when more than `parties` threads share the barrier.
///
/// ```
/// use std::sync::{Arc, mpsc};
/// use trainshed_workqueue::{Barrier, WorkQueue};
///
/// let barrier = Arc::new(Barrier::new(64.try_into().unwrap()));
/// let (send, receive) = mpsc::channel();
/// for _ in 0..64 {
///     let (barrier, send) = (barrier.clone(), send.clone());
///     WorkQueue::default().spawn(move || send.send(barrier.wait().is_leader()).unwrap());
/// }
/// assert_eq!(receive.iter().take(64).filter(|&leader| leader).count(), 1);
/// ```
#[derive(Debug)]
pub struct Barrier {
    parties: NonZeroU32,
    /// Every arrival there has ever been; dividing by `parties` gives the round.
    arrivals: AtomicU64,
    /// The number of finished rounds, wrapping.
    sense: Futex,
}

/// What [`Barrier::wait`] tells a waiter.
#[derive(Clone, Copy, Debug)]
pub struct BarrierWaitResult {
    leader: bool,
}

impl BarrierWaitResult {
    /// True for one waiter in each round: the serial thread.
    pub fn is_leader(self) -> bool {
        self.leader
    }
}

impl Barrier {
    /// A barrier that opens each time `parties` waiters have arrived.
    pub fn new(parties: NonZeroU32) -> Self {
        Self {
            parties,
            arrivals: AtomicU64::new(0),
            sense: Futex::new(0),
        }
    }

    /// Waits for the rest of the round. What each did before is visible to all afterwards.
    pub fn wait(&self) -> BarrierWaitResult {
        let parties = u64::from(self.parties.get());
        sanitizer::release(self);
        // AcqRel: the last arrival collects everyone's writes, and passes them on through `sense`.
        let ticket = self.arrivals.fetch_add(1, AcqRel);
        let (round, leader) = ((ticket / parties) as u32, ticket % parties == parties - 1);
        if leader {
            sanitizer::acquire(self);
            self.sense.fetch_add(1, Release);
            self.sense.wake_all();
            return BarrierWaitResult { leader };
        }
        let is_over = |sense: u32| sense.wrapping_sub(round) as i32 > 0;
        let mut sense = 0;
        while !wait::spin(|| {
            sense = self.sense.load(Acquire);
            is_over(sense)
        }) {
            // With no deadline there is no timeout.
            let _ = wait::sleep(&self.sense, sense, None);
        }
        sanitizer::acquire(self);
        BarrierWaitResult { leader }
    }

    /// How many waiters the current round has so far.
    pub fn waiting(&self) -> u32 {
        (self.arrivals.load(Relaxed) % u64::from(self.parties.get())) as u32
    }
}
