//! The knotes of one queue, and the changes that can be made to them.

use std::hash::Hash;
use std::num::NonZeroU32;
use std::os::fd::{AsRawFd, RawFd};

use nix::Result;
use nix::errno::Errno;
use nix::sys::epoll::EpollOp;
use nix::sys::eventfd::{EfdFlags, EventFd};
use rustc_hash::FxHashMap;
use trainshed_linux::clock::Clock;

use super::knote::Trigger;
use super::names::Names;
use super::ready::{Links, ReadyList};
use super::{Key, Knote, Poller, Slab, Source, Tag, Tick};
use crate::filters::descriptor::{Descriptors, Interest};
use crate::filters::file::Files;
use crate::filters::signal::Signals;
use crate::filters::timer::Timers;
use crate::sys::{self, Flags};
use crate::{Filter, Mode};

pub(crate) struct State<T> {
    pub(crate) poller: Poller,
    pub(crate) knotes: Slab<Knote<T>>,
    pub(crate) names: Names<T>,
    pub(crate) descriptors: Descriptors,
    pub(crate) timers: Timers,
    pub(crate) signals: Signals,
    pub(crate) files: Files,
    /// The queue's own descriptors in its epoll.
    pub(crate) members: FxHashMap<RawFd, (Flags, Tag)>,
    /// Others may poll the epoll, so it has to be readable exactly while events are pending.
    pub(crate) exposed: bool,
    pub(crate) tick: Tick,
    /// Tokens to drop once the lock is released.
    pub(crate) retired: Vec<T>,
    pub(crate) ready: ReadyList,
    /// Knotes that the running turn has delivered and that are ready again.
    pub(super) again: Vec<Key>,
    pub(super) rung: bool,
    /// There has been more than one sleeper at a time.
    pub(super) crowded: bool,
    sleepers: usize,
    wakes: usize,
    serial: NonZeroU32,
    _bell: EventFd,
}

impl<T: Clone> State<T> {
    pub(super) fn new(epoll: RawFd) -> Result<Self> {
        let flags = EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK;
        let eventfd = EventFd::from_value_and_flags(1, flags)?;
        let bell = eventfd.as_raw_fd();
        let mut state = Self {
            poller: Poller { epoll, bell },
            knotes: Slab::new(),
            names: Names::new(),
            descriptors: Descriptors::default(),
            timers: Timers::default(),
            signals: Signals::default(),
            files: Files::default(),
            members: FxHashMap::default(),
            exposed: false,
            tick: Tick::default(),
            retired: Vec::new(),
            ready: ReadyList::new(),
            again: Vec::new(),
            rung: false,
            crowded: false,
            sleepers: 0,
            wakes: 0,
            serial: NonZeroU32::MIN,
            _bell: eventfd,
        };
        state.join(bell, Flags::EPOLLET, Tag::Bell(bell))?;
        // Up front, because a timer is what programs reach for when descriptors have run out.
        state.open_clock(Clock::Monotonic)?;
        Ok(state)
    }

    pub(crate) fn add(&mut self, filter: Filter<'_>, mode: Mode, token: T) -> Result<Key> {
        let key = self.insert(mode, token)?;
        let attached = match filter {
            Filter::Read(fd) => self.attach_io(key, fd.as_raw_fd(), Interest::Read),
            Filter::Write(fd) => self.attach_io(key, fd.as_raw_fd(), Interest::Write),
            Filter::Urgent(fd) => self.attach_io(key, fd.as_raw_fd(), Interest::Urgent),
            Filter::Timer(timer) => self.attach_timer(key.index, timer),
            Filter::Process(id, notes) => self.attach_process(key, id, notes),
            Filter::Signal(number) => self.attach_signal(key.index, number, false),
            Filter::InterceptedSignal(number) => self.attach_signal(key.index, number, true),
            Filter::Vnode(fd, notes) => self.attach_vnode(key.index, fd.as_raw_fd(), notes),
            Filter::User => Ok(()),
        };
        if attached.is_err() && self.find(key).is_ok() {
            self.retire(key.index);
        }
        attached.map(|()| key)
    }

    /// A knote that watches nothing yet.
    fn insert(&mut self, mode: Mode, token: T) -> Result<Key> {
        let Some(index) = self.knotes.reserve() else {
            self.retired.push(token);
            return Err(Errno::ENOMEM);
        };
        self.serial = self.serial.checked_add(1).unwrap_or(NonZeroU32::MIN);
        let knote = Knote {
            token,
            source: Source::User,
            mode,
            active: false,
            serial: self.serial,
            links: Links::UNLISTED,
            delivered_in: Tick::default(),
        };
        self.knotes.insert(index, knote);
        let serial = self.serial;
        Ok(Key { index, serial })
    }

    pub(crate) fn key(&self, index: u32) -> Key {
        let serial = self.knotes[index].serial;
        Key { index, serial }
    }

    /// The index of a knote that still exists.
    pub(crate) fn find(&self, key: Key) -> Result<u32> {
        match self.knotes.get(key.index) {
            Some(knote) if knote.serial == key.serial => Ok(key.index),
            _ => Err(Errno::ENOENT),
        }
    }

    pub(crate) fn enable(&mut self, key: Key) -> Result<()> {
        let index = self.find(key)?;
        let knote = &mut self.knotes[index];
        knote.mode.remove(Mode::DISABLED);
        if knote.active {
            self.activate(index);
        }
        self.toggled_io(index)
    }

    pub(crate) fn disable(&mut self, key: Key) -> Result<()> {
        let index = self.find(key)?;
        self.knotes[index].mode.insert(Mode::DISABLED);
        self.ready.remove(&mut self.knotes, index);
        self.toggled_io(index)
    }

    pub(crate) fn trigger(&mut self, key: Key) -> Result<()> {
        let index = self.find(key)?;
        if let Source::User = self.knotes[index].source {
            self.activate(index);
        }
        Ok(())
    }

    /// Removes a knote. With its token comes an error if its descriptor had been closed.
    pub(crate) fn delete(&mut self, key: Key) -> Result<(T, Result<()>)> {
        Ok(self.remove(self.find(key)?))
    }

    pub(crate) fn remove(&mut self, index: u32) -> (T, Result<()>) {
        let knote = self.knotes.remove(index);
        self.ready
            .close_gap(&mut self.knotes, knote.links, knote.trigger());
        self.names.forget(&knote.token);
        let mut was_open = Ok(());
        match knote.source {
            Source::Io(io) => was_open = self.detach_io(index, &io),
            Source::Timer(schedule) => self.detach_timer(&schedule),
            Source::Process(process) => self.leave(process.fd()),
            Source::Signal(counted) => self.detach_signal(index, &counted),
            Source::File(file) => {
                self.detach_file(index, &file);
                was_open = file.check().map(drop);
            }
            Source::User => {}
        }
        (knote.token, was_open)
    }

    /// Removes a knote whose token no one asks for.
    pub(crate) fn retire(&mut self, index: u32) {
        let (token, _closed) = self.remove(index);
        self.retired.push(token);
    }

    pub(crate) fn activate(&mut self, index: u32) {
        self.ready.activate(&mut self.knotes, index);
    }

    pub(crate) fn deactivate(&mut self, index: u32) {
        self.knotes[index].active = false;
        self.ready.remove(&mut self.knotes, index);
    }

    /// Puts one of the queue's own descriptors into its epoll.
    pub(crate) fn join(&mut self, fd: RawFd, flags: Flags, tag: Tag) -> Result<()> {
        // The number was free, so a knote that still has it is of a closed descriptor.
        self.forget_descriptor(fd);
        sys::epoll_ctl(
            self.poller.epoll,
            EpollOp::EpollCtlAdd,
            fd,
            flags,
            tag.into(),
        )?;
        self.members.insert(fd, (flags, tag));
        Ok(())
    }

    /// Closing the descriptor would not do: a forked child may hold a copy.
    pub(crate) fn leave(&mut self, fd: RawFd) {
        if self.members.remove(&fd).is_some() {
            // It fails only once the queue is closed.
            let _ = sys::epoll_ctl(
                self.poller.epoll,
                EpollOp::EpollCtlDel,
                fd,
                Flags::empty(),
                0,
            );
            trim(&mut self.members);
        }
    }

    pub(crate) fn expose(&mut self) {
        if !std::mem::replace(&mut self.exposed, true) {
            self.expose_watches();
            self.timers.changed = true;
        }
    }

    pub(crate) fn wake(&mut self) {
        self.wakes = self.sleepers.max(1).min(self.wakes + 1);
    }

    /// Rings the bell ahead of a change, if it is not yet rung, and says whether that worked.
    pub(crate) fn ring_early(&mut self) -> bool {
        let rang = !self.rung && self.poller.ring().is_ok();
        self.rung |= rang;
        rang
    }

    /// Returns the turn's tick, and whether it has nothing to do but sleep.
    pub(super) fn begin_turn(&mut self, may_block: bool) -> (Tick, bool) {
        let idle = self.ready.len() == 0 && !(may_block && self.wakes > 0);
        self.sleepers += usize::from(may_block && idle);
        self.crowded |= self.sleepers > 1;
        (self.tick.advance(), idle)
    }

    /// How many reports a turn with `room` for events should take from epoll.
    ///
    /// A report that has to wait for a later turn goes stale, and then costs a system call. So
    /// what does not fit is left to epoll, with two exceptions. An edge knote in the line must
    /// absorb its further edges, and descriptors must get their places in a line of other filters.
    pub(super) fn appetite(&self, idle: bool, room: usize) -> usize {
        let waiting = self.ready.count(Trigger::Level);
        let needs_all =
            self.ready.count(Trigger::Edge) > 0 || self.ready.count(Trigger::Other) >= room;
        if idle || waiting > 0 && !needs_all {
            room.saturating_sub(waiting).max(1)
        } else {
            sys::BATCH
        }
    }

    /// Returns whether the turn has used up a wake.
    pub(super) fn end_turn(&mut self, may_block: bool, idle: bool) -> bool {
        self.sleepers -= usize::from(may_block && idle);
        // A mere poll leaves the wake to a sleeper, unless the sleeping is done in another loop.
        let woken = self.wakes > 0 && (may_block || self.exposed && self.sleepers == 0);
        self.wakes -= usize::from(woken);
        woken
    }

    /// Brings the timers and the bell up to date. If it returns true, the caller rings the bell.
    #[inline]
    #[must_use]
    pub(super) fn settle(&mut self) -> bool {
        self.arm_timers();
        let pending = self.ready.len() > 0 || self.wakes > 0;
        if pending && !self.rung && (self.exposed || self.sleepers > 0) {
            self.rung = true;
            return true;
        }
        if !pending && self.rung && self.exposed {
            self.rung = false;
            // It fails only once the queue is closed.
            let _ = self.poller.hush();
        }
        false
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
