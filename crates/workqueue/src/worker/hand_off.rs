//! Work that a worker submits.
//!
//! It goes to the worker's own deque, where others can steal it. Announcing it wakes a sleeper,
//! which is wasted if the submitter is about to finish and take the job itself, as in a chain of
//! messages between queues. A worker that has lately taken its jobs back therefore *keeps* a lone
//! job in a slot and tells only the monitor, which announces it if the worker turns out to be slow.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use super::Worker;
use crate::band::{Band, Needs};
use crate::demand::Vigilance;
use crate::job::Job;
use crate::seat::bump;

/// The credit at which a worker starts to keep jobs. Each job taken back earns one.
const TRUSTED: i32 = 16;
/// The cost of a job that another worker reached first.
const STOLEN: i32 = 2;
/// The credit of a worker that has kept a job waiting.
const DISTRUSTED: i32 = -256;

#[derive(Default)]
pub(super) struct State {
    /// The bands of jobs that are in the worker's deques but not announced.
    held: Cell<u32>,
    /// The band of the job that the worker has put in its slot.
    kept: Cell<Option<Band>>,
    /// Whether the current job has put a lone job in a deque.
    offered: Cell<bool>,
    credit: Cell<i32>,
    /// While the worker is in the event source: how many jobs that has produced.
    pub(super) harvest: Cell<Option<usize>>,
}

impl Worker {
    #[inline(always)]
    pub(crate) fn submit(&self, band: Band, job: Job) {
        let (state, vitals) = (&self.hand_off, &self.seat.vitals);
        if state.credit.get() < TRUSTED || !self.is_alone_in(band) {
            return self.share(band, job);
        }
        self.surface();
        state.kept.set(Some(band));
        bump(&vitals.hand_offs, 1);
        // The monitor announces its vigilance and then reads the slots; this is the reverse.
        vitals.kept.put(band, job);
        self.pool.ring_monitor(Vigilance::Alert);
    }

    /// Whether a job submitted now would be the only one that the worker has to see to.
    #[inline(always)]
    fn is_alone_in(&self, band: Band) -> bool {
        let state = &self.hand_off;
        !self.is_holding() && state.harvest.get().is_none() && self.deques[band.index()].is_empty()
    }

    #[inline]
    pub(super) fn is_holding(&self) -> bool {
        self.hand_off.held.get() != 0 || self.hand_off.kept.get().is_some()
    }

    #[inline(never)]
    fn share(&self, band: Band, job: Job) {
        let state = &self.hand_off;
        let is_alone = self.is_alone_in(band);
        self.empty_slot();
        self.push(band, job);
        self.hold(band);
        if let Some(count) = state.harvest.get() {
            return state.harvest.set(Some(count + 1));
        }
        state.offered.set(is_alone);
        self.pool.announce(self.take_held());
    }

    /// Notes that `band` has jobs which the worker is yet to announce or run.
    #[inline]
    pub(super) fn hold(&self, band: Band) {
        let held = &self.hand_off.held;
        held.set(held.get() | Needs::of(band).0);
    }

    #[inline]
    pub(super) fn announce_held(&self) {
        if self.is_holding() {
            self.announce_all();
        }
    }

    #[inline(never)]
    fn announce_all(&self) {
        let held = self.take_held();
        if held.any() {
            self.pool.announce(held);
        }
    }

    /// The caller runs or announces the jobs of these bands before it does anything slow.
    #[inline]
    pub(super) fn take_held(&self) -> Needs {
        self.empty_slot();
        Needs(self.hand_off.held.take())
    }

    /// The band of the kept job, if that is all that the worker has to see to.
    #[inline]
    pub(super) fn kept_band(&self) -> Option<Band> {
        let state = &self.hand_off;
        state.kept.get().filter(|_| state.held.get() == 0)
    }

    /// The kept job, unless it has been stolen.
    #[inline]
    pub(super) fn take_back(&self) -> Option<(Band, Job)> {
        let (state, vitals) = (&self.hand_off, &self.seat.vitals);
        state.kept.take()?;
        let kept = vitals.kept.take();
        if vitals.distrusted.load(Relaxed) {
            vitals.distrusted.store(false, Relaxed);
            state.credit.set(DISTRUSTED);
        } else if kept.is_none() {
            state.credit.set(state.credit.get() - STOLEN);
        }
        kept
    }

    #[inline]
    fn empty_slot(&self) {
        if self.hand_off.kept.get().is_some() {
            self.move_kept_to_deque();
        }
    }

    #[inline(never)]
    fn move_kept_to_deque(&self) {
        if let Some((band, job)) = self.take_back() {
            self.deques[band.index()].line.push(job);
            self.hold(band);
            self.hand_off.offered.set(true);
        }
    }

    /// Spares a model the search through the hand-offs that would earn this.
    #[cfg(all(test, loom))]
    pub(crate) fn trust(&self) {
        self.hand_off.credit.set(TRUSTED);
    }

    /// Records whether the worker's next job came from its own deque.
    #[inline]
    pub(super) fn settle_offer(&self, taken_back: bool) {
        let credit = &self.hand_off.credit;
        // Only a monitor can cover for a kept job.
        if self.hand_off.offered.take() && self.pool.monitor.is_running() {
            let change = if taken_back { 1 } else { -STOLEN };
            credit.set((credit.get() + change).clamp(DISTRUSTED, TRUSTED));
        }
    }
}
