//! What a wait returns.

use std::ops::Deref;

use crate::engine::Sink;
use crate::table::{KnoteId, Report};

/// Names a knote in the queue that made it. To any other queue it names nothing, and neither does
/// the key of a deleted knote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub(crate) queue: u32,
    pub(crate) knote: KnoteId,
}

/// One delivery of a knote.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event<T> {
    /// The token that the knote was added with.
    pub token: T,
    /// The knote.
    pub key: Key,
    /// A timer's expiries, a signal's count or a process's wait status, and otherwise 0.
    ///
    /// Byte counts cost a system call, so they are left to
    /// [`readable_bytes`](crate::readable_bytes) and [`writable_bytes`](crate::writable_bytes).
    pub data: u64,
    /// The bits of the [`VnodeNotes`](crate::VnodeNotes) or [`ProcessNotes`](crate::ProcessNotes)
    /// that happened.
    pub fflags: u32,
    /// Whether the other end has hung up, a write would fail, or the process has ended.
    pub eof: bool,
}

/// The events of one wait. It dereferences to a slice.
#[derive(Debug)]
pub struct Events<T> {
    list: Vec<Event<T>>,
    capacity: usize,
    /// The queue that is filling the list.
    pub(crate) queue: u32,
}

impl<T> Events<T> {
    /// Room for `capacity` events, and at least for one.
    pub fn with_capacity(capacity: usize) -> Self {
        let capacity = capacity.max(1);
        Self {
            list: Vec::with_capacity(capacity),
            capacity,
            queue: 0,
        }
    }

    /// Takes the events out, in the order that they became ready.
    pub fn drain(&mut self) -> impl DoubleEndedIterator<Item = Event<T>> + ExactSizeIterator {
        self.list.drain(..)
    }

    /// Drops the events, and with them their tokens.
    pub fn clear(&mut self) {
        self.list.clear();
    }
}

impl<T> Deref for Events<T> {
    type Target = [Event<T>];

    fn deref(&self) -> &[Event<T>] {
        &self.list
    }
}

impl<T> Sink<T> for Events<T> {
    fn room(&self) -> usize {
        self.capacity - self.list.len()
    }

    fn emit(&mut self, token: T, report: Report) {
        self.list.push(Event {
            token,
            key: Key {
                queue: self.queue,
                knote: report.id,
            },
            data: report.data,
            fflags: report.fflags,
            eof: report.eof,
        });
    }
}
