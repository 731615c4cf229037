//! The state of a block object: an item that can be cancelled, waited for and observed.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::{mem, ptr};

use trainshed_linux::sanitizer;
use trainshed_linux::sync::Mutex;

use crate::{Group, GroupEntry};

/// Whether an item has been cancelled, and whether it has finished.
#[derive(Debug, Default)]
pub struct WorkItem {
    cancelled: AtomicBool,
    progress: Mutex<Progress>,
}

/// Most items are never waited for, so the group that waiters need is made on demand.
#[derive(Debug, Default)]
enum Progress {
    #[default]
    Unwatched,
    /// The entry is left when the first run ends, or else when the item is dropped.
    Watched {
        group: Group,
        _entry: GroupEntry,
    },
    Finished,
}

impl WorkItem {
    /// Runs `body` unless the item has been cancelled. Either way the item has then finished.
    pub fn perform(&self, body: impl FnOnce()) {
        if !self.is_cancelled() {
            body();
        }
        sanitizer::release(ptr::from_ref(self));
        // Whoever waits may free the item, so the lock is released before the entry is left.
        let _watchers = mem::replace(&mut *self.progress.lock(), Progress::Finished);
    }

    /// Makes later runs skip the body.
    pub fn cancel(&self) {
        self.cancelled.store(true, Release);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Acquire)
    }

    /// A group that is empty once the item has finished.
    pub fn finished(&self) -> Group {
        let mut progress = self.progress.lock();
        match &*progress {
            Progress::Unwatched => {
                let group = Group::new();
                *progress = Progress::Watched {
                    _entry: group.enter(),
                    group: group.clone(),
                };
                group
            }
            Progress::Watched { group, .. } => group.clone(),
            Progress::Finished => {
                sanitizer::acquire(ptr::from_ref(self));
                Group::new()
            }
        }
    }
}
