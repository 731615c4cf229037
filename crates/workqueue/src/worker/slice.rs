//! Which time slice a worker asks the kernel for.
//!
//! With a short one it preempts a busy thread when it is woken, and so urgent work starts at once.
//! But that thread may be the submitter, which should wait neither for a long job nor for each of
//! many short ones. So a worker has the short slice only while its *runs*, from an admission until
//! it is idle, have lately been brief and far apart.

use std::cell::Cell;

use trainshed_linux::thread::Slice;

use crate::tuning::BRIEF_RUNS;

pub(super) struct Runs {
    /// How many such runs there have been in a row.
    brief: Cell<u32>,
}

impl Runs {
    /// For a new thread, which may have inherited the short slice.
    pub(super) fn begin() -> Self {
        Slice::Default.request();
        Self { brief: 0.into() }
    }

    /// Goes back to the default slice.
    #[inline]
    pub(super) fn reset(&self) {
        if self.brief.take() >= BRIEF_RUNS {
            Slice::Default.request();
        }
    }

    /// Counts a run, unless it `came_soon` after the one before.
    #[inline]
    pub(super) fn note_end(&self, came_soon: bool) {
        if came_soon {
            self.reset();
        } else if self.brief.replace(self.brief.get().saturating_add(1)) == BRIEF_RUNS - 1 {
            Slice::Short.request();
        }
    }
}
