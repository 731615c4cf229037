//! The word that the monitor sleeps on.

use trainshed_linux::clock::Deadline;
use trainshed_linux::futex::Futex;
use trainshed_linux::sync::atomic::Ordering::SeqCst;
use trainshed_linux::sync::atomic::fence;

use crate::band::Needs;

/// How soon the monitor will next look at the pool.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Vigilance {
    /// Not until it is rung, or a chore is due.
    Asleep,
    /// Within several milliseconds.
    Dozing,
    /// Within about a millisecond.
    Alert,
    /// At once.
    Roused,
}

impl Vigilance {
    /// Overcommit work and events are served even when every CPU is busy, so they cannot wait.
    #[inline]
    pub(crate) fn demanded_by(needs: Needs) -> Self {
        if needs.within(Needs::OVERCOMMIT.with(Needs::POLLER)).any() {
            Self::Alert
        } else if needs.any() {
            Self::Dozing
        } else {
            Self::Asleep
        }
    }
}

#[derive(Default)]
pub(crate) struct Alarm(Futex);

impl Alarm {
    /// Whether a caller that needs `wanted` has to ring. Its reason was written by a `SeqCst`
    /// operation, or before such a fence.
    #[inline]
    pub(crate) fn is_slower_than(&self, wanted: Vigilance) -> bool {
        self.0.load(SeqCst) < wanted as u32
    }

    pub(crate) fn ring(&self) {
        self.0.swap(Vigilance::Roused as u32, SeqCst);
        self.0.wake_one();
    }

    /// Lets the next ring through, for when there turned out to be no monitor to hear this one.
    pub(crate) fn reset(&self) {
        self.0.store(Vigilance::Asleep as u32, SeqCst);
    }

    /// Sleeps until `deadline` or a ring, and says whether it was roused. Returns at once if,
    /// with `vigilance` announced, `required` asks for more.
    pub(crate) fn sleep(
        &self,
        vigilance: Vigilance,
        deadline: Option<Deadline>,
        required: impl FnOnce() -> Vigilance,
    ) -> bool {
        self.0.swap(vigilance as u32, SeqCst);
        fence(SeqCst);
        required() > vigilance || self.0.wait(vigilance as u32, deadline).is_ok()
    }
}
