//! `kqueue` and `kevent` as FreeBSD's manual has them, for the C library to export.
//!
//! This is a layer over the same engine as the typed API. It adds the table of (ident, filter)
//! pairs, change lists, byte counts, and queues that are known only by a descriptor number which
//! the program may close at any time. It is not part of the crate's stable interface.

pub mod abi;
mod cancel;
mod changes;
mod events;
mod options;
mod registry;
mod wait;

use std::iter::Peekable;
use std::os::fd::RawFd;
use std::time::Duration;

pub use nix::errno::Errno;
use rustc_hash::FxHashMap;
use trainshed_linux::sync::Mutex;

use self::abi::{EVFILT_USER, Kevent, NOTE_TRIGGER};
use self::cancel::Cancellation;
pub use self::registry::{kqueue, reclaim_closed};
use crate::engine::{Engine, Key};
use crate::signals::hold;
use crate::sys;

/// A knote's token is the `struct kevent` that its events start out as.
struct Queue {
    engine: Engine<Kevent>,
    /// Locked before the engine. The engine deletes knotes by itself, so keys may be stale.
    names: Mutex<Names>,
}

type Names = FxHashMap<(usize, i16), Key>;

impl Queue {
    /// Whether `fd` is, right now, a descriptor of this queue: no other epoll holds our bell.
    fn is_open_as(&self, fd: RawFd) -> nix::Result<()> {
        sys::epoll_contains(fd, self.engine.poller.bell())
    }
}

/// The caller's event list, which may be the same memory as its change list.
pub trait EventList {
    /// How many entries it has.
    fn capacity(&self) -> usize;

    /// Writes the entry at `position`, which is less than the capacity.
    fn set(&mut self, position: usize, event: Kevent);
}

/// One call of `kevent`.
struct Call<'a, C: Iterator, L> {
    kq: RawFd,
    changes: Peekable<C>,
    list: &'a mut L,
    timeout: Option<Duration>,
    cancellation: Cancellation,
    /// `kq` is known to be the queue in hand. Until then, nothing is changed or delivered.
    proven: bool,
}

/// Applies `changes` to the queue `kq`, and then fills `list` and returns the number of entries.
pub fn kevent(
    kq: RawFd,
    changes: impl Iterator<Item = Kevent>,
    list: &mut impl EventList,
    timeout: Option<Duration>,
) -> Result<usize, Errno> {
    let mut call = Call {
        kq,
        changes: changes.peekable(),
        cancellation: Cancellation::defer(list.capacity() > 0),
        list,
        timeout,
        proven: false,
    };
    if let Some(likely) = registry::last_seen_as(kq) {
        let result = call.serve(&likely);
        if call.proven {
            return result;
        }
    }
    let queue = registry::identify(kq)?;
    call.proven = true;
    call.serve(&queue)
}

impl<C: Iterator<Item = Kevent>, L: EventList> Call<'_, C, L> {
    fn serve(&mut self, queue: &Queue) -> Result<usize, Errno> {
        let waits = self.list.capacity() > 0;
        if self.changes.peek().is_some() || !waits {
            hold::release(false);
            let answers = self.change(queue)?;
            if answers > 0 || !waits {
                return Ok(answers);
            }
        }
        self.wait(queue)
    }

    fn prove(&mut self, queue: &Queue) -> Result<(), Errno> {
        if !self.proven {
            queue.is_open_as(self.kq).map_err(|_| Errno::EBADF)?;
            self.proven = true;
        }
        Ok(())
    }

    /// Returns the number of errors and receipts.
    fn change(&mut self, queue: &Queue) -> Result<usize, Errno> {
        let mut names = queue.names.lock();
        queue.engine.with(|state| {
            // A trigger has to ring the bell, and only the right epoll lets it.
            let triggers =
                |next: &Kevent| next.filter == EVFILT_USER && next.fflags & NOTE_TRIGGER != 0;
            self.proven |= self.changes.peek().is_some_and(triggers) && state.ring_early();
            self.prove(queue)?;
            changes::apply_all(state, &mut names, &mut self.changes, self.list)
        })
    }
}
