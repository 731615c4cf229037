//! The loops, which all halve their items with `join` and fold the pieces.

use std::any::TypeId;
use std::cell::Cell;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{mem, ptr};

use trainshed_linux::clock::Clock;

use super::board::Board;
use super::items::{Items, Run};
use super::join::offer;
use crate::parallelism;

/// A loop is cut into at most this many blocks for each CPU, and is shared out only between blocks.
const BLOCKS_PER_CPU: usize = 32;
/// A loop that takes fewer nanoseconds than this would spend most of them on being cut so finely.
const BRIEF: u64 = 2_000;

thread_local! {
    /// The closure and the length of this thread's last loop, if that was brief. The same loop is
    /// next cut into only two blocks for each CPU.
    static LAST_BRIEF_LOOP: Cell<Option<(TypeId, usize)>> = const { Cell::new(None) };
}

/// Calls `body` with each item.
///
/// ```
/// let mut squares = [0; 5];
/// trainshed::parallel::for_each((0..5, &mut squares), |(index, square)| *square = index * index);
/// assert_eq!(squares, [0, 1, 4, 9, 16]);
/// ```
pub fn for_each<I: Items>(items: I, body: impl Fn(I::Item) + Sync) {
    reduce(items, || (), |(), item| body(item), |(), ()| ());
}

/// Collects what `make` gives for each item, in order.
///
/// ```
/// let lengths = trainshed::parallel::map(&["one", "three", "four"], |word| word.len());
/// assert_eq!(lengths, [3, 5, 4]);
/// ```
pub fn map<I: Items, T: Send>(items: I, make: impl Fn(I::Item) -> T + Sync) -> Vec<T> {
    let run = items.into_run();
    let mut values = Vec::<T>::with_capacity(run.length());
    let none = Filled {
        first: values.as_mut_ptr(),
        len: 0,
    };
    let fill = |mut filled: Filled<T>, _, block: I::Run| {
        // SAFETY: the slot after `filled` is that of the item, and each item is in one block.
        block
            .items()
            .for_each(|item| unsafe { filled.push(make(item)) });
        filled
    };
    let all = fold_blocks(run, |index| none.empty_at(index), fill, Filled::append);
    // SAFETY: that many slots from the first have been filled, and get a new owner.
    unsafe { values.set_len(mem::ManuallyDrop::new(all).len) };
    values
}

/// Folds the items into one value.
///
/// Each thread that takes part starts from `identity()`, and calls `fold` for a run of consecutive
/// items. `combine` then joins neighbouring runs, with the earlier one on the left. So it has to be
/// associative, but need not be commutative.
///
/// ```
/// let words = trainshed::parallel::reduce(
///     &["one fish", "two fish", "red fish blue fish"],
///     || 0,
///     |words, line| words + line.split(' ').count(),
///     |left, right| left + right,
/// );
/// assert_eq!(words, 8);
/// ```
pub fn reduce<I: Items, T: Send>(
    items: I,
    identity: impl Fn() -> T + Sync,
    fold: impl Fn(T, I::Item) -> T + Sync,
    combine: impl Fn(T, T) -> T + Sync,
) -> T {
    let fold = |value, _, block: I::Run| block.items().fold(value, &fold);
    fold_blocks(items.into_run(), |_| identity(), fold, combine)
}

/// Calls `body` with each item, until a call fails.
///
/// ```
/// let parse = |text: &&str| text.parse::<u32>().map(drop);
/// assert!(trainshed::parallel::try_for_each(&["1", "two", "3"], parse).is_err());
/// ```
///
/// # Errors
///
/// That of a call which failed. Every thread stops after its present call, so earlier items may
/// have been skipped too.
pub fn try_for_each<I: Items, E: Send>(
    items: I,
    body: impl Fn(I::Item) -> Result<(), E> + Sync,
) -> Result<(), E> {
    search(items, |item| body(item).err(), |_| 0).map_or(Ok(()), Err)
}

/// The value that `look` gives for the first item for which it gives one.
///
/// Later items are given up as soon as an earlier one has a value.
///
/// ```
/// let root = trainshed::parallel::find_map(0..1 << 15, |n| (n * n > 1000).then_some(n));
/// assert_eq!(root, Some(32));
/// ```
pub fn find_map<I: Items, T: Send>(
    items: I,
    look: impl Fn(I::Item) -> Option<T> + Sync,
) -> Option<T> {
    search(items, look, |index| index)
}

/// After a find at some index, only the indices below `new_end(index)` are still looked at.
fn search<I: Items, T: Send>(
    items: I,
    look: impl Fn(I::Item) -> Option<T> + Sync,
    new_end: fn(usize) -> usize,
) -> Option<T> {
    let end = AtomicUsize::new(usize::MAX);
    let scan = |start: usize, block: I::Run| {
        let numbered = (start..usize::MAX).zip(block.items());
        let mut wanted = numbered.take_while(|(index, _)| *index < end.load(Relaxed));
        let (index, found) = wanted.find_map(|(index, item)| Some((index, look(item)?)))?;
        end.fetch_min(new_end(index), Relaxed);
        Some(found)
    };
    let scan = |found: Option<T>, start, block| found.or_else(|| scan(start, block));
    fold_blocks(items.into_run(), |_| None, scan, Option::or)
}

/// Folds `run`, in blocks that cover each item once.
///
/// A value is made by `begin(index)`, and is then given consecutive blocks from that index on, each
/// with its own index. `combine` gets two values of which the second began where the first ended.
fn fold_blocks<R: Run, T: Send, F: Fn(T, usize, R) -> T + Sync>(
    run: R,
    begin: impl Fn(usize) -> T + Sync,
    fold: F,
    combine: impl Fn(T, T) -> T + Sync,
) -> T {
    let (cpus, this_loop) = (parallelism(), (typeid::of::<F>(), run.length()));
    let is_brief = LAST_BRIEF_LOOP.get() == Some(this_loop);
    let shared = Fold {
        block: run
            .length()
            .div_ceil(cpus * if is_brief { 2 } else { BLOCKS_PER_CPU }),
        // Enough for every CPU to have a part while this thread is in its first block.
        enough_on_offer: cpus.next_power_of_two().ilog2() as usize + usize::from(cpus > 1),
        begin,
        fold,
        combine,
    };
    let began = Clock::Monotonic.now();
    let value = shared.run((shared.begin)(0), 0, run);
    LAST_BRIEF_LOOP.set((Clock::Monotonic.now() - began < BRIEF).then_some(this_loop));
    value
}

struct Fold<B, F, C> {
    block: usize,
    enough_on_offer: usize,
    begin: B,
    fold: F,
    combine: C,
}

impl<B: Sync, F: Sync, C: Sync> Fold<B, F, C> {
    /// A half that nobody takes goes on with the same value, so there is one value for each steal.
    fn run<R: Run, T: Send>(&self, mut value: T, mut start: usize, mut run: R) -> T
    where
        B: Fn(usize) -> T,
        F: Fn(T, usize, R) -> T,
        C: Fn(T, T) -> T,
    {
        let board = Board::own();
        while run.length() > self.block {
            if board.halves_on_offer() >= self.enough_on_offer {
                let (block, rest) = run.split(self.block);
                value = (self.fold)(value, start, block);
                (start, run) = (start + self.block, rest);
                continue;
            }
            let half = run.length() / 2;
            let (middle, (left, right)) = (start + half, run.split(half));
            let steal = move |right| self.run((self.begin)(middle), middle, right);
            match offer(|| self.run(value, start, left), right, steal) {
                (first, Ok(second)) => return (self.combine)(first, second),
                (first, Err(right)) => (value, start, run) = (first, middle, right),
            }
        }
        (self.fold)(value, start, run)
    }
}

/// Owns the values in some consecutive slots of a vector, so that a panic drops them.
struct Filled<T> {
    first: *mut T,
    len: usize,
}

// SAFETY: it owns its values.
unsafe impl<T: Send> Send for Filled<T> {}
// SAFETY: a shared reference gives no access to them.
unsafe impl<T> Sync for Filled<T> {}

impl<T> Filled<T> {
    fn empty_at(&self, index: usize) -> Self {
        Self {
            first: self.first.wrapping_add(index),
            len: 0,
        }
    }

    /// # Safety
    /// The next slot is within the vector's capacity, and nothing else uses it.
    unsafe fn push(&mut self, value: T) {
        // SAFETY: guaranteed by the caller.
        unsafe { self.first.add(self.len).write(value) };
        self.len += 1;
    }

    /// `next` begins where this ends.
    fn append(mut self, next: Self) -> Self {
        self.len += mem::ManuallyDrop::new(next).len;
        self
    }
}

impl<T> Drop for Filled<T> {
    fn drop(&mut self) {
        // SAFETY: the slots have been filled, and this is their only owner.
        unsafe { ptr::slice_from_raw_parts_mut(self.first, self.len).drop_in_place() };
    }
}
