//! Which time slice a worker asks the kernel for.
//!
//! With a short one it preempts a busy thread when it is woken, and so urgent work starts at once.
//! But that thread may be the submitter, which should not have to wait for a long job. So a worker
//! has the short slice only while its *runs*, from an admission until it is idle, have lately been brief.

use std::cell::Cell;

use trainshed_linux::thread::Slice;

use crate::tuning::BRIEF_RUNS;

pub(super) struct Runs {
    /// How many have ended since the last long one was noticed.
    brief: Cell<u32>,
}

impl Runs {
    /// For a new thread, which may have inherited the short slice.
    pub(super) fn begin() -> Self {
        Slice::Default.request();
        Self { brief: 0.into() }
    }

    #[inline]
    pub(super) fn note_long(&self) {
        if self.brief.take() >= BRIEF_RUNS {
            Slice::Default.request();
        }
    }

    #[inline]
    pub(super) fn note_end(&self) {
        if self.brief.replace(self.brief.get().saturating_add(1)) == BRIEF_RUNS - 1 {
            Slice::Short.request();
        }
    }
}
