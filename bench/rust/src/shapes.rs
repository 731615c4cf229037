//! The sizes, clocks and checks of the workloads, so that runtimes differ only in their own calls.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::sync::mpsc::{self, Sender};
use std::time::Instant;

/// A name, a unit, and the function that returns the figure.
pub(crate) type Workload = (&'static str, &'static str, fn(Scale) -> f64);

#[derive(Clone, Copy)]
pub(crate) struct Scale(pub(crate) f64);

impl Scale {
    pub(crate) fn of(self, size: usize) -> usize {
        ((size as f64 * self.0) as usize).max(1)
    }
}

pub(crate) fn ns_each(count: usize, work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_nanos() as f64 / count as f64
}

pub(crate) fn compute(steps: usize) {
    (0..steps).fold(1_u64, |state, _| {
        black_box(
            state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1),
        )
    });
}

/// Counts down the items of a run, and wakes the main thread at the last.
#[repr(align(128))]
pub(crate) struct Latch {
    left: AtomicUsize,
    opened: Sender<()>,
}

impl Latch {
    /// The time from calling `start` to the last of `count` arrivals.
    pub(crate) fn time(count: usize, start: impl FnOnce(&'static Self)) -> f64 {
        let (opened, wait) = mpsc::channel();
        let left = AtomicUsize::new(count);
        let latch = Box::leak(Box::new(Self { left, opened }));
        let elapsed = ns_each(1, || {
            start(latch);
            wait.recv().unwrap();
        });
        assert_eq!(latch.left.load(Relaxed), 0);
        elapsed
    }

    pub(crate) fn arrive(&self) {
        if self.left.fetch_sub(1, AcqRel) == 1 {
            self.opened.send(()).unwrap();
        }
    }
}

/// A runtime's way to run a closure on its pool.
pub(crate) trait Pool: Copy + Send + 'static {
    fn spawn(self, item: impl FnOnce() + Send + 'static);
}

pub(crate) fn async_serial(scale: Scale, submit: impl Fn(&'static Latch)) -> f64 {
    let items = scale.of(2_000_000);
    Latch::time(items, |latch| (0..items).for_each(|_| submit(latch))) / items as f64
}

pub(crate) fn async_global(scale: Scale, pool: impl Pool) -> f64 {
    time_items(pool, scale.of(1_000_000), 0)
}

pub(crate) fn async_heavy(scale: Scale, pool: impl Pool) -> f64 {
    time_items(pool, scale.of(50_000), 5000)
}

fn time_items(pool: impl Pool, items: usize, steps: usize) -> f64 {
    let elapsed = Latch::time(items, |latch| {
        for _ in 0..items {
            pool.spawn(move || {
                compute(steps);
                latch.arrive();
            });
        }
    });
    elapsed / items as f64
}

/// A node of a binary tree of items, which is dropped with the last of its children.
enum Task {
    Root(&'static Latch),
    Child { _parent: Arc<Task> },
}

impl Drop for Task {
    fn drop(&mut self) {
        if let Self::Root(latch) = self {
            latch.arrive();
        }
    }
}

fn split(pool: impl Pool, task: Task, height: u32) {
    if height > 0 {
        let task = Arc::new(task);
        for _parent in [Arc::clone(&task), task] {
            pool.spawn(move || split(pool, Task::Child { _parent }, height - 1));
        }
    }
}

pub(crate) fn fan_out(scale: Scale, pool: impl Pool) -> f64 {
    let height = scale.of(1 << 19).ilog2();
    let start = |latch| pool.spawn(move || split(pool, Task::Root(latch), height));
    Latch::time(1, start) / ((2_u64 << height) - 1) as f64
}

/// What travels round a ring of actors.
pub(crate) struct Message {
    hops_left: usize,
    latch: &'static Latch,
}

impl Message {
    /// The message to send on, unless it has arrived.
    pub(crate) fn hop(self) -> Option<Self> {
        let Some(hops_left) = self.hops_left.checked_sub(1) else {
            self.latch.arrive();
            return None;
        };
        Some(Self { hops_left, ..self })
    }
}

/// Actors that each hand a message to the next.
pub(crate) trait Ring {
    fn new(size: usize) -> Self;
    fn send(&self, to: usize, message: Message);
}

pub(crate) fn ping_pong<R: Ring>(scale: Scale) -> f64 {
    time_ring::<R>(2, 1, scale.of(300_000))
}

pub(crate) fn actor_ring<R: Ring>(scale: Scale) -> f64 {
    time_ring::<R>(scale.of(1000), 100, scale.of(10_000))
}

fn time_ring<R: Ring>(size: usize, messages: usize, hops_left: usize) -> f64 {
    let ring = R::new(size);
    let elapsed = Latch::time(messages, |latch| {
        for index in 0..messages {
            ring.send(index * 7 % size, Message { hops_left, latch });
        }
    });
    elapsed / (messages * hops_left) as f64
}

/// A runtime's ways to work on borrowed data.
pub(crate) trait Loop {
    fn for_each(&self, count: usize, body: impl Fn(usize) + Send + Sync);
    fn scoped(&self, items: impl Iterator<Item: FnOnce() + Send>);
}

pub(crate) fn scope_items(scale: Scale, runtime: impl Loop) -> f64 {
    let (mut visits, rounds) = (vec![0; 1000], scale.of(500));
    let each = ns_each(rounds * visits.len(), || {
        for _ in 0..rounds {
            runtime.scoped(visits.iter_mut().map(|count| move || *count += 1));
        }
    });
    assert!(visits.iter().all(|&count| count == rounds));
    each
}

pub(crate) fn apply_wide(scale: Scale, runtime: impl Loop) -> f64 {
    let width = scale.of(1_000_000);
    time_loop(&runtime, width, 20, |_| 0) / width as f64
}

pub(crate) fn apply_short(scale: Scale, runtime: impl Loop) -> f64 {
    time_loop(&runtime, 64, scale.of(100_000), |_| 0)
}

pub(crate) fn apply_uneven(scale: Scale, runtime: impl Loop) -> f64 {
    let width = scale.of(2000);
    let steps = |index: usize| if index < width / 20 { 100_000 } else { 100 };
    time_loop(&runtime, width, 20, steps) / width as f64
}

fn time_loop(
    runtime: &impl Loop,
    width: usize,
    rounds: usize,
    steps: impl Fn(usize) -> usize + Sync,
) -> f64 {
    let visits: Vec<AtomicU32> = (0..width).map(|_| AtomicU32::new(0)).collect();
    let round = || {
        runtime.for_each(width, |index| {
            compute(steps(index));
            // Each index is one thread's, so it needs no atomic addition.
            visits[index].store(visits[index].load(Relaxed) + 1, Relaxed);
        });
    };
    round();
    let each = ns_each(rounds, || (0..rounds).for_each(|_| round()));
    assert!(
        visits
            .iter()
            .all(|count| count.load(Relaxed) as usize == rounds + 1)
    );
    each
}
