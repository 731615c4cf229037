//! Two closures that may run in parallel.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread;

use super::board::Board;
use crate::queue::deadlock::Need;
use crate::queue::parent::Parent;

/// Calls both closures, in parallel if a CPU is free, and returns both results.
///
/// `first` runs on the calling thread. `second` runs on a worker of the caller's class if one comes
/// for it in time, and otherwise on the calling thread afterwards. That costs a few nanoseconds, so
/// `join` suits recursion down to small pieces. Neither closure should wait for the other: use a
/// [`scope`](crate::scope) for that.
///
/// ```
/// fn sum(numbers: &[u64]) -> u64 {
///     if numbers.len() <= 1000 {
///         return numbers.iter().sum();
///     }
///     let (left, right) = numbers.split_at(numbers.len() / 2);
///     let (left, right) = trainshed::join(|| sum(left), || sum(right));
///     left + right
/// }
/// assert_eq!(sum(&vec![2; 100_000]), 200_000);
/// ```
///
/// # Panics
///
/// With the panic of `first` or else of `second`, once neither is running. If `first` panics,
/// `second` may be dropped without being called.
#[inline]
pub fn join<A, B, RA, RB>(first: A, second: B) -> (RA, RB)
where
    A: FnOnce() -> RA,
    B: FnOnce() -> RB + Send,
    RB: Send,
{
    let (first, second) = offer(first, second, |second| second());
    (first, second.unwrap_or_else(|second| second()))
}

/// Calls `first`, while another thread may take `work` and call `steal` with it.
///
/// If none has by then, `work` comes back as the error.
#[inline]
pub(super) fn offer<RA, W: Send, F: FnOnce(W) -> RB + Send, RB: Send>(
    first: impl FnOnce() -> RA,
    work: W,
    steal: F,
) -> (RA, Result<RB, W>) {
    let offer = Offer::<W, F, RB> {
        half: Half {
            // SAFETY: the half ends with this function.
            parent: unsafe { Parent::for_call() },
            call: Offer::<W, F, RB>::call,
            is_done: AtomicBool::new(false),
        },
        work: Cell::new(Some((work, steal))),
        result: Cell::new(None),
    };
    let board = Board::own();
    // SAFETY: nothing below unwinds or returns until the half has been withdrawn or is done.
    unsafe { board.offer_half((&raw const offer).cast()) };
    let first = catch_unwind(AssertUnwindSafe(first));
    // SAFETY: `first` has withdrawn all that it offered, so the newest half is this one.
    if !unsafe { board.withdraw_half() } {
        offer.half.wait(board);
    }
    let first = first.unwrap_or_else(|panic| resume_unwind(panic));
    let second = match offer.work.into_inner() {
        Some((work, _)) => Err(work),
        None => {
            let result = offer.result.into_inner().expect("the thief has finished");
            Ok(result.unwrap_or_else(|panic| resume_unwind(panic)))
        }
    };
    (first, second)
}

/// The part of an [`Offer`] that does not depend on its types.
pub(super) struct Half {
    pub(super) parent: Parent,
    call: unsafe fn(*const Half),
    is_done: AtomicBool,
}

/// The cells belong to a thief from its steal until it sets `is_done`.
#[repr(C)]
struct Offer<W, F, R> {
    half: Half,
    work: Cell<Option<(W, F)>>,
    result: Cell<Option<thread::Result<R>>>,
}

impl<W, F: FnOnce(W) -> R, R> Offer<W, F, R> {
    /// # Safety
    /// `half` points to an offer of these types, which the caller has stolen.
    unsafe fn call(half: *const Half) {
        // SAFETY: guaranteed by the caller.
        let offer = unsafe { &*half.cast::<Self>() };
        let call = |(work, steal): (W, F)| catch_unwind(AssertUnwindSafe(|| steal(work)));
        let result = (offer.half.parent).work_for(|| offer.work.take().map(call));
        offer.result.set(result);
    }
}

impl Half {
    /// Does the work, calls `at_end`, and then lets the owner go on and free the half.
    ///
    /// # Safety
    /// The caller has stolen `half`.
    pub(super) unsafe fn run(half: *const Self, at_end: impl FnOnce()) {
        // SAFETY: the owner waits for the flag.
        unsafe {
            ((*half).call)(half);
            at_end();
            (*half).is_done.store(true, Release);
        }
    }

    #[cold]
    fn wait(&self, board: &Board) {
        let (is_done, id) = (|| self.is_done.load(Acquire), self.parent.id());
        board.wait(("join", &self.parent), &is_done, &|| vec![Need::Parts(id)]);
    }
}
