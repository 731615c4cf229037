//! Taking jobs from a lane: from its injector, or from another worker.

use std::sync::atomic::Ordering::Relaxed;

use super::Worker;
use crate::job::Job;
use crate::needs::Lane;
use crate::pool::Remote;

impl Worker {
    /// The oldest job of `lane`, for which the worker has a permit, and perhaps more for its batch.
    pub(super) fn take_from(&self, lane: Lane) -> Option<Job> {
        let pool = self.pool;
        pool.needs()
            .has(lane)
            .then(|| self.take_granted(lane, pool.permits.revoke(lane.into())))?
    }

    /// The same, for a worker that knows whether it has used up a grant.
    pub(super) fn take_granted(&self, lane: Lane, has_grant: bool) -> Option<Job> {
        let pool = self.pool;
        let most =
            match self.local.batch.is_empty() && self.turn.is_brisk() && !self.is_beyond_cap() {
                true => self.turn.length(),
                false => 1,
            };
        self.remote.hold(lane.priority, false);
        let job = match lane.is_express {
            true => self.take_express(lane, most, has_grant),
            false => (self.take_injected(lane, most)).or_else(|| self.steal_from_any(lane, most)),
        };
        if most > 1 && !self.local.batch.is_empty() {
            // Another worker may have lowered the need while these jobs were on their way here.
            pool.announce(Lane::ordinary(lane.priority).into());
        }
        if job.is_some() {
            self.was_express.set(lane.is_express);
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

    /// What somebody waits for goes first: an expedited job, which has a grant, or else the children
    /// of the worker that blocked last. Nested waits then end depth first, on the fewest threads.
    fn take_express(&self, lane: Lane, most: usize, has_grant: bool) -> Option<Job> {
        let children = || {
            let parents = self.victims(lane).filter(|other| other.is_blocked_parent());
            let youngest = parents.max_by_key(|parent| parent.stalled_at.load(Relaxed))?;
            self.steal(youngest, most)
        };
        let expedited = has_grant.then(|| self.take_injected(lane, 1)).flatten();
        (expedited.or_else(children))
            .or_else(|| self.take_injected(lane, most))
            .or_else(|| self.steal_from_any(lane, most))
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
        let deques = match victim.is_blocked_parent() {
            true => [&victim.stack, &victim.children, &victim.batch],
            false => [&victim.batch, &victim.children, &victim.stack],
        };
        let mut deques = deques.into_iter();
        let entry = deques.find_map(|deque| deque.steal(&self.local.batch, most))?;
        self.check(entry).or_else(|| self.pop_own())
    }
}
