//! Work that a worker submits.
//!
//! It goes to the worker's own deque, where others can steal it. Announcing it wakes a sleeper,
//! which is wasted if the submitter is about to finish and take the job itself, as in a chain of
//! messages between queues. A worker that has lately taken its jobs back therefore *holds* a lone
//! job: it tells only the monitor, which announces the job if the worker turns out to be slow.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::Worker;
use crate::band::{Band, Needs};
use crate::demand::Vigilance;
use crate::job::Job;
use crate::seat::Vitals;

/// The credit at which a worker starts to hold jobs. Each job taken back earns one.
const TRUSTED: i32 = 16;
/// The cost of a job that another worker reached first.
const STOLEN: i32 = 2;
/// The credit of a worker that has kept a job waiting.
const DISTRUSTED: i32 = -256;

#[derive(Default)]
pub(super) struct State {
    /// The bands of jobs that are queued but not announced.
    held: Cell<u32>,
    /// Whether the current job has submitted a lone job, held or not.
    offered: Cell<bool>,
    credit: Cell<i32>,
    serial: Cell<u64>,
    /// While the worker is in the event source: how many jobs that has produced.
    pub(super) harvest: Cell<Option<usize>>,
}

impl Worker {
    #[inline]
    pub(crate) fn submit(&self, band: Band, job: Job) {
        let (state, deque) = (&self.hand_off, &self.deques[band.index()]);
        let is_alone = deque.is_empty() && state.held.get() == 0;
        self.push(band, job);
        self.hold(band);
        if let Some(count) = state.harvest.get() {
            return state.harvest.set(Some(count + 1));
        }
        state.offered.set(is_alone);
        if is_alone && state.credit.get() >= TRUSTED && self.pool.monitor.is_running() {
            state
                .serial
                .set(state.serial.get().wrapping_add(Vitals::HAND_OFF_SERIAL));
            // The monitor announces its vigilance and then reads the hand-offs; this is the reverse.
            let hand_off = state.serial.get() | u64::from(state.held.get());
            self.seat.vitals.hand_off.swap(hand_off, SeqCst);
            self.pool.ring_monitor(Vigilance::Alert);
        } else {
            self.announce_held();
        }
    }

    /// Notes that `band` has jobs which the worker is yet to announce or run.
    #[inline]
    pub(super) fn hold(&self, band: Band) {
        let held = &self.hand_off.held;
        held.set(held.get() | Needs::of(band).0);
    }

    #[inline]
    pub(super) fn announce_held(&self) {
        let held = self.take_held();
        if held.any() {
            self.pool.announce(held);
        }
    }

    /// The caller runs or announces these before it does anything slow.
    #[inline]
    pub(super) fn take_held(&self) -> Needs {
        let held = Needs(self.hand_off.held.take());
        if held.any() {
            self.seat
                .vitals
                .hand_off
                .store(self.hand_off.serial.get(), Relaxed);
        }
        held
    }

    /// Records whether the worker's next job came from its own deque.
    #[inline]
    pub(super) fn settle_offer(&self, taken_back: bool) {
        let (credit, distrusted) = (&self.hand_off.credit, &self.seat.vitals.distrusted);
        if !self.hand_off.offered.take() {
            return;
        }
        if distrusted.load(Relaxed) {
            distrusted.store(false, Relaxed);
            credit.set(DISTRUSTED);
        } else {
            let change = if taken_back { 1 } else { -STOLEN };
            credit.set((credit.get() + change).clamp(DISTRUSTED, TRUSTED));
        }
    }
}
