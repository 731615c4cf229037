//! The state of a block object: an item that can be cancelled, waited for and observed.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};

use trainshed_linux::sync::Mutex;

use crate::{Group, GroupEntry};

/// Whether an item has been cancelled, and whether it has finished.
#[derive(Debug)]
pub struct WorkItem {
    cancelled: AtomicBool,
    finished: Group,
    /// Left when the first run ends, or else when the item is dropped.
    unfinished: Mutex<Option<GroupEntry>>,
}

impl Default for WorkItem {
    fn default() -> Self {
        let finished = Group::new();
        Self {
            cancelled: AtomicBool::new(false),
            unfinished: Mutex::new(Some(finished.enter())),
            finished,
        }
    }
}

impl WorkItem {
    /// Runs `body` unless the item has been cancelled. Either way the item has then finished.
    pub fn perform(&self, body: impl FnOnce()) {
        if !self.is_cancelled() {
            body();
        }
        // Whoever waits may free the item, so the lock is released first.
        let _entry = self.unfinished.lock().take();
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
    pub fn finished(&self) -> &Group {
        &self.finished
    }
}
