//! Taking jobs from a lane: from its injector, or from another worker.

use std::sync::atomic::Ordering::Relaxed;

use super::Worker;
use crate::job::Job;
use crate::needs::{Kind, Lane};
use crate::pool::Remote;

impl Worker {
    /// The oldest job of `lane`, for which the worker has a permit, and perhaps more for its batch.
    pub(super) fn take_from(&self, lane: Lane) -> Option<Job> {
        let pool = self.pool;
        if !pool.needs().has(lane) {
            return None;
        }
        let has_room = self.local.batch.is_empty() && lane.kind != Kind::Awaited;
        let most = match has_room && !self.is_beyond_cap() {
            true => self.turn.length(),
            false => 1,
        };
        self.remote.hold(lane.priority, false);
        let job = (self.steal_from_blocked(lane, most))
            .or_else(|| self.take_injected(lane, most))
            .or_else(|| self.steal_from_any(lane, most));
        if most > 1 && !self.local.batch.is_empty() {
            // Another worker may have lowered the need while these jobs were on their way here.
            pool.announce(Lane::ordinary(lane.priority).into());
        }
        if job.is_some() {
            pool.note_served(lane.into());
        }
        job
    }

    fn take_injected(&self, lane: Lane, most: usize) -> Option<Job> {
        let mut first = None;
        self.pool.injector(lane).take(most, |job| match first {
            None => first = Some(job),
            Some(_) => self.local.batch.push((lane.priority, job)),
        });
        first
    }

    /// The children of the worker that blocked last go first in the express lane. Nested waits then
    /// end depth first, on the fewest threads.
    fn steal_from_blocked(&self, lane: Lane, most: usize) -> Option<Job> {
        if lane.kind != Kind::Express {
            return None;
        }
        let parents = self.victims(lane).filter(|other| other.is_blocked_parent());
        let youngest = parents.max_by_key(|parent| parent.stalled_at.load(Relaxed))?;
        self.steal(youngest, most)
    }

    fn steal_from_any(&self, lane: Lane, most: usize) -> Option<Job> {
        self.victims(lane)
            .find_map(|victim| self.steal(victim, most))
    }

    fn victims(&self, lane: Lane) -> impl Iterator<Item = &Remote> {
        let remotes = self.pool.remotes.starting_at(self.remote.index);
        remotes.filter(move |other| other.index != self.remote.index && other.offers().has(lane))
    }

    fn steal(&self, victim: &Remote, most: usize) -> Option<Job> {
        // A batch holds new jobs, which must not get a thread of the reserve.
        if self.is_beyond_cap() {
            self.pool.return_batch(victim);
        }
        let deques = match victim.is_blocked_parent() {
            true => [&victim.stack, &victim.children, &victim.batch],
            false => [&victim.batch, &victim.children, &victim.stack],
        };
        let mut deques = deques.into_iter();
        let entry = deques.find_map(|deque| deque.steal(&self.local.batch, most))?;
        self.check(entry).or_else(|| self.pop_own())
    }
}
