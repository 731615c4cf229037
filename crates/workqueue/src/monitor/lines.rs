//! Workers that wait in line for a queue, in `sync`.
//!
//! Such a worker keeps its permit, or else each new item that calls `sync` would take a thread. So
//! the job that it waits for may be stuck behind those items, and the monitor moves it to the front.
//! If the line still does not move, the monitor *excuses* waiters one at a time: it frees their
//! permits, since the queue may be waiting for something that the pool knows nothing of.

use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::clock::Clock;

use super::Tick;
use crate::job::Job;
use crate::needs::{Kind, Needs};
use crate::pool::{Phase, Pool, Transition};
use crate::tuning::{CROWD, SEARCH_RATIO, STUCK_TICK};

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
    next_search: u64,
}

impl Lines {
    /// Says whether it has done anything.
    pub(super) fn look(&mut self, pool: &'static Pool, tick: Tick, unserved: Needs) -> bool {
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
        self.expedite(pool, tick, unserved) || self.excuse_one(pool, tick)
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

    /// Searches the injectors that stand still for jobs of the awaited queues.
    fn expedite(&mut self, pool: &'static Pool, tick: Tick, unserved: Needs) -> bool {
        if self.waiters.is_empty() || tick.now < self.next_search {
            return false;
        }
        let mut awaited: Vec<usize> = self.waiters.iter().map(|waiter| waiter.awaits).collect();
        awaited.sort_unstable();
        let is_awaited = |job: &Job| awaited.binary_search(&job.owner()).is_ok();
        let mut has_found = false;
        for lane in unserved.lanes().filter(|lane| lane.kind != Kind::Awaited) {
            let jobs = pool.injector(lane).extract(is_awaited);
            if !jobs.is_empty() {
                has_found = true;
                pool.expedite(lane.priority, jobs);
            }
        }
        // A long backlog is slow to search. If that was in vain, it is not searched again soon.
        let now = Clock::Monotonic.now();
        self.next_search = now
            + if has_found {
                0
            } else {
                SEARCH_RATIO * (now - tick.now)
            };
        has_found
    }

    fn excuse_one(&mut self, pool: &'static Pool, tick: Tick) -> bool {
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
