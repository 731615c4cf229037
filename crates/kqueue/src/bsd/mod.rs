//! `kqueue` and `kevent` as FreeBSD's manual has them, for the C library to export.
//!
//! This is a layer over the same engine as the typed API. It adds (ident, filter) pairs,
//! change lists, byte counts, and queues that are known only by a descriptor number which
//! the program may close at any time. It is not part of the crate's stable interface.

pub mod abi;
mod cancel;
mod changes;
mod events;
mod options;
mod registration;
mod registry;
mod streams;
mod wait;

use std::ffi::c_int;
use std::os::fd::RawFd;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

pub use nix::errno::Errno;

use self::abi::Kevent;
use self::cancel::Cancellation;
use self::changes::Progress;
use self::registration::Registration;
pub use self::registry::{kqueue, reclaim_closed};
use crate::engine::Engine;
use crate::signals::hold;
use crate::sys;

struct Queue {
    engine: Engine<Registration>,
    /// How many descriptors the registry knows it by. Changed under the registry's lock.
    numbers: AtomicUsize,
    /// On its epoll, and on no other open queue's. There are not enough for all.
    brand: Option<c_int>,
}

impl Queue {
    /// Whether `fd` is, right now, a descriptor of this queue: no other epoll holds our bell.
    fn is_open_as(&self, fd: RawFd) -> nix::Result<()> {
        match self.numbers.load(Relaxed) {
            // The bell's number may have passed to another queue.
            0 => Err(Errno::ENOENT),
            _ => sys::epoll_contains(fd, self.engine.bell),
        }
    }

    /// The same for a number that was once known to be, at two thirds of the cost.
    #[inline]
    fn is_still_open_as(&self, fd: RawFd) -> nix::Result<()> {
        match self.brand {
            Some(brand) if self.numbers.load(Relaxed) > 0 && sys::has_brand(fd, brand) => Ok(()),
            _ => self.is_open_as(fd).map_err(|_| Errno::EBADF),
        }
    }
}

/// The caller's change list and event list, which may be the same memory.
pub trait Lists {
    /// The length of the change list.
    fn changes(&self) -> usize;

    /// Reads the change at `position`, which is less than that length.
    fn change(&self, position: usize) -> Kevent;

    /// The length of the event list.
    fn capacity(&self) -> usize;

    /// Writes the entry at `position`, which is less than the capacity.
    fn set(&mut self, position: usize, event: Kevent);
}

/// One call of `kevent`.
struct Call<'a, L> {
    kq: RawFd,
    lists: &'a mut L,
    timeout: Option<Duration>,
    cancellation: Cancellation,
    /// `kq` is known to be the queue in hand. Until then, nothing is changed or delivered.
    proven: bool,
}

/// Applies the changes to the queue `kq`, and then fills the event list and returns its length.
///
/// # Safety
///
/// The caller may use `kq` and each descriptor that a change names. Knotes outlive the call, and go
/// on to inspect their descriptors and to set options on them.
#[inline]
pub unsafe fn kevent(
    kq: RawFd,
    lists: &mut impl Lists,
    timeout: Option<Duration>,
) -> Result<usize, Errno> {
    let mut call = Call {
        kq,
        cancellation: Cancellation::defer(lists.capacity() > 0),
        lists,
        timeout,
        proven: false,
    };
    let mut guess = registry::last_seen_as(kq);
    loop {
        let queue = match guess.take() {
            Some(queue) => queue,
            None => registry::identify(kq).inspect(|_| call.proven = true)?,
        };
        let result = call.serve(&queue);
        if call.proven {
            registry::remember(kq, queue);
            return result;
        }
    }
}

impl<L: Lists> Call<'_, L> {
    #[inline]
    fn serve(&mut self, queue: &Queue) -> Result<usize, Errno> {
        let waits = self.lists.capacity() > 0;
        if self.lists.changes() > 0 || !waits {
            hold::before_changes();
            let answers = self.change(queue);
            hold::after_changes();
            let answers = answers?;
            if answers > 0 || !waits {
                return Ok(answers);
            }
        }
        self.wait(queue)
    }

    /// Returns the number of errors and receipts.
    #[inline]
    fn change(&mut self, queue: &Queue) -> Result<usize, Errno> {
        let mut progress = Progress::default();
        loop {
            let finished = queue.engine.with(self.kq, |state| {
                // A trigger has to ring the bell, and only the right epoll lets it.
                let triggers = self.lists.changes() > 0 && self.lists.change(0).triggers();
                self.proven = self.proven || triggers && state.ring_early();
                if !self.proven {
                    queue.is_still_open_as(self.kq)?;
                    self.proven = true;
                }
                progress.advance(state, self.lists)
            })?;
            if finished {
                return Ok(progress.answers);
            }
            // This takes other queues' locks, so it cannot be done under ours.
            reclaim_closed();
        }
    }
}
