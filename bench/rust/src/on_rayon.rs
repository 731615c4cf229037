//! The workloads on rayon, which has no serial queue.

use rayon::prelude::*;

use crate::shapes::{self, Loop, Pool, Workload};

pub(crate) const WORKLOADS: &[Workload] = &[
    ("async_global", "ns/item", |scale| {
        shapes::async_global(scale, Rayon)
    }),
    ("async_heavy", "ns/item", |scale| {
        shapes::async_heavy(scale, Rayon)
    }),
    ("fan_out", "ns/item", |scale| shapes::fan_out(scale, Rayon)),
    ("apply_wide", "ns/index", |scale| {
        shapes::apply_wide(scale, Rayon)
    }),
    ("apply_short", "ns/call", |scale| {
        shapes::apply_short(scale, Rayon)
    }),
    ("apply_uneven", "ns/index", |scale| {
        shapes::apply_uneven(scale, Rayon)
    }),
    ("scope_items", "ns/item", |scale| {
        shapes::scope_items(scale, Rayon)
    }),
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
