//! What keeps a queue alive while a lone item is out, usually without touching its count.
//!
//! While C holds a queue, a claim *borrows* the client's strong reference, and the state word says
//! so. Whoever clears that flag gives the claim a reference of its own: the client as it lets go,
//! or the claim itself when it turns out to need one.

use std::mem::ManuallyDrop;

use super::Queue;
use super::advance::Owner;
use super::state::Snapshot;

/// The ownership of a queue that was idle.
#[must_use]
pub(super) struct Claim(pub(super) ManuallyDrop<Queue>);

impl Claim {
    /// Becomes the owner, if that overtakes nothing.
    #[inline(always)]
    pub(super) fn try_new(queue: &Queue) -> Option<Self> {
        let inner = &*queue.0;
        if !inner.header.has_clients() {
            return inner
                .try_own()
                .then(|| Self(ManuallyDrop::new(queue.clone())));
        }
        if !inner.try_own_borrowing() {
            return None;
        }
        // SAFETY: the caller's reference serves until the look below, and the flag from then on.
        let claim = Self(unsafe { queue.alias() });
        // A client that let go before the exchange shows here; one that does so later sees the flag.
        Some(match inner.header.has_clients() {
            true => claim,
            false => Self(ManuallyDrop::new(claim.into_owner().0)),
        })
    }

    /// Leaves the queue, unless its state has changed from the one `seen`.
    #[inline(always)]
    pub(super) fn try_release(self, seen: Snapshot) -> Result<(), Self> {
        if !self.0.0.state.try_release_from(seen) {
            return Err(self);
        }
        if !seen.is_borrowing() {
            drop(ManuallyDrop::into_inner(self.0));
        }
        Ok(())
    }

    #[inline(never)]
    pub(super) fn into_owner(self) -> Owner {
        if self.0.0.state.load().is_borrowing() {
            Queue::clone(&self.0).give_to_borrower();
        }
        Owner(ManuallyDrop::into_inner(self.0))
    }
}

impl Queue {
    /// Gives this reference to the claim that borrows one, or drops it if there is none.
    pub(super) fn give_to_borrower(self) {
        if self.0.state.end_borrowing() {
            std::mem::forget(self);
        }
    }
}
