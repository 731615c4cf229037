//! The hierarchy of target queues, and changes to it.

use std::collections::HashSet;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use trainshed_linux::fork::PerProcess;
use trainshed_workqueue::runtime::{Job, Priority};

use super::Queue;
use super::inner::{Flavor, Inner};
use super::submit::Entry;
use crate::Qos;
use crate::object::misuse;

/// Held to change a target, and to follow the targets of queues that the thread does not hold.
fn topology() -> &'static RwLock<()> {
    static TOPOLOGY: PerProcess<RwLock<()>> = PerProcess::new();
    TOPOLOGY.get_or_init(RwLock::default)
}

fn read_topology() -> RwLockReadGuard<'static, ()> {
    topology().read().unwrap_or_else(PoisonError::into_inner)
}

/// The priority of a queue with these attributes. A class of its own wins over a global target's.
pub(super) fn priority_for(target: Option<&Queue>, qos: Option<Qos>, overcommit: bool) -> Priority {
    let global = target
        .filter(|target| target.0.flavor == Flavor::Global)
        .map(|global| global.0.priority());
    let qos = qos.or(global.map(Priority::qos)).unwrap_or_default();
    Priority::new(qos, global.map_or(overcommit, Priority::overcommits))
}

/// The queues that an item is sure to need.
pub(super) struct Route {
    addresses: HashSet<usize>,
    /// It ends at a queue that is held back, whose target may change before the item gets there.
    pub(super) is_partial: bool,
}

impl Route {
    /// `queue` and those above it.
    pub(super) fn of(queue: &Queue) -> Self {
        let _topology = read_topology();
        let (mut addresses, mut queue) = (HashSet::new(), queue);
        let is_partial = loop {
            addresses.insert(queue.address());
            // SAFETY: the topology lock is held.
            match unsafe { queue.0.target() } {
                None => break false,
                Some(_) if queue.0.state.load().is_stopped() => break true,
                Some(target) => queue = target,
            }
        };
        Self {
            addresses,
            is_partial,
        }
    }

    pub(super) fn includes(&self, queue: &Queue) -> bool {
        self.addresses.contains(&queue.address())
    }
}

impl Inner {
    /// The target's label, unless the hierarchy is being changed.
    pub(crate) fn describe_target(&self) -> Option<String> {
        let _topology = topology().try_read().ok()?;
        // SAFETY: the topology lock is held.
        unsafe { self.target() }.map(Queue::to_string)
    }
}

impl Queue {
    /// The queue above this one, global queues included.
    ///
    /// # Safety
    /// As for [`Inner::target`].
    pub(super) unsafe fn parent(&self) -> Option<&Self> {
        // SAFETY: guaranteed by the caller.
        let target = unsafe { self.0.target() };
        target.or_else(|| {
            self.0
                .flavor
                .is_private()
                .then(|| Self::of_priority(self.0.priority()))
        })
    }

    /// The address of the last private queue on the way up, whose jobs are the ones in the pool.
    pub(super) fn root_address(&self) -> usize {
        let _topology = read_topology();
        // SAFETY: the topology lock is held.
        let route = std::iter::successors(Some(self), |queue| unsafe { queue.0.target() });
        route.last().unwrap_or(self).address()
    }

    /// # Safety
    /// The caller holds the topology lock.
    unsafe fn lies_within(&self, ancestor: &Self) -> bool {
        // SAFETY: guaranteed by the caller.
        std::iter::successors(Some(self), |queue| unsafe { queue.0.target() })
            .any(|queue| queue == ancestor)
    }

    /// Makes later items run through `target`, or with `None` straight on the pool.
    ///
    /// Queues that share a serial target never run at the same time. The change takes its turn
    /// like a barrier, except on an inactive queue, where it applies to the waiting items too.
    /// The main queue and the global queues ignore it.
    ///
    /// It ends the program if it would make a queue its own target, directly or not.
    pub fn set_target(&self, target: Option<&Self>) {
        if !self.0.flavor.is_private() {
            return;
        }
        self.0.class.inherit(target);
        let priority = priority_for(target, self.qos(), self.0.width() == 1);
        let target = target
            .filter(|target| target.0.flavor != Flavor::Global)
            .cloned();
        if self.0.state.try_own_inactive() {
            let queue = self.clone();
            // SAFETY: this thread is the owner, and an inactive queue has no readers.
            unsafe { queue.retarget(target, priority) };
            queue.fulfil(queue.0.state.release(false));
        } else {
            let queue = self.clone();
            // SAFETY: the owner runs this entry when there are no readers.
            self.enqueue(
                Entry::Retarget,
                Job::new(move || unsafe { queue.retarget(target, priority) }),
            );
        }
    }

    /// # Safety
    /// The caller owns the queue, which has no readers.
    unsafe fn retarget(&self, target: Option<Self>, priority: Priority) {
        let lock = topology().write().unwrap_or_else(PoisonError::into_inner);
        if let Some(target) = &target {
            target.0.is_target.store(true, Relaxed);
            // Skipping queues that nothing targets keeps the building of a long chain linear.
            // SAFETY: the topology lock is held.
            if self.0.is_target.load(Relaxed) && unsafe { target.lies_within(self) } {
                misuse(
                    "dispatch_set_target_queue",
                    "the targets would form a cycle",
                    self,
                );
            }
        }
        // SAFETY: the topology lock is held, and the caller guarantees the rest.
        let previous = unsafe { self.0.replace_target(target, priority) };
        drop(lock);
        drop(previous);
    }
}
