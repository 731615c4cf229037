//! A *turn* is a run of jobs that a worker takes from its own deques without looking elsewhere.
//!
//! Reading the clock for each job would cost as much as a small job. So a turn is a number of jobs,
//! chosen to last about [`TURN`] if they are like those of the turn before.

use std::cell::Cell;

use crate::tuning::{MOST_JOBS_PER_TURN, TURN};

#[derive(Default)]
pub(super) struct Turn {
    length: Cell<u32>,
    done: Cell<u32>,
    began: Cell<u64>,
}

impl Turn {
    /// How many jobs the turn has room for.
    #[inline]
    pub(super) fn length(&self) -> usize {
        self.length.get().max(1) as usize
    }

    #[inline]
    pub(super) fn began(&self) -> u64 {
        self.began.get()
    }

    /// Whether the last turn's jobs were so quick that several fit in one.
    #[inline]
    pub(super) fn has_short_jobs(&self) -> bool {
        self.length.get() > 1
    }

    /// Counts a job that has ended, and says whether the turn has room for another.
    #[inline]
    pub(super) fn count_job(&self) -> bool {
        self.done.set(self.done.get() + 1);
        self.done.get() < self.length.get()
    }

    /// Begins a turn after a pause, which says nothing about the jobs.
    #[inline]
    pub(super) fn begin(&self, now: u64) {
        self.began.set(now);
        self.done.set(0);
    }

    /// Ends one turn and begins the next.
    #[inline]
    pub(super) fn renew(&self, now: u64) {
        let fitting = u64::from(self.done.get()) * TURN / (now - self.began.get()).max(1);
        let most = (2 * self.length() as u32).min(MOST_JOBS_PER_TURN);
        self.length.set(fitting.min(most.into()) as u32);
        self.begin(now);
    }

    /// Assumes nothing about the jobs to come.
    pub(super) fn forget(&self) {
        self.length.set(1);
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    /// Runs turns of jobs that take `nanos` each, and returns the length that it settles on.
    fn settle(turn: &Turn, turns: usize, nanos: u64) -> usize {
        for _ in 0..turns {
            let mut now = turn.began.get() + nanos;
            while turn.count_job() {
                now += nanos;
            }
            turn.renew(now);
        }
        turn.length()
    }

    #[test]
    fn a_turn_grows_by_doubling_and_shrinks_at_once() {
        let turn = Turn::default();
        assert_eq!(settle(&turn, 2, 10), 4);
        assert_eq!(settle(&turn, 20, 10), MOST_JOBS_PER_TURN as usize);
        assert_eq!(settle(&turn, 1, TURN / 5), 5);
        assert_eq!(settle(&turn, 1, 100 * TURN), 1);
        assert!(!turn.has_short_jobs());
    }
}
