//! Which job a worker runs next.
//!
//! The highest class that has work anywhere in the pool goes first. Within a band the worker
//! tries the job that it has kept, its own deque, the injector and then its peers, all of them
//! first in, first out except in a [dive](super::dive).

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::clock::Clock;

use super::Worker;
use crate::band::{Band, Needs};
use crate::job::Job;
use crate::seat::Seat;

/// A worker whose own deque never empties still looks elsewhere once in this many picks.
const LOOK_AROUND: u32 = 15;
/// While the pool is aging, one pick in this many goes round the lower bands.
const AGING: u32 = 17;
const MOST_BATCH: usize = 32;
/// Batches grow only while they last less than this many nanoseconds, so that items of any
/// weight start in the order of their submission.
const QUICK_BATCH: u64 = 20_000;

#[derive(Default)]
pub(super) struct State {
    turn: Cell<u32>,
    last_aged: Cell<Option<Band>>,
    batch: Cell<usize>,
    batch_taken_at: Cell<u64>,
}

impl Worker {
    /// The next job from the `allowed` bands. Whatever the worker held and does not pick is announced.
    #[inline(always)]
    pub(super) fn pick(&self, allowed: Needs) -> Option<(Band, Job)> {
        if let Some(band) = self.kept_band()
            && self.goes_first(band, allowed)
            && let Some(kept) = self.take_back()
        {
            return Some(kept);
        }
        let (band, deque) = (self.band.get(), &self.deques[self.band.get().index()]);
        if !self.is_holding()
            && !deque.is_empty()
            && self.goes_first(band, allowed)
            && let Some(job) = self.pop(deque)
        {
            self.settle_offer(true);
            return Some((band, job));
        }
        self.search(allowed)
    }

    /// Whether `search` would go straight to the worker's own deque of `band`. If so, that is a turn.
    #[inline(always)]
    fn goes_first(&self, band: Band, allowed: Needs) -> bool {
        let needs = self.pool.demand.needs().within(Needs::JOBS);
        if !needs.any() {
            return allowed.within(Needs::of(band)).any();
        }
        let needs = needs.with(Needs::of(band)).within(allowed);
        let turn = self.pick.turn.get().wrapping_add(1);
        let goes_first = !turn.is_multiple_of(LOOK_AROUND)
            && !turn.is_multiple_of(AGING)
            && needs.most_urgent(turn) == Some(band);
        if goes_first {
            self.pick.turn.set(turn);
        }
        goes_first
    }

    /// The general case of [`pick`](Self::pick).
    #[inline(never)]
    #[unsafe(link_section = ".text.hot")]
    pub(super) fn search(&self, allowed: Needs) -> Option<(Band, Job)> {
        let turn = self.pick.turn.get().wrapping_add(1);
        self.pick.turn.set(turn);
        // Bands in which this worker may have jobs that the needs do not cover.
        let mut unannounced = self.take_held();
        let picked = loop {
            let needs = self.pool.demand.needs().with(unannounced).within(allowed);
            let Some(band) = self.choose(needs, turn) else {
                self.settle_offer(false);
                break None;
            };
            let deque = &self.deques[band.index()];
            let mut moved = turn.is_multiple_of(LOOK_AROUND) && self.look_around(band, turn);
            let mut job = self.pop(deque);
            self.settle_offer(job.is_some());
            if job.is_none() {
                (moved, job) = (true, self.refill(band, turn));
            }
            if deque.is_empty() {
                unannounced = unannounced.without(Needs::of(band));
            } else if moved {
                // A peer may have lowered the need while these jobs were in transit.
                unannounced = unannounced.with(Needs::of(band));
            }
            match job {
                Some(job) => break Some((band, job)),
                None if self.pool.lower(Needs::of(band)).any() => {
                    self.pool.recruit(Needs::of(band))
                }
                None => {}
            }
        };
        if unannounced.any() {
            self.pool.announce(unannounced);
        }
        picked
    }

    #[inline]
    fn choose(&self, needs: Needs, turn: u32) -> Option<Band> {
        let urgent = needs.most_urgent(turn)?;
        if !(turn.is_multiple_of(AGING) && self.pool.is_aging()) {
            return Some(urgent);
        }
        let aged = needs.next_below(self.pick.last_aged.get().unwrap_or(urgent));
        self.pick.last_aged.set(aged);
        aged
    }

    /// Moves jobs that might otherwise wait for ever to the back of the worker's deque: one from
    /// the injector, and some from a peer that is stuck in a long job.
    #[inline(never)]
    fn look_around(&self, band: Band, turn: u32) -> bool {
        let deque = &self.deques[band.index()];
        let injected = self.pool.injectors[band.index()].take(1, |job| deque.line.push(job));
        let peer = self
            .pool
            .seats
            .starting_at((turn / LOOK_AROUND) as usize)
            .next();
        let is_stuck = |peer: &&Seat| peer.has_jobs(band) && peer.vitals.nudged.load(Relaxed);
        peer.filter(is_stuck)
            .is_some_and(|peer| self.steal(peer, band))
            || injected > 0
    }

    /// A job from elsewhere, and perhaps more for the worker's empty deque.
    fn refill(&self, band: Band, turn: u32) -> Option<Job> {
        let (deque, injector) = (
            &self.deques[band.index()],
            &self.pool.injectors[band.index()],
        );
        let (batch, mut first) = (self.pick.batch.get().max(1), None);
        injector.take(batch, |job| match first {
            None => first = Some(job),
            Some(_) => deque.line.push(job),
        });
        if first.is_none() {
            return self.steal_from_any(band, turn);
        }
        if batch > 1 || !injector.is_empty() {
            self.size_next_batch();
        }
        first
    }

    #[inline(never)]
    fn steal_from_any(&self, band: Band, turn: u32) -> Option<Job> {
        let mut peers = self.pool.seats.starting_at(self.seat.index + turn as usize);
        let has_stolen = peers.any(|peer| self.steal(peer, band));
        has_stolen.then(|| self.pop(&self.deques[band.index()]))?
    }

    #[inline(never)]
    fn size_next_batch(&self) {
        let now = Clock::Monotonic.now();
        let was_quick = now - self.pick.batch_taken_at.replace(now) < QUICK_BATCH;
        let doubled = (self.pick.batch.get() * 2).clamp(1, MOST_BATCH);
        self.pick.batch.set(if was_quick { doubled } else { 1 });
    }

    fn steal(&self, peer: &Seat, band: Band) -> bool {
        let stealer = &peer.stealers[band.index()];
        peer.index != self.seat.index
            && (stealer.steal_into(&self.deques[band.index()]) || self.steal_kept(peer, band))
    }

    fn steal_kept(&self, peer: &Seat, band: Band) -> bool {
        let slot = &peer.vitals.kept;
        let Some((found, job)) = slot.holds(band).then(|| slot.take()).flatten() else {
            return false;
        };
        self.deques[found.index()].line.push(job);
        // The peer may have put in another job since the look.
        if found != band {
            self.pool.announce(Needs::of(found));
        }
        found == band
    }
}
