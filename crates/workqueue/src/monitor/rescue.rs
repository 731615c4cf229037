//! Finding a queue's job that is stuck in an injector, behind the very items that wait for that queue.

use std::cell::Cell;

use trainshed_linux::clock::Clock;

use super::Tick;
use crate::job::Job;
use crate::needs::{Kind, Lane, Needs};
use crate::pool::Pool;
use crate::tuning::{FEW_CHILDREN, SEARCH_RATIO};

#[derive(Default)]
pub(super) struct Rescue {
    next_search: u64,
}

impl Rescue {
    /// Moves such jobs to the awaited lane, and says whether there were any. `awaited` has the
    /// addresses of the queues that workers wait for in `sync`, in order.
    pub(super) fn look(
        &mut self,
        pool: &'static Pool,
        tick: Tick,
        unserved: Needs,
        awaited: &[usize],
    ) -> bool {
        if tick.now < self.next_search {
            return false;
        }
        let began = Clock::Monotonic.now();
        let mut has_found = false;
        for lane in pool
            .needs()
            .lanes()
            .filter(|lane| lane.kind != Kind::Awaited)
        {
            let is_awaited = |job: &Job| awaited.binary_search(&job.owner()).is_ok();
            let mut jobs = match unserved.has(lane) && !awaited.is_empty() {
                true => pool.injector(lane).extract(is_awaited),
                false => Vec::new(),
            };
            jobs.extend(suspects(pool, lane));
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
                SEARCH_RATIO * (now - began)
            };
        has_found
    }
}

/// Nothing says what a crowd of blocked items waits for. But if a few queues' drains stand among many
/// plain items, it is probably those.
fn suspects(pool: &Pool, lane: Lane) -> Vec<Job> {
    let is_shared = !lane.priority.overcommits() && lane.kind == Kind::Ordinary;
    if !is_shared || pool.crowding(lane.priority).is_none() {
        return Vec::new();
    }
    let (injector, drains) = (pool.injector(lane), Cell::new(0));
    injector.extract(|job| {
        drains.set(drains.get() + usize::from(job.is_drain()));
        false
    });
    match drains.get() {
        1..=FEW_CHILDREN => injector.extract(Job::is_drain),
        _ => Vec::new(),
    }
}
