//! A queue's state word.
//!
//! A queue is a fair reader-writer lock whose waiters are work items. The *owner* alone takes
//! items off the list: it is a barrier or serial item that is running, a drain that is scheduled,
//! or a thread that is passing through to start concurrent items. *Readers* are the concurrent
//! items that have been started.
//!
//! No item is stranded, because whoever removes the last obstacle between `PENDING` and having an
//! owner becomes the owner in the same exchange: the submitter, the last reader, or the resumer.
//! An owner that finds `PENDING` when it wants to leave looks at the list again.
//!
//! Every exchange is `AcqRel`: whoever gets the queue sees all that earlier holders did.

use trainshed_linux::sync::atomic::AtomicU64;
use trainshed_linux::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

const OWNED: u64 = 1;
/// The list may hold items that no owner knows of, or that the owner's own item has added.
const PENDING: u64 = 1 << 1;
/// The first item waits for readers to finish.
const STALLED: u64 = 1 << 2;
const INACTIVE: u64 = 1 << 3;
/// Items that were started had to be put aside because of a suspension.
const DEFERRED: u64 = 1 << 4;
/// The owner is a [`Claim`](super::claim::Claim) that has no reference of its own.
const BORROWING: u64 = 1 << 5;
/// There are 34 bits for readers, and each reader takes more than 32 bytes of memory.
const READER: u64 = 1 << 6;
const SUSPENSION: u64 = 1 << 40;

/// The state at one moment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Snapshot(u64);

impl Snapshot {
    pub(crate) fn readers(self) -> u64 {
        self.0 % SUSPENSION / READER
    }

    #[inline]
    pub(crate) fn has_only_readers(self) -> bool {
        self.0 == self.readers() * READER
    }

    pub(crate) fn suspensions(self) -> u64 {
        self.0 / SUSPENSION
    }

    pub(crate) fn is_inactive(self) -> bool {
        self.0 & INACTIVE != 0
    }

    pub(crate) fn is_stopped(self) -> bool {
        self.is_inactive() || self.suspensions() > 0
    }

    pub(crate) fn is_owned(self) -> bool {
        self.0 & OWNED != 0
    }

    pub(crate) fn is_stalled(self) -> bool {
        self.0 & STALLED != 0
    }

    #[inline]
    pub(crate) fn is_borrowing(self) -> bool {
        self.0 & BORROWING != 0
    }

    /// Whether nothing keeps the owner from running an exclusive item.
    #[inline]
    pub(crate) fn is_clear(self) -> bool {
        self.0 & !(OWNED | PENDING) == 0
    }

    /// Turns pending items into ownership, if nothing stands in the way.
    fn claimed(self) -> Self {
        let is_free = self.0 & (OWNED | PENDING | STALLED) == PENDING && !self.is_stopped();
        if is_free {
            Self(self.0 ^ (PENDING | OWNED))
        } else {
            self
        }
    }
}

/// What the caller of a transition has to do next.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Duty {
    None,
    /// It is the owner, and must advance the queue.
    Advance,
}

/// What the caller of [`State::resume`] has to do next.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Resumed {
    pub(crate) duty: Duty,
    /// It must restart the deferred items.
    pub(crate) has_deferred: bool,
}

pub(crate) struct State(AtomicU64);

impl State {
    pub(crate) fn new(active: bool) -> Self {
        Self(AtomicU64::new(if active { 0 } else { INACTIVE }))
    }

    #[inline]
    pub(crate) fn load(&self) -> Snapshot {
        Snapshot(self.0.load(Acquire))
    }

    /// Applies `change` unless it refuses, and returns the state that it last saw.
    #[inline]
    fn update(
        &self,
        mut change: impl FnMut(Snapshot) -> Option<u64>,
    ) -> Result<Snapshot, Snapshot> {
        let result = self
            .0
            .fetch_update(AcqRel, Acquire, |state| change(Snapshot(state)));
        result.map(Snapshot).map_err(Snapshot)
    }

    /// Applies `change` unless it refuses, and takes the queue if that leaves it free.
    #[inline]
    fn update_and_claim(
        &self,
        change: impl Fn(Snapshot) -> Option<u64>,
    ) -> Option<(Snapshot, Duty)> {
        let mut duty = Duty::None;
        let before = self.update(|state| {
            let changed = Snapshot(change(state)?);
            duty = if changed.claimed() == changed {
                Duty::None
            } else {
                Duty::Advance
            };
            Some(changed.claimed().0)
        });
        Some((before.ok()?, duty))
    }

    /// Becomes the owner of a queue that is idle in every way.
    #[inline]
    pub(crate) fn try_own(&self) -> bool {
        self.0.compare_exchange(0, OWNED, AcqRel, Relaxed).is_ok()
    }

    /// The same, for an owner that borrows the client's reference.
    #[inline]
    pub(crate) fn try_own_borrowing(&self) -> bool {
        let owned = OWNED | BORROWING;
        self.0.compare_exchange(0, owned, AcqRel, Relaxed).is_ok()
    }

    /// Says whether the owner was borrowing. If so, the caller gives it a reference.
    #[inline]
    #[must_use]
    pub(crate) fn end_borrowing(&self) -> bool {
        self.0.fetch_and(!BORROWING, AcqRel) & BORROWING != 0
    }

    /// Becomes a reader, if nothing is waiting.
    #[inline]
    pub(crate) fn try_share(&self) -> bool {
        let join = |state: Snapshot| state.has_only_readers().then_some(state.0 + READER);
        self.update(join).is_ok()
    }

    /// Adds a reader on the authority of the owner, or of a reader.
    pub(crate) fn add_reader(&self) {
        self.0.fetch_add(READER, AcqRel);
    }

    /// A reader has finished.
    #[inline]
    pub(crate) fn unshare(&self) -> Duty {
        let before = Snapshot(self.0.fetch_sub(READER, AcqRel));
        if !before.is_stalled() || before.readers() > 1 {
            return Duty::None;
        }
        let unstall = |state: Snapshot| state.is_stalled().then_some(state.0 & !STALLED);
        self.update_and_claim(unstall)
            .map_or(Duty::None, |(_, duty)| duty)
    }

    /// An item has been put on an empty inbox.
    #[inline]
    pub(crate) fn wake(&self) -> Duty {
        let wake = |state: Snapshot| Some(state.0 | PENDING);
        self.update_and_claim(wake)
            .map_or(Duty::None, |(_, duty)| duty)
    }

    /// The owner has added an item itself, and must not leave without another look.
    #[inline]
    pub(crate) fn remind_owner(&self) {
        // Only the owner clears the flag.
        if self.0.load(Relaxed) & PENDING == 0 {
            self.0.fetch_or(PENDING, Relaxed);
        }
    }

    /// The owner, which knows of no item, leaves if that takes nothing more.
    #[inline]
    pub(crate) fn try_release(&self) -> bool {
        self.0.compare_exchange(OWNED, 0, AcqRel, Relaxed).is_ok()
    }

    /// The same, for an owner that may be borrowing, and was if `seen` says so.
    #[inline]
    pub(crate) fn try_release_from(&self, seen: Snapshot) -> bool {
        let owned = OWNED | seen.0 & BORROWING;
        self.0.compare_exchange(owned, 0, AcqRel, Relaxed).is_ok()
    }

    /// The owner leaves, unless there is something to run after all.
    pub(crate) fn release(&self, leaves_items: bool) -> Duty {
        let pending = if leaves_items { PENDING } else { 0 };
        let release = |state: Snapshot| Some(state.0 & !OWNED | pending);
        self.update_and_claim(release)
            .map_or(Duty::None, |(_, duty)| duty)
    }

    /// The owner leaves the first item to the last reader, unless that has finished by now.
    pub(crate) fn stall(&self) -> Duty {
        let stall =
            |state: Snapshot| (state.readers() > 0).then_some(state.0 & !OWNED | PENDING | STALLED);
        self.update(stall).map_or(Duty::Advance, |_| Duty::None)
    }

    /// Counts an item that a reader puts aside as a reader too, unless the queue has been resumed.
    pub(crate) fn try_defer(&self) -> bool {
        let deferred = |state: Snapshot| (state.0 | DEFERRED) + READER;
        self.update(|state| state.is_stopped().then(|| deferred(state)))
            .is_ok()
    }

    /// Becomes the owner of a queue that is inactive, and so has none.
    pub(crate) fn try_own_inactive(&self) -> bool {
        let own =
            |state: Snapshot| (state.is_inactive() && !state.is_owned()).then_some(state.0 | OWNED);
        self.update(own).is_ok()
    }

    /// Fails if the count would overflow.
    #[must_use]
    pub(crate) fn suspend(&self) -> bool {
        self.update(|state| state.0.checked_add(SUSPENSION)).is_ok()
    }

    /// Undoes a suspension. `None` means that there was none.
    pub(crate) fn resume(&self) -> Option<Resumed> {
        let (before, duty) = self.update_and_claim(|state| match state.suspensions() {
            0 => None,
            1 => Some((state.0 - SUSPENSION) & !DEFERRED),
            _ => Some(state.0 - SUSPENSION),
        })?;
        let has_deferred = before.suspensions() == 1 && before.0 & DEFERRED != 0;
        Some(Resumed { duty, has_deferred })
    }

    pub(crate) fn activate(&self) -> Duty {
        let activate = |state: Snapshot| state.is_inactive().then_some(state.0 & !INACTIVE);
        self.update_and_claim(activate)
            .map_or(Duty::None, |(_, duty)| duty)
    }
}
