//! A worker's jobs of one band: a line, and a stack that goes ahead of it. Both can be stolen from.

use crossbeam_deque::{Steal, Worker};

use crate::job::Job;

/// The owner's end.
pub(crate) struct Deque {
    pub(crate) line: Worker<Job>,
    /// Empty unless the worker is going depth first.
    pub(crate) stack: Worker<Job>,
}

/// Everybody else's end.
pub(crate) struct Stealer([crossbeam_deque::Stealer<Job>; 2]);

impl Deque {
    pub(crate) fn new() -> Self {
        Self {
            line: Worker::new_fifo(),
            stack: Worker::new_lifo(),
        }
    }

    pub(crate) fn stealer(&self) -> Stealer {
        Stealer([self.line.stealer(), self.stack.stealer()])
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.line.is_empty() && self.stack.is_empty()
    }
}

impl Stealer {
    pub(crate) fn len(&self) -> usize {
        self.0.iter().map(|part| part.len()).sum()
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.iter().all(|part| part.is_empty())
    }

    /// Moves some of the oldest jobs to the back of the thief's line, if there are any.
    pub(crate) fn steal_into(&self, thief: &Deque) -> bool {
        self.0.iter().any(|part| {
            while !part.is_empty() {
                if let Steal::Success(()) = part.steal_batch(&thief.line) {
                    return true;
                }
            }
            false
        })
    }
}
