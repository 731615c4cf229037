//! A worker's state word.
//!
//! ```text
//!  Absent ◀─▶ Searching ◀─▶ Parked, Polling             no job
//!               ▲   │ Admit
//!  ─ ─ ─ ─ ─ ─ ─│─ ─▼─ ─ ─ ─ ─ ─ ─ ─ ─ ─ ─ ─ ─ ─ ─ ─
//!              Running ◀─▶ InLine                       a job and a permit
//!  ─ ─ ─ ─ ─ ─ ─▲─ ─ ─ ─ ─ ─ ─│─ ─ ─ ─ ─ ─ ─ ─ ─ ─ ─
//!               ▼             ▼ Excuse
//!  Blocked, IoBound,       Waiting                      a job and no permit
//! ```
//!
//! Three invariants hold:
//!
//! 1. The pool's counts are the sum of these words. Whoever changes a word changes the counts.
//! 2. Only the worker itself takes up or puts down a job, or changes its priority. The monitor only
//!    takes the permit from a worker that has a job, or gives it back.
//! 3. A worker that has no job has empty deques, so no job is stranded behind a parked thread.
//!
//! The worker and the monitor race for the word, so a transition of the monitor's may be refused.
//! The word publishes no other memory, and so every access is relaxed.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use crate::priority::Priority;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// There is no thread.
    Absent,
    /// It is awake, and looks for a job.
    Searching,
    Parked,
    /// It waits in the event source.
    Polling,
    Running,
    /// It waits for a queue in `sync`. It keeps its permit, because a replacement would most
    /// likely join the same line.
    InLine,
    /// It has told the pool that it blocks.
    Waiting,
    /// The monitor found it asleep. It takes a permit again when its job ends.
    Blocked,
    /// It sleeps in one job after another. It goes on without a permit until it gets through a turn
    /// without sleeping, or the monitor finds it computing.
    IoBound,
}

impl Phase {
    const ALL: [Self; 9] = [
        Self::Absent,
        Self::Searching,
        Self::Parked,
        Self::Polling,
        Self::Running,
        Self::InLine,
        Self::Waiting,
        Self::Blocked,
        Self::IoBound,
    ];

    pub(crate) fn has_job(self) -> bool {
        self as u8 >= Self::Running as u8
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transition {
    Search,
    Park,
    Poll,
    Leave,
    /// The worker has got a permit, and gives up any other.
    Admit(Priority),
    /// The worker is between two jobs.
    EndJob,
    JoinLine,
    Wait,
    /// A wait, or a wait in line, is over.
    Resume,
    FoundAsleep,
    FoundIoBound,
    FoundRunning,
    /// The monitor frees the permit of a worker whose line does not move.
    Excuse,
}

impl Transition {
    /// Whether it is an ordinary thing for this not to apply.
    fn may_be_refused(self) -> bool {
        use Transition::*;
        !matches!(self, Search | Park | Poll | Leave | Admit(_) | Resume)
    }
}

/// The state at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Snapshot(u8);

impl Snapshot {
    fn new(phase: Phase, priority: Priority) -> Self {
        Self(phase as u8 | (priority.index() as u8) << 4)
    }

    #[inline]
    pub(crate) fn phase(self) -> Phase {
        Phase::ALL[usize::from(self.0 & 0xF)]
    }

    /// The priority of the worker's job, or of its last one.
    #[inline]
    pub(crate) fn priority(self) -> Priority {
        Priority::from_index(self.0 >> 4)
    }

    /// The whole state machine.
    #[inline(always)]
    fn after(self, transition: Transition) -> Option<Self> {
        use {Phase::*, Transition::*};
        let phase = match (self.phase(), transition) {
            (Absent | Parked | Polling | Running | Blocked | IoBound, Search) => Searching,
            (Searching, Park) => Parked,
            (Searching, Poll) => Polling,
            (Parked, Leave) => Absent,
            (Searching | Running | Blocked | IoBound, Admit(priority)) => {
                return Some(Self::new(Running, priority));
            }
            (Blocked, EndJob) => Running,
            (Running | Blocked | IoBound, JoinLine) => InLine,
            (Running | Blocked | IoBound, Wait) => Waiting,
            (InLine | Waiting, Resume) => Running,
            (Running, FoundAsleep) => Blocked,
            (Running, FoundIoBound) => IoBound,
            (Blocked | IoBound, FoundRunning) => Running,
            (InLine, Excuse) => Waiting,
            _ => return None,
        };
        Some(Self::new(phase, self.priority()))
    }
}

/// A transition that has been made, and that the counts are yet to follow.
#[must_use]
#[derive(Clone, Copy, Debug)]
pub(super) struct Change {
    pub(super) from: Snapshot,
    pub(super) to: Snapshot,
}

#[derive(Default)]
pub(crate) struct State(AtomicU8);

impl State {
    #[inline]
    pub(crate) fn load(&self) -> Snapshot {
        Snapshot(self.0.load(Relaxed))
    }

    #[inline(always)]
    pub(super) fn apply(&self, transition: Transition) -> Option<Change> {
        let next = |word: u8| Snapshot(word).after(transition).map(|state| state.0);
        let outcome = self.0.fetch_update(Relaxed, Relaxed, next).map(Snapshot);
        debug_assert!(
            outcome.is_ok() || transition.may_be_refused(),
            "{transition:?} does not apply to a worker that is {:?}",
            self.load().phase()
        );
        let from = outcome.ok()?;
        let to = from.after(transition)?;
        Some(Change { from, to })
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::Transition::*;
    use super::*;

    #[test]
    fn the_monitor_cannot_spoil_the_workers_next_transition() {
        let priority = Priority::from_index(4);
        let pairs = Phase::ALL.into_iter().flat_map(|phase| {
            [FoundAsleep, FoundIoBound, FoundRunning, Excuse].map(|verdict| (phase, verdict))
        });
        for (phase, verdict) in pairs {
            let before = Snapshot::new(phase, priority);
            let Some(after) = before.after(verdict) else {
                continue;
            };
            assert!(phase.has_job() && after.phase().has_job());
            assert_eq!(after.priority(), priority);
            for own in [Search, Admit(priority), JoinLine, Wait, Resume] {
                assert_eq!(before.after(own), after.after(own), "{phase:?} {verdict:?}");
            }
        }
    }
}
