//! The guard that stands for a suspension.

use std::fmt;
use std::sync::Arc;

use crate::queue::{Queue, suspend};
use crate::source::{Gate, RawSource};

/// Holds back a queue's items or a source's handler until it is dropped.
///
/// See [`Queue::suspend`] and [`Source::suspend`](crate::Source::suspend).
#[must_use = "the suspension ends as soon as this is dropped"]
pub struct Suspension(Suspended);

enum Suspended {
    Queue(Queue),
    Source(RawSource, Arc<Gate>),
}

impl Suspension {
    pub(crate) fn of_queue(queue: &Queue) -> Self {
        suspend::suspend(queue);
        Self(Suspended::Queue(queue.clone()))
    }

    pub(crate) fn of_source(source: &RawSource, gate: &Arc<Gate>) -> Self {
        gate.suspend(source);
        Self(Suspended::Source(source.clone(), gate.clone()))
    }
}

impl Drop for Suspension {
    fn drop(&mut self) {
        match &self.0 {
            Suspended::Queue(queue) => suspend::resume(queue),
            Suspended::Source(source, gate) => gate.resume(source),
        }
    }
}

impl fmt::Debug for Suspension {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Suspended::Queue(queue) => write!(out, "Suspension({queue})"),
            Suspended::Source(source, _) => write!(out, "Suspension({source})"),
        }
    }
}
