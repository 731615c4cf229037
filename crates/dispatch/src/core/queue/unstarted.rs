//! The queues on which a group or a scope has items that have yet to start.

use std::sync::Arc;

use once_cell::race::OnceBox;
use trainshed_linux::sync::Mutex;

use super::deadlock::Need;
use super::inner::Flavor;
use super::{Access, Queue};

/// Only the deadlock report reads this.
#[derive(Default)]
pub(crate) struct Unstarted(OnceBox<Mutex<Vec<Mark>>>);

/// An item keeps this until it starts. A run of items for one queue shares one allocation.
#[derive(Clone)]
pub(crate) struct Mark(Arc<(Queue, Access)>);

impl Mark {
    fn has_items(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }
}

impl Unstarted {
    /// The mark for an item that is about to be submitted.
    ///
    /// A global queue needs none, since nobody can hold it. An inactive one gets none, because its
    /// own item would then keep it from being dropped.
    #[inline]
    pub(crate) fn mark(&self, queue: &Queue, access: Access) -> Option<Mark> {
        (queue.0.flavor != Flavor::Global && !queue.0.state.load().is_inactive())
            .then(|| self.add(queue, access))
    }

    fn add(&self, queue: &Queue, access: Access) -> Mark {
        let mut marks = self.0.get_or_init(Box::default).lock();
        if let Some(last) = (marks.last()).filter(|last| last.0.0 == *queue && last.0.1 == access) {
            return last.clone();
        }
        if marks.len() == marks.capacity() {
            marks.retain(Mark::has_items);
            // The next sweep then comes after as many additions as it has marks to look at.
            let kept = marks.len();
            marks.reserve(kept);
        }
        let mark = Mark(Arc::new((queue.clone(), access)));
        marks.push(mark.clone());
        mark
    }

    /// What a wait for these items needs, and for the started ones of the parent `id`.
    pub(crate) fn needs(&self, id: usize) -> Vec<Need> {
        let mut needs = vec![Need::Parts(id)];
        if let Some(marks) = self.0.get() {
            let need = |mark: &Mark| Need::Item(mark.0.0.clone(), mark.0.1);
            needs.extend(marks.lock().iter().filter(|it| it.has_items()).map(need));
        }
        needs
    }
}
