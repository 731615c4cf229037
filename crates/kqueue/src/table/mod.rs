//! The knotes of one queue and its epoll: all that a filter may touch besides its own state.
//!
//! This module knows no filter. When one filter's action concerns another, it is noted here, and
//! the engine follows it up as soon as the filter returns.

mod knote;
mod poller;
mod ready;
mod rechecks;
mod report;
mod slab;

use std::hash::Hash;
use std::mem;
use std::num::NonZeroU32;
use std::os::fd::RawFd;

use nix::Result;
use nix::errno::Errno;
use nix::sys::epoll::EpollOp::{EpollCtlAdd, EpollCtlDel};
use rustc_hash::FxHashMap;
use trainshed_linux::clock::Clock;

use self::knote::Links;
pub(crate) use self::knote::{FilterId, Knote, KnoteId, Tick, Trigger};
pub(crate) use self::poller::{Poller, Tag};
use self::ready::ReadyList;
use self::rechecks::Rechecks;
pub(crate) use self::report::{Report, Scan};
pub(crate) use self::slab::Slab;
use crate::filter::Mode;
use crate::sys::{self, Flags};

pub(crate) struct Table<T> {
    pub(crate) poller: Poller,
    pub(crate) knotes: Slab<Knote<T>>,
    pub(crate) ready: ReadyList,
    pub(crate) rechecks: Rechecks,
    /// The queue's own descriptors in its epoll.
    pub(crate) members: FxHashMap<RawFd, (Flags, Tag)>,
    /// Others may poll the epoll, so it has to be readable exactly while events are pending.
    pub(crate) exposed: bool,
    /// The program may close a descriptor without deleting its knotes, as with `kevent`.
    pub(crate) descriptors_may_close: bool,
    pub(crate) tick: Tick,
    /// Some filter has work to do before the queue's lock is released.
    pub(crate) needs_settling: bool,
    /// What the engine has to follow up.
    pub(crate) findings: Vec<Finding>,
    serial: NonZeroU32,
}

/// Something that a filter has found out, and cannot act on by itself.
pub(crate) enum Finding {
    /// This knote's descriptor has been closed, so the knote is to be removed.
    Orphan(KnoteId),
    /// The queue has opened a descriptor with this number, so the program's one was closed.
    Reused(RawFd),
}

impl<T> Table<T> {
    pub(crate) fn new(poller: Poller) -> Self {
        Self {
            poller,
            knotes: Slab::new(),
            ready: ReadyList::new(),
            rechecks: Rechecks::default(),
            members: FxHashMap::default(),
            exposed: false,
            descriptors_may_close: false,
            tick: Tick::default(),
            needs_settling: false,
            findings: Vec::new(),
            serial: NonZeroU32::MIN,
        }
    }

    /// Adds a knote that has no filter yet. If there is no memory, the token is handed back.
    #[inline]
    pub(crate) fn insert(&mut self, mode: Mode, token: T) -> std::result::Result<KnoteId, T> {
        let Some(index) = self.knotes.reserve() else {
            return Err(token);
        };
        let serial = self.serial.checked_add(1).unwrap_or(NonZeroU32::MIN);
        self.serial = serial;
        let knote = Knote {
            token,
            filter: FilterId::NONE,
            slot: 0,
            mode,
            trigger: Trigger::Other,
            active: false,
            is_follow_up: false,
            delivered_in: Tick::default(),
            has_recheck: false,
            serial,
            links: Links::UNLISTED,
        };
        self.knotes.insert(index, knote);
        Ok(KnoteId { index, serial })
    }

    #[inline]
    pub(crate) fn remove(&mut self, index: u32) -> Knote<T> {
        self.cancel_recheck(index);
        self.unlist(index);
        self.knotes.remove(index)
    }

    #[inline]
    pub(crate) fn id(&self, index: u32) -> KnoteId {
        let serial = self.knotes[index].serial;
        KnoteId { index, serial }
    }

    /// The index of a knote that still exists.
    #[inline]
    pub(crate) fn find(&self, id: KnoteId) -> Result<u32> {
        match self.knotes.get(id.index) {
            Some(knote) if knote.serial == id.serial => Ok(id.index),
            _ => Err(Errno::ENOENT),
        }
    }

    /// Notes that something has happened to a knote, so that its filter is asked at a delivery.
    #[inline]
    pub(crate) fn activate(&mut self, index: u32) {
        let knote = &mut self.knotes[index];
        (knote.active, knote.is_follow_up) = (true, false);
        self.ready.push(&mut self.knotes, index);
    }

    pub(crate) fn deactivate(&mut self, index: u32) {
        self.knotes[index].active = false;
        self.unlist(index);
    }

    /// Puts a knote on the ready list if it is active and enabled.
    #[inline]
    pub(crate) fn relist(&mut self, index: u32) {
        if self.knotes[index].active {
            self.ready.push(&mut self.knotes, index);
        }
    }

    /// Takes a knote off the ready list, and leaves it active if it was.
    #[inline]
    pub(crate) fn unlist(&mut self, index: u32) {
        self.ready.remove(&mut self.knotes, index);
    }

    #[inline]
    pub(crate) fn pop_ready(&mut self) -> Option<u32> {
        self.ready.pop(&mut self.knotes)
    }

    /// Has the engine remove a knote whose descriptor has been closed.
    pub(crate) fn orphan(&mut self, index: u32) {
        self.findings.push(Finding::Orphan(self.id(index)));
    }

    /// Has a knote's filter asked again after a pause, which grows until the knote is delivered.
    pub(crate) fn recheck_later(&mut self, index: u32) {
        self.knotes[index].has_recheck = true;
        self.rechecks.add(index, Clock::Monotonic.now());
        self.needs_settling = true;
    }

    #[inline]
    pub(crate) fn cancel_recheck(&mut self, index: u32) {
        if mem::take(&mut self.knotes[index].has_recheck) {
            self.rechecks.remove(index);
            self.needs_settling = true;
        }
    }

    /// Activates the knotes whose pause is over at `now` on the monotonic clock.
    pub(crate) fn activate_rechecks(&mut self, now: u64) {
        while let Some(index) = self.rechecks.pop_due(now) {
            if !self.knotes[index].active {
                self.activate(index);
                self.knotes[index].is_follow_up = true;
            }
        }
    }

    /// Puts one of the queue's own descriptors into its epoll.
    pub(crate) fn join(&mut self, fd: RawFd, flags: Flags, tag: Tag) -> Result<()> {
        self.findings.push(Finding::Reused(fd));
        sys::epoll_ctl(self.poller.epoll, EpollCtlAdd, fd, flags, tag.into())?;
        self.members.insert(fd, (flags, tag));
        Ok(())
    }

    /// Undoes [`join`](Self::join). A close would not, since a forked child may hold a copy.
    pub(crate) fn leave(&mut self, fd: RawFd) {
        if self.members.remove(&fd).is_some() {
            // It fails only once the queue is closed.
            let _ = sys::epoll_ctl(self.poller.epoll, EpollCtlDel, fd, Flags::empty(), 0);
            trim(&mut self.members);
        }
    }
}

/// Gives back the memory of a map that has shrunk a lot.
#[inline]
pub(crate) fn trim<K: Eq + Hash, V>(map: &mut FxHashMap<K, V>) {
    const SMALL: usize = 1024;
    if map.capacity() > 8 * map.len().max(SMALL) {
        map.shrink_to(2 * map.len().max(SMALL));
    }
}
