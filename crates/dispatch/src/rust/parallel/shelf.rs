//! The items of one thread's open scopes that have not started, and that another thread may take.

use std::collections::VecDeque;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::sync::Mutex;
use trainshed_workqueue::runtime::{self, Priority};

use super::scope::Item;
use crate::queue::parent::Parent;
use crate::{Qos, Queue};

/// An item as it waits on the shelf.
pub(super) enum Entry {
    /// It is for a global queue, and is nowhere else.
    Global(Priority, Item),
    /// It has been submitted to a private queue too. Whoever comes first runs it.
    Private(Queue, Ticket),
}

pub(super) type Ticket = Arc<Mutex<Option<Item>>>;

/// Runs the ticket's item, unless somebody else has taken it.
pub(super) fn redeem(ticket: &Ticket) {
    let item = ticket.lock().take();
    if let Some(item) = item {
        item.run();
    }
}

impl Entry {
    /// For a global item, the caller is on the right queue already.
    pub(super) fn run(self) {
        match self {
            Self::Global(_, item) => item.run(),
            Self::Private(queue, ticket) => queue.try_stand_in(|| redeem(&ticket)),
        }
    }

    fn priority(&self) -> Priority {
        match self {
            Self::Global(priority, _) => *priority,
            Self::Private(queue, _) => queue.0.priority(),
        }
    }

    /// The index of the item's priority if it is for a global queue, and otherwise one past the last.
    fn kind(&self) -> usize {
        match self {
            Self::Global(priority, _) => priority.index(),
            Self::Private(..) => Priority::COUNT,
        }
    }

    fn is_spent(&self) -> bool {
        matches!(self, Self::Private(_, ticket) if ticket.lock().is_none())
    }

    /// Whether the calling thread may run the item. One of a low class may have a low priority.
    fn suits_caller(&self) -> bool {
        let own = runtime::current_priority().map_or(Qos::Default, Priority::qos);
        own >= self.priority().qos().min(Qos::Default)
    }
}

/// One scope's entries of one kind, oldest first, each with its place in the shelf's order.
struct Lane {
    scope: *const Parent,
    kind: usize,
    entries: VecDeque<(u64, Entry)>,
}

// SAFETY: a `Parent` is `Sync`, and a scope takes its lanes away before it ends.
unsafe impl Send for Lane {}

#[derive(Default)]
struct Lanes {
    /// Those of outer scopes tend to come first.
    all: Vec<Lane>,
    added: u64,
}

#[derive(Default)]
pub(super) struct Shelf {
    /// A bit for each kind of entry that may be here. It is written under the lock.
    kinds: AtomicU32,
    lanes: Mutex<Lanes>,
}

impl Shelf {
    /// # Safety
    /// `scope` stays alive until it has been given to [`close`](Self::close).
    pub(super) unsafe fn add(&self, scope: &Parent, entry: Entry) {
        let (kind, lanes) = (entry.kind(), &mut *self.lanes.lock());
        let fits = |lane: &Lane| ptr::eq(lane.scope, scope) && lane.kind == kind;
        let index = lanes.all.iter().rposition(fits).unwrap_or_else(|| {
            lanes.all.push(Lane {
                scope,
                kind,
                entries: VecDeque::new(),
            });
            lanes.all.len() - 1
        });
        let entries = &mut lanes.all[index].entries;
        while entries.front().is_some_and(|(_, first)| first.is_spent()) {
            entries.pop_front();
        }
        lanes.added += 1;
        entries.push_back((lanes.added, entry));
        self.set_kinds(|kinds| kinds | 1 << kind);
    }

    /// Forgets a scope whose items have all ended.
    pub(super) fn close(&self, scope: &Parent) {
        let mut lanes = self.lanes.lock();
        lanes.all.retain(|lane| !ptr::eq(lane.scope, scope));
        if lanes.all.is_empty() {
            self.set_kinds(|_| 0);
        }
    }

    fn set_kinds(&self, change: impl FnOnce(u32) -> u32) {
        let before = self.kinds.load(Relaxed);
        let after = change(before);
        // Searching threads keep reading the word, so a needless store would be dear.
        if after != before {
            self.kinds.store(after, Relaxed);
        }
    }

    pub(super) fn may_have(&self, priority: Priority) -> bool {
        self.kinds.load(Relaxed) & 1 << priority.index() != 0
    }

    /// The oldest item for the global queue of `priority`.
    ///
    /// It gives up if the shelf is in use. Items that are so small that threads meet here get done
    /// sooner if the helper pauses, and `may_have` still makes one come back.
    pub(super) fn take_global(&self, priority: Priority) -> Option<Entry> {
        if !self.may_have(priority) {
            return None;
        }
        let mut lanes = self.lanes.try_lock()?;
        let stocked = |lane: &&mut Lane| lane.kind == priority.index() && !lane.entries.is_empty();
        let stocked = lanes.all.iter_mut().filter(stocked);
        let Some(oldest) = stocked.min_by_key(|lane| lane.entries[0].0) else {
            self.set_kinds(|kinds| kinds & !(1 << priority.index()));
            return None;
        };
        oldest.entries.pop_front().map(|(_, entry)| entry)
    }

    /// An item of `scope` itself, for the thread that waits for it.
    pub(super) fn take_own(&self, scope: &Parent) -> Option<Entry> {
        self.take(|owner, _| ptr::eq(owner, scope))
    }

    /// An item of a scope that has been opened by the work that `waiter` waits for.
    pub(super) fn take_nested(&self, waiter: &Parent) -> Option<Entry> {
        self.take(|owner, entry| {
            // A ticket that cannot be used is lost, and its own scope's thread might have used it.
            let is_usable = match entry {
                Entry::Global(..) => true,
                Entry::Private(queue, _) => queue.is_shared_by_caller(),
            };
            is_usable && owner.is_within(waiter)
        })
    }

    fn take(&self, accept: impl Fn(&Parent, &Entry) -> bool) -> Option<Entry> {
        if self.kinds.load(Relaxed) == 0 {
            return None;
        }
        let mut lanes = self.lanes.lock();
        let lane = lanes.all.iter_mut().find(|lane| {
            // SAFETY: the lane is here only while its scope is alive.
            let owner = unsafe { &*lane.scope };
            let first = lane.entries.front();
            first.is_some_and(|(_, entry)| accept(owner, entry) && entry.suits_caller())
        })?;
        lane.entries.pop_front().map(|(_, entry)| entry)
    }
}
