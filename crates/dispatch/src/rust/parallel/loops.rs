//! The loops, which all halve their range with `join` and fold the pieces.

use std::mem::{self, MaybeUninit};
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::{ptr, slice};

use super::board::Board;
use super::join::{Second, offer};
use crate::parallelism;

/// A loop is cut into this many blocks for each CPU, and is shared out only between blocks.
const BLOCKS_PER_CPU: usize = 64;

/// Collects `make(index)` for each index below `count`, in order.
///
/// ```
/// let words = ["one", "three", "four"];
/// assert_eq!(trainshed::parallel::map(words.len(), |index| words[index].len()), [3, 5, 4]);
/// ```
pub fn map<T: Send>(count: usize, make: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let mut values = Vec::<T>::with_capacity(count);
    let slots = Elements::new(&mut values.spare_capacity_mut()[..count]);
    // SAFETY: each index is in one block, and a run is given consecutive blocks.
    let fill = |filled, block| unsafe { Filled::extend(filled, block, &make) };
    let start = |index| Filled {
        slots: &slots,
        range: index..index,
    };
    mem::forget(fold_blocks(count, start, fill, Filled::append));
    // SAFETY: every block has been filled, and the values have no other owner now.
    unsafe { values.set_len(count) };
    values
}

/// Folds the indices below `count` into one value.
///
/// Each thread that takes part starts from `identity()` and calls `fold` for a run of consecutive
/// indices. `combine` then joins neighbouring runs, with the earlier one on the left. So it has to
/// be associative, but need not be commutative.
///
/// ```
/// let lines = ["one fish", "two fish", "red fish blue fish"];
/// let words = trainshed::parallel::reduce(
///     lines.len(),
///     || 0,
///     |words, index| words + lines[index].split(' ').count(),
///     |left, right| left + right,
/// );
/// assert_eq!(words, 8);
/// ```
pub fn reduce<T: Send>(
    count: usize,
    identity: impl Fn() -> T + Sync,
    fold: impl Fn(T, usize) -> T + Sync,
    combine: impl Fn(T, T) -> T + Sync,
) -> T {
    let fold = |value, block: Range<usize>| block.fold(value, &fold);
    fold_blocks(count, |_| identity(), fold, combine)
}

/// Calls `change` with each element and its index.
///
/// ```
/// let mut squares = [0; 5];
/// trainshed::parallel::for_each_mut(&mut squares, |index, square| *square = index * index);
/// assert_eq!(squares, [0, 1, 4, 9, 16]);
/// ```
pub fn for_each_mut<T: Send>(elements: &mut [T], change: impl Fn(usize, &mut T) + Sync) {
    let (count, elements) = (elements.len(), Elements::new(elements));
    let change = |(), block: Range<usize>| {
        // SAFETY: each index is in one block.
        let elements = unsafe { elements.get(block.clone()) };
        (block.zip(elements)).for_each(|(index, element)| change(index, element));
    };
    fold_blocks(count, |_| (), change, |(), ()| ());
}

/// Calls `body` with each index below `count`, until a call fails.
///
/// ```
/// let texts = ["1", "two", "3"];
/// let parse = |index: usize| texts[index].parse::<u32>().map(drop);
/// assert!(trainshed::parallel::try_for_each(texts.len(), parse).is_err());
/// ```
///
/// # Errors
///
/// That of a call which failed. Every thread stops after its present call, so earlier indices may
/// have been skipped too.
pub fn try_for_each<E: Send>(
    count: usize,
    body: impl Fn(usize) -> Result<(), E> + Sync,
) -> Result<(), E> {
    search(count, |index| body(index).err(), |_| 0).map_or(Ok(()), Err)
}

/// The value that `look` gives for the lowest index below `count` for which it gives one.
///
/// Later indices are given up as soon as an earlier one has a value.
///
/// ```
/// let root = trainshed::parallel::find_map(1 << 15, |n| (n * n > 1000).then_some(n));
/// assert_eq!(root, Some(32));
/// ```
pub fn find_map<T: Send>(count: usize, look: impl Fn(usize) -> Option<T> + Sync) -> Option<T> {
    search(count, look, |index| index)
}

/// After a find at some index, only the indices below `new_end(index)` are still looked at.
fn search<T: Send>(
    count: usize,
    look: impl Fn(usize) -> Option<T> + Sync,
    new_end: fn(usize) -> usize,
) -> Option<T> {
    let end = AtomicUsize::new(count);
    let scan = |block: Range<usize>| {
        let mut indices = block.take_while(|&index| index < end.load(Relaxed));
        let (index, found) = indices.find_map(|index| Some((index, look(index)?)))?;
        end.fetch_min(new_end(index), Relaxed);
        Some(found)
    };
    let scan = |found: Option<T>, block| found.or_else(|| scan(block));
    fold_blocks(count, |_| None, scan, Option::or)
}

/// Folds `0..count`, in blocks that cover each index once.
///
/// A run begins with `start(its first index)`, and is given consecutive blocks. `combine` gets two
/// runs of which the second begins where the first ends.
fn fold_blocks<T: Send>(
    count: usize,
    start: impl Fn(usize) -> T + Sync,
    fold: impl Fn(T, Range<usize>) -> T + Sync,
    combine: impl Fn(T, T) -> T + Sync,
) -> T {
    let cpus = parallelism();
    let shared = Fold {
        block: count.div_ceil(cpus * BLOCKS_PER_CPU),
        // Enough for every CPU to have a part while this thread is in its first block.
        enough_on_offer: cpus.next_power_of_two().ilog2() as usize + usize::from(cpus > 1),
        start: &start,
        fold: &fold,
        combine: &combine,
    };
    shared.run(start(0), 0..count)
}

/// The closures are called once for each block, so that one copy of the recursion serves many loops.
struct Fold<'a, T> {
    block: usize,
    enough_on_offer: usize,
    start: &'a (dyn Fn(usize) -> T + Sync),
    fold: &'a (dyn Fn(T, Range<usize>) -> T + Sync),
    combine: &'a (dyn Fn(T, T) -> T + Sync),
}

impl<T: Send> Fold<'_, T> {
    /// A half that nobody takes goes on with the same value, so there is one value for each steal.
    fn run(&self, mut value: T, Range { mut start, end }: Range<usize>) -> T {
        let board = Board::own();
        while start < end {
            if end - start <= self.block || board.halves_on_offer() >= self.enough_on_offer {
                let block = start..start + self.block.min(end - start);
                start = block.end;
                value = (self.fold)(value, block);
                continue;
            }
            let middle = start.midpoint(end);
            let second = move || self.run((self.start)(middle), middle..end);
            match offer(|| self.run(value, start..middle), second) {
                (first, Second::Stolen(second)) => return (self.combine)(first, second),
                (first, Second::Left(_)) => (value, start) = (first, middle),
            }
        }
        value
    }
}

/// A mutable slice of which several threads use different parts.
struct Elements<'a, T>(*mut T, std::marker::PhantomData<&'a mut [T]>);

// SAFETY: each element is reached by one thread at a time.
unsafe impl<T: Send> Sync for Elements<'_, T> {}

impl<'a, T> Elements<'a, T> {
    fn new(elements: &'a mut [T]) -> Self {
        Self(elements.as_mut_ptr(), std::marker::PhantomData)
    }

    /// # Safety
    /// `range` is within the slice, and nothing else uses those elements while the result does.
    unsafe fn get(&self, range: Range<usize>) -> &'a mut [T] {
        // SAFETY: guaranteed by the caller.
        unsafe { slice::from_raw_parts_mut(self.0.add(range.start), range.len()) }
    }
}

/// Owns the values in a run of slots, so that a panic drops them.
struct Filled<'a, T> {
    slots: &'a Elements<'a, MaybeUninit<T>>,
    range: Range<usize>,
}

impl<T> Filled<'_, T> {
    /// # Safety
    /// `block` begins where the run ends, and nothing else uses its slots.
    unsafe fn extend(mut self, block: Range<usize>, make: impl Fn(usize) -> T) -> Self {
        // SAFETY: guaranteed by the caller.
        let slots = unsafe { self.slots.get(block.clone()) };
        for (slot, index) in slots.iter_mut().zip(block) {
            slot.write(make(index));
            self.range.end += 1;
        }
        self
    }

    fn append(mut self, next: Self) -> Self {
        self.range.end = next.range.end;
        mem::forget(next);
        self
    }
}

impl<T> Drop for Filled<'_, T> {
    fn drop(&mut self) {
        // SAFETY: the slots have been filled, and this is their only owner.
        unsafe {
            let slots = ptr::from_mut(self.slots.get(self.range.clone()));
            ptr::drop_in_place(slots as *mut [T]);
        }
    }
}
