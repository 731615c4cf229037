//! The workloads of `join`, scopes and loops that give results, which have no namesakes in C.

use std::hint::black_box;

use crate::shapes::{Scale, compute, ns_each};

/// A runtime's ways to share out a computation.
pub(crate) trait Parallel {
    /// Runs `work` where the runtime's documentation says that its calls are cheapest.
    fn enter<R: Send>(work: impl FnOnce() -> R + Send) -> R;
    fn join<A: Send, B: Send>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send)
    -> (A, B);
    /// Runs both as items of one scope.
    fn scope_of_two(a: impl FnOnce() + Send, b: impl FnOnce() + Send);
    fn map(numbers: &[u32], make: impl Fn(u32) -> u32 + Send + Sync) -> Vec<u32>;
    fn sum(numbers: &[u32], term: impl Fn(u32) -> u64 + Send + Sync) -> u64;
    fn for_each_mut(numbers: &mut [u32], change: impl Fn(&mut u32) + Send + Sync);
    fn first_position(numbers: &[u32], fits: impl Fn(u32) -> bool + Send + Sync) -> Option<usize>;
}

/// The time of one call of `round`, after one that is not counted.
fn time<P: Parallel>(rounds: usize, mut round: impl FnMut() + Send) -> f64 {
    P::enter(|| {
        round();
        ns_each(rounds, || (0..rounds).for_each(|_| round()))
    })
}

fn scramble(number: u32) -> u32 {
    let mixed = number.wrapping_mul(0x9E37_79B9);
    (mixed ^ mixed >> 15).wrapping_mul(0x85EB_CA6B)
}

fn numbers(count: usize) -> Vec<u32> {
    (0..count as u32).collect()
}

/// A binary tree of joins with no work at its leaves.
pub(crate) fn join_tree<P: Parallel>(scale: Scale) -> f64 {
    fn leaves<P: Parallel>(height: u32) -> usize {
        let Some(height) = black_box(height).checked_sub(1) else {
            return 1;
        };
        let (left, right) = P::join(|| leaves::<P>(height), || leaves::<P>(height));
        left + right
    }
    let height = scale.of(1 << 21).ilog2();
    time::<P>(8, || assert_eq!(leaves::<P>(height), 1 << height)) / f64::from(1 << height)
}

/// One join after another, whose halves take a few microseconds.
pub(crate) fn join_short<P: Parallel>(scale: Scale) -> f64 {
    time::<P>(scale.of(20_000), || {
        _ = P::join(|| compute(2000), || compute(2000))
    })
}

/// Sorts `numbers`, with `both` to run the two halves.
fn merge_sort(numbers: &mut [u32], spare: &mut [u32], both: Both) {
    if numbers.len() <= 2048 {
        return numbers.sort_unstable();
    }
    let middle = numbers.len() / 2;
    let (left, right) = numbers.split_at_mut(middle);
    let (left_spare, right_spare) = spare.split_at_mut(middle);
    both(&mut || merge_sort(left, left_spare, both), &mut || {
        merge_sort(right, right_spare, both)
    });
    let (mut from_left, mut from_right) = (0, 0);
    for slot in &mut *spare {
        let takes_left = from_right == right.len()
            || left
                .get(from_left)
                .is_some_and(|&it| it <= right[from_right]);
        *slot = if takes_left {
            left[from_left]
        } else {
            right[from_right]
        };
        from_left += usize::from(takes_left);
        from_right += usize::from(!takes_left);
    }
    numbers.copy_from_slice(spare);
}

type Both = fn(&mut (dyn FnMut() + Send), &mut (dyn FnMut() + Send));

fn time_sort<P: Parallel>(scale: Scale, both: Both) -> f64 {
    let unsorted = Vec::from_iter(numbers(scale.of(2_000_000)).into_iter().map(scramble));
    let (mut sorted, mut spare) = (unsorted.clone(), unsorted.clone());
    let each = time::<P>(3, || {
        sorted.copy_from_slice(&unsorted);
        merge_sort(&mut sorted, &mut spare, both);
    });
    assert!(sorted.is_sorted());
    each / sorted.len() as f64
}

pub(crate) fn join_sort<P: Parallel>(scale: Scale) -> f64 {
    time_sort::<P>(scale, |left, right| _ = P::join(left, right))
}

pub(crate) fn scope_sort<P: Parallel>(scale: Scale) -> f64 {
    time_sort::<P>(scale, |left, right| P::scope_of_two(left, right))
}

pub(crate) fn loop_map<P: Parallel>(scale: Scale) -> f64 {
    let numbers = numbers(scale.of(1_000_000));
    let last = numbers.last().copied().map(scramble);
    time::<P>(300, || assert_eq!(P::map(&numbers, scramble).pop(), last)) / numbers.len() as f64
}

pub(crate) fn loop_mut<P: Parallel>(scale: Scale) -> f64 {
    let (mut visits, rounds) = (vec![0; scale.of(1_000_000)], 1000);
    let each = time::<P>(rounds, || P::for_each_mut(&mut visits, |count| *count += 1));
    assert!(visits.iter().all(|&count| count as usize == rounds + 1));
    each / visits.len() as f64
}

fn time_sum<P: Parallel>(
    count: usize,
    rounds: usize,
    term: impl Fn(u32) -> u64 + Copy + Send + Sync,
) -> f64 {
    let numbers = numbers(count);
    let expected: u64 = numbers.iter().copied().map(term).sum();
    time::<P>(rounds, || assert_eq!(P::sum(&numbers, term), expected))
}

pub(crate) fn loop_reduce<P: Parallel>(scale: Scale) -> f64 {
    let count = scale.of(1_000_000);
    time_sum::<P>(count, 300, |number| scramble(number).into()) / count as f64
}

pub(crate) fn loop_short<P: Parallel>(scale: Scale) -> f64 {
    time_sum::<P>(64, scale.of(100_000), |number| scramble(number).into())
}

/// The first twentieth of the elements is nearly all of the work.
pub(crate) fn loop_uneven<P: Parallel>(scale: Scale) -> f64 {
    let count = scale.of(2000);
    let term = |number: u32| {
        compute(if (number as usize) < count / 20 {
            100_000
        } else {
            100
        });
        number.into()
    };
    time_sum::<P>(count, 20, term) / count as f64
}

/// The match is three quarters of the way along.
pub(crate) fn loop_find<P: Parallel>(scale: Scale) -> f64 {
    let numbers = numbers(scale.of(1_000_000));
    let position = numbers.len() * 3 / 4;
    let wanted = scramble(numbers[position]);
    let find = || P::first_position(&numbers, |number| scramble(number) == wanted);
    time::<P>(200, || assert_eq!(find(), Some(position))) / numbers.len() as f64
}
