//! A queue or a stack that one worker fills and any worker may take from. Thieves take the oldest.

use crate::job::Job;
use crate::priority::Priority;

pub(crate) use imp::{Deque, Stealer};

/// A thief cannot know what it will get until it has it, so each job carries its priority.
pub(crate) type Entry = (Priority, Job);

#[cfg(not(loom))]
mod imp {
    use crossbeam_deque::Steal;

    use super::Entry;

    /// The owner's end.
    pub(crate) struct Deque(crossbeam_deque::Worker<Entry>);

    /// Everybody else's end.
    pub(crate) struct Stealer(crossbeam_deque::Stealer<Entry>);

    impl Deque {
        pub(crate) fn new(is_stack: bool) -> (Self, Stealer) {
            let deque = match is_stack {
                true => crossbeam_deque::Worker::new_lifo(),
                false => crossbeam_deque::Worker::new_fifo(),
            };
            let stealer = Stealer(deque.stealer());
            (Self(deque), stealer)
        }

        #[inline]
        pub(crate) fn push(&self, entry: Entry) {
            self.0.push(entry);
        }

        #[inline]
        pub(crate) fn pop(&self) -> Option<Entry> {
            self.0.pop()
        }

        #[inline]
        pub(crate) fn is_empty(&self) -> bool {
            self.0.is_empty()
        }
    }

    impl Stealer {
        #[inline]
        pub(crate) fn len(&self) -> usize {
            self.0.len()
        }

        pub(crate) fn steal_one(&self) -> Option<Entry> {
            let mut attempts = std::iter::repeat_with(|| self.0.steal());
            attempts.find(|attempt| !attempt.is_retry())?.success()
        }

        /// Takes up to `most` of the oldest jobs. The first is returned, and the rest go to `thief`.
        pub(crate) fn steal(&self, thief: &Deque, most: usize) -> Option<Entry> {
            while self.len() > 0 {
                let stolen = self.0.steal_batch_with_limit_and_pop(&thief.0, most);
                if let Steal::Success(entry) = stolen {
                    return Some(entry);
                }
            }
            None
        }
    }
}

/// Loom cannot see inside crossbeam. This one shows it the length, which is no better ordered.
#[cfg(loom)]
mod imp {
    use std::collections::VecDeque;
    use std::sync::{Arc, Mutex};

    use trainshed_linux::sync::atomic::AtomicUsize;
    use trainshed_linux::sync::atomic::Ordering::{Acquire, Relaxed, Release};

    use super::Entry;

    #[derive(Default)]
    pub(crate) struct Deque(Arc<(AtomicUsize, Mutex<VecDeque<Entry>>)>);

    pub(crate) struct Stealer(Deque);

    impl Deque {
        /// No model has enough jobs to use the stack.
        pub(crate) fn new(_is_stack: bool) -> (Self, Stealer) {
            let deque = Self::default();
            let stealer = Stealer(Self(deque.0.clone()));
            (deque, stealer)
        }

        pub(crate) fn push(&self, entry: Entry) {
            self.0.1.lock().unwrap().push_back(entry);
            self.0.0.fetch_add(1, Release);
        }

        pub(crate) fn pop(&self) -> Option<Entry> {
            let one_less = |len: usize| len.checked_sub(1);
            self.0.0.fetch_update(Acquire, Relaxed, one_less).ok()?;
            self.0.1.lock().unwrap().pop_front()
        }

        pub(crate) fn is_empty(&self) -> bool {
            self.0.0.load(Relaxed) == 0
        }
    }

    impl Stealer {
        pub(crate) fn len(&self) -> usize {
            self.0.0.0.load(Acquire)
        }

        pub(crate) fn steal_one(&self) -> Option<Entry> {
            self.0.pop()
        }

        pub(crate) fn steal(&self, thief: &Deque, most: usize) -> Option<Entry> {
            let first = self.0.pop()?;
            let rest = std::iter::from_fn(|| self.0.pop()).take(most - 1);
            rest.for_each(|entry| thief.push(entry));
            Some(first)
        }
    }
}
