//! The workloads on rayon, which has no serial queue.
//!
//! A call from outside rayon's pool is handed to a worker and waited for, so every workload that
//! repeats one runs inside the pool. Recursion is written with `join`: see `join_tree`.

use rayon::prelude::*;

use crate::parallel::{self, Parallel};
use crate::shapes::{self, Loop, Pool, Workload};

pub(crate) const WORKLOADS: &[Workload] = &[
    ("async_global", "ns/item", |scale| {
        shapes::async_global(scale, Rayon)
    }),
    ("async_heavy", "ns/item", |scale| {
        shapes::async_heavy(scale, Rayon)
    }),
    ("apply_wide", "ns/index", |scale| {
        Rayon::enter(|| shapes::apply_wide(scale, Rayon))
    }),
    ("apply_short", "ns/call", |scale| {
        Rayon::enter(|| shapes::apply_short(scale, Rayon))
    }),
    ("apply_uneven", "ns/index", |scale| {
        Rayon::enter(|| shapes::apply_uneven(scale, Rayon))
    }),
    ("scope_items", "ns/item", |scale| {
        Rayon::enter(|| shapes::scope_items(scale, Rayon))
    }),
    ("scope_sort", "ns/element", parallel::scope_sort::<Rayon>),
    ("join_tree", "ns/join", parallel::join_tree::<Rayon>),
    ("join_short", "ns/join", parallel::join_short::<Rayon>),
    ("join_sort", "ns/element", parallel::join_sort::<Rayon>),
    ("loop_map", "ns/element", parallel::loop_map::<Rayon>),
    ("loop_reduce", "ns/element", parallel::loop_reduce::<Rayon>),
    ("loop_mut", "ns/element", parallel::loop_mut::<Rayon>),
    ("loop_find", "ns/element", parallel::loop_find::<Rayon>),
    ("loop_short", "ns/call", parallel::loop_short::<Rayon>),
    ("loop_uneven", "ns/element", parallel::loop_uneven::<Rayon>),
];

#[derive(Clone, Copy)]
struct Rayon;

impl Pool for Rayon {
    fn spawn(self, item: impl FnOnce() + Send + 'static) {
        rayon::spawn(item);
    }
}

impl Loop for Rayon {
    fn for_each(&self, count: usize, body: impl Fn(usize) + Send + Sync) {
        (0..count).into_par_iter().for_each(body);
    }

    fn scoped(&self, items: impl Iterator<Item: FnOnce() + Send>) {
        rayon::in_place_scope(|scope| items.for_each(|item| scope.spawn(|_| item())));
    }
}

impl Parallel for Rayon {
    fn enter<R: Send>(work: impl FnOnce() -> R + Send) -> R {
        rayon::scope(|_| work())
    }

    fn join<A: Send, B: Send>(
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        rayon::join(a, b)
    }

    fn scope_of_two(a: impl FnOnce() + Send, b: impl FnOnce() + Send) {
        rayon::scope(|scope| {
            scope.spawn(|_| a());
            scope.spawn(|_| b());
        });
    }

    fn map(numbers: &[u32], make: impl Fn(u32) -> u32 + Send + Sync) -> Vec<u32> {
        numbers.par_iter().map(|&number| make(number)).collect()
    }

    fn sum(numbers: &[u32], term: impl Fn(u32) -> u64 + Send + Sync) -> u64 {
        numbers.par_iter().map(|&number| term(number)).sum()
    }

    fn for_each_mut(numbers: &mut [u32], change: impl Fn(&mut u32) + Send + Sync) {
        numbers.par_iter_mut().for_each(change);
    }

    fn first_position(numbers: &[u32], fits: impl Fn(u32) -> bool + Send + Sync) -> Option<usize> {
        numbers.par_iter().position_first(|&number| fits(number))
    }
}
