//! The memory of a queue, and the rules for the two parts of it that are not atomic.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU8, AtomicU16, AtomicU32};

use trainshed_linux::sync::UnsafeCell;
use trainshed_workqueue::runtime::{Batch, Inbox, Priority};
use triomphe::Arc;

use super::class::Class;
use super::label::Label;
use super::state::State;
use super::{Access, Builder, Queue};
use crate::depth;
use crate::diagnostics::registry::{Listed, Registry, Slot};
use crate::object::{Extras, Header, Kind, Object, misuse};

pub(crate) static QUEUES: Registry<Inner> = Registry::new();

/// The width of a concurrent queue that has been given none.
pub(super) const UNLIMITED: u16 = u16::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flavor {
    Private,
    /// A serial queue that the main thread drains.
    Main,
    /// A name for a priority of the pool, with no state of its own.
    Global,
    /// A private serial queue that starts its most urgent item first.
    Workloop,
}

impl Flavor {
    /// Whether the program made the queue, and may therefore change it and free it.
    #[inline]
    pub(crate) fn is_private(self) -> bool {
        matches!(self, Self::Private | Self::Workloop)
    }
}

/// What submitters touch comes first and what the owner writes comes last, a cache line apart.
#[repr(C)]
pub struct Inner {
    pub(super) header: Header,
    pub(super) width: AtomicU16,
    pub(crate) flavor: Flavor,
    /// The index of the priority that runs the queue when `target` is `None`.
    priority: AtomicU8,
    /// With `started`, gives the backlog. Both wrap.
    submitted: AtomicU32,
    /// Written by an owner without readers that also holds the topology lock. So it can be read
    /// by an owner, by a reader, and under that lock.
    target: UnsafeCell<Option<Queue>>,
    pub(super) inbox: Inbox,

    extras: Extras,
    pub(crate) label: Label,
    slot: Slot,
    pub(super) class: Class,
    /// Whether any queue has ever had this one as its target.
    pub(super) is_target: AtomicBool,

    pub(super) state: State,
    /// Items taken from the inbox and not yet started. It belongs to the owner.
    outbox: UnsafeCell<Batch>,
    started: AtomicU32,
    /// For reports: the thread that owns the queue, or zero while a drain is scheduled.
    pub(super) holder: AtomicI32,
}

// With the `Arc`'s count and malloc's own word, a queue takes 112 bytes.
#[cfg(all(target_pointer_width = "64", not(loom)))]
const _: () = assert!(size_of::<Inner>() == 96);
#[cfg(not(loom))]
const _: () = crate::object::assert_layout(
    std::mem::offset_of!(Inner, width),
    std::mem::offset_of!(Inner, target),
);

// SAFETY: the two cells are guarded by the state word, as their comments say.
unsafe impl Sync for Inner {}

impl Inner {
    pub(super) fn create(
        label: &[u8],
        flavor: Flavor,
        priority: Priority,
        builder: Builder,
    ) -> Queue {
        crate::diagnostics::crash::name_queues();
        let inner = Arc::new(Self {
            header: Header::new(Kind::Queue),
            inbox: Inbox::default(),
            submitted: AtomicU32::new(0),
            width: AtomicU16::new(builder.width),
            flavor,
            class: Class::new(
                builder.qos,
                builder.relative_priority,
                builder.target.as_ref(),
            ),
            priority: AtomicU8::new(priority.index() as u8),
            target: UnsafeCell::new(
                builder
                    .target
                    .filter(|target| target.0.flavor != Flavor::Global),
            ),
            extras: Extras::default(),
            label: Label::new(label),
            slot: Slot::default(),
            is_target: AtomicBool::new(false),
            state: State::new(builder.active),
            outbox: UnsafeCell::default(),
            started: AtomicU32::new(0),
            holder: AtomicI32::new(0),
        });
        if flavor != Flavor::Global {
            // SAFETY: the `Arc` keeps it in place, and `drop` removes it.
            unsafe { QUEUES.add(&inner) };
        }
        Queue(inner)
    }

    #[inline]
    pub(crate) fn priority(&self) -> Priority {
        Priority::from_index(self.priority.load(Relaxed))
    }

    pub(super) fn set_priority(&self, priority: Priority) {
        self.priority.store(priority.index() as u8, Relaxed);
    }

    /// How many items may run at once.
    #[inline]
    pub(crate) fn width(&self) -> usize {
        match self.width.load(Relaxed) {
            UNLIMITED => usize::MAX,
            width => width.into(),
        }
    }

    /// Whether concurrent items need one of the queue's slots.
    #[inline]
    pub(super) fn is_narrow(&self) -> bool {
        self.width.load(Relaxed) != UNLIMITED
    }

    /// For reports: how many items wait for a slot.
    pub(super) fn slot_demand(&self) -> usize {
        match self.is_narrow() && self.state.load().readers() > 0 {
            true => self.extras.slots().demand(),
            false => 0,
        }
    }

    /// Whether the queue has nothing but readers, so that one more would overtake nothing.
    #[inline]
    pub(super) fn is_calm(&self) -> bool {
        self.inbox.is_empty() && self.state.load().has_only_readers()
    }

    /// What `wanted` comes to on this queue: on a serial one, every item is a barrier.
    #[inline]
    pub(super) fn access(&self, wanted: Access) -> Access {
        if self.width.load(Relaxed) == 1 {
            Access::Exclusive
        } else {
            wanted
        }
    }

    /// Becomes the owner, if that overtakes nothing.
    #[inline]
    pub(super) fn try_own(&self) -> bool {
        // Items that have left the inbox show in the state, so the inbox is read first.
        self.inbox.is_empty() && self.state.try_own()
    }

    /// The same, for an owner that borrows the client's reference.
    #[inline]
    pub(super) fn try_own_borrowing(&self) -> bool {
        self.inbox.is_empty() && self.state.try_own_borrowing()
    }

    /// Becomes a reader, on the same terms.
    #[inline]
    pub(super) fn try_share(&self) -> bool {
        self.inbox.is_empty() && self.state.try_share()
    }

    /// Notes that a drain is scheduled, so no thread is on the queue.
    #[inline]
    pub(super) fn clear_holder(&self) {
        self.holder.store(0, Relaxed);
    }

    /// Adds an item for the inbox to the backlog.
    #[inline]
    pub(super) fn count_listed(&self) {
        self.submitted.fetch_add(1, Relaxed);
    }

    /// Adds an item of the owner's to the backlog, without an atomic operation.
    #[inline]
    pub(super) fn count_unlisted(&self) {
        let started = self.started.load(Relaxed);
        self.started.store(started.wrapping_sub(1), Relaxed);
    }

    /// Takes an item off the backlog. Only the owner does.
    #[inline]
    pub(super) fn count_started(&self) {
        let started = self.started.load(Relaxed);
        self.started.store(started.wrapping_add(1), Relaxed);
    }

    /// How many items wait in the queue's own list.
    pub(crate) fn backlog(&self) -> u32 {
        let started = self.started.load(Relaxed);
        self.submitted
            .load(Relaxed)
            .wrapping_sub(started)
            .cast_signed()
            .max(0)
            .cast_unsigned()
    }

    /// The private or main queue that this one runs on, if it does not run straight on the pool.
    ///
    /// # Safety
    /// While it uses the result, the caller owns or shares the queue or holds the topology lock.
    #[inline]
    pub(super) unsafe fn target(&self) -> Option<&Queue> {
        // SAFETY: each of those rights excludes the writer.
        self.target.with(|target| unsafe { (*target).as_ref() })
    }

    /// Returns the previous target.
    ///
    /// # Safety
    /// The caller owns the queue, which has no readers, and holds the topology lock for writing.
    pub(super) unsafe fn replace_target(
        &self,
        target: Option<Queue>,
        priority: Priority,
    ) -> Option<Queue> {
        self.set_priority(priority);
        // SAFETY: together those rights exclude every other access.
        self.target.with_mut(|cell| unsafe { cell.replace(target) })
    }

    /// # Safety
    /// The caller owns the queue.
    #[inline]
    pub(super) unsafe fn has_empty_outbox(&self) -> bool {
        // SAFETY: guaranteed by the caller.
        unsafe { self.with_outbox(|outbox| outbox.next_tag().is_none()) }
    }

    /// # Safety
    /// The caller owns the queue, and `change` runs no user code.
    #[inline]
    pub(super) unsafe fn with_outbox<R>(&self, change: impl FnOnce(&mut Batch) -> R) -> R {
        // SAFETY: there is one owner.
        self.outbox
            .with_mut(|outbox| change(unsafe { &mut *outbox }))
    }
}

impl Listed for Inner {
    fn slot(&self) -> &Slot {
        &self.slot
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        // Only in a model does a global queue end.
        if cfg!(loom) && self.flavor == Flavor::Global {
            return;
        }
        QUEUES.remove(self);
        // SAFETY: nobody else can reach the queue.
        let target = self.target.with_mut(|target| unsafe { (*target).take() });
        self.extras.finalize(Some(
            target
                .as_ref()
                .unwrap_or(Queue::of_priority(self.priority())),
        ));
        if let Some(target) = target {
            depth::descend(|| drop(target));
        }
    }
}

impl fmt::Display for Inner {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "queue {}", self.label)
    }
}

// SAFETY: `Inner` is `repr(C)` and starts with a header of this kind.
unsafe impl Object for Queue {
    crate::object::arc_methods!(Queue, Inner);

    fn is_immortal(&self) -> bool {
        !self.0.flavor.is_private()
    }

    fn disown(self) {
        let state = self.0.state.load();
        if state.is_inactive() {
            misuse("dispatch_release", "release of an inactive object", &self);
        } else if state.is_stopped() {
            misuse("dispatch_release", "release of a suspended object", &self);
        }
        self.give_to_borrower();
    }
}
