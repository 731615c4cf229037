//! Workers that wait in line for a queue, in `sync`.
//!
//! Such a worker keeps its permit, or else each new item that calls `sync` would take a thread. So
//! the job that it waits for may be stuck behind those items, until it is [rescued](super::rescue).
//! If the line still does not move, the monitor *excuses* waiters one at a time: it frees their
//! permits, since the queue may be waiting for something that the pool knows nothing of.

use std::sync::atomic::Ordering::Relaxed;

use super::Tick;
use crate::pool::{Phase, Pool, Transition};
use crate::tuning::{CROWD, STUCK_TICK};

#[derive(Clone, Copy)]
struct Waiter {
    index: usize,
    progress: u64,
    /// The address of the queue.
    awaits: usize,
    /// When its line last moved.
    moved_at: u64,
    is_excused: bool,
}

#[derive(Default)]
pub(super) struct Lines {
    /// As of the last look, in the order of their indices.
    waiters: Vec<Waiter>,
}

impl Lines {
    /// Notes who waits now, and which lines have moved.
    pub(super) fn look(&mut self, pool: &Pool, tick: Tick) {
        let before = std::mem::replace(&mut self.waiters, find_waiters(pool, tick));
        let mut moved = Vec::new();
        for old in before.iter().filter(|_| tick.elapsed > 0) {
            let identity = |waiter: &Waiter| (waiter.index, waiter.progress);
            match self.waiters.binary_search_by_key(&identity(old), identity) {
                Ok(same) => self.waiters[same].moved_at = old.moved_at,
                Err(_) => moved.push(old.awaits),
            }
        }
        for awaits in moved {
            self.note_movement(awaits, tick);
        }
    }

    fn note_movement(&mut self, awaits: usize, tick: Tick) {
        for waiter in self
            .waiters
            .iter_mut()
            .filter(|waiter| waiter.awaits == awaits)
        {
            waiter.moved_at = tick.now;
        }
    }

    /// The addresses of the queues that are waited for, in order.
    pub(super) fn awaited(&self) -> Vec<usize> {
        let mut awaited: Vec<usize> = self.waiters.iter().map(|waiter| waiter.awaits).collect();
        awaited.sort_unstable();
        awaited
    }

    /// Says whether it has freed a permit.
    pub(super) fn excuse_one(&mut self, pool: &'static Pool, tick: Tick) -> bool {
        let excused = self
            .waiters
            .iter()
            .filter(|waiter| waiter.is_excused)
            .count();
        let few = CROWD.min(pool.limits().cap) / 2;
        let longest = if excused < few { 1 } else { STUCK_TICK };
        let is_due = |waiter: &&Waiter| !waiter.is_excused && tick.now - waiter.moved_at >= longest;
        let Some(&waiter) = self.waiters.iter().find(is_due) else {
            return false;
        };
        self.note_movement(waiter.awaits, tick);
        let worker = pool
            .remotes
            .iter()
            .find(|worker| worker.index == waiter.index);
        worker.is_some_and(|worker| pool.change(worker, Transition::Excuse))
    }
}

fn find_waiters(pool: &Pool, tick: Tick) -> Vec<Waiter> {
    let waiters = pool.remotes.iter().map(|worker| Waiter {
        index: worker.index,
        progress: worker.progress(),
        awaits: worker.awaits.load(Relaxed),
        moved_at: tick.now,
        is_excused: worker.state.load().phase() != Phase::InLine,
    });
    waiters.filter(|waiter| waiter.awaits != 0).collect()
}
