//! All that a queue keeps under its lock, and the changes that can be made to it.

use std::os::fd::{AsRawFd, RawFd};

use nix::Result;
use nix::errno::Errno;
use nix::sys::eventfd::{EfdFlags, EventFd};

use super::names::Names;
use crate::filter::{Filter, Mode};
use crate::filters::{self, FilterOps, Filters};
use crate::sys::{self, Flags};
use crate::table::{FilterId, Finding, KnoteId, Poller, Table, Tag, Tick, Trigger};

pub(crate) struct State<T> {
    pub(crate) table: Table<T>,
    pub(crate) names: Names<T>,
    pub(super) filters: Filters,
    /// Tokens to drop once the lock is released.
    pub(super) retired: Vec<T>,
    /// Knotes that the running turn has delivered and that are active again.
    pub(super) again: Vec<KnoteId>,
    /// The bell has been rung, and no turn has heard it yet.
    pub(super) rung: bool,
    /// There has been more than one sleeper at a time.
    pub(super) crowded: bool,
    pub(super) sleepers: usize,
    wakes: usize,
    _bell: EventFd,
}

impl<T: Clone> State<T> {
    pub(super) fn new(epoll: RawFd) -> Result<Self> {
        let flags = EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK;
        let eventfd = EventFd::from_value_and_flags(1, flags)?;
        let bell = eventfd.as_raw_fd();
        let mut table = Table::new(Poller { epoll, bell });
        table.join(bell, Flags::EPOLLET, Tag::bell(bell))?;
        let filters = Filters::new(&mut table)?;
        table.findings.clear();
        Ok(Self {
            table,
            names: Names::new(),
            filters,
            retired: Vec::new(),
            again: Vec::new(),
            rung: false,
            crowded: false,
            sleepers: 0,
            wakes: 0,
            _bell: eventfd,
        })
    }

    #[inline]
    pub(crate) fn add(&mut self, filter: Filter<'_>, mode: Mode, token: T) -> Result<KnoteId> {
        let id = self.table.insert(mode, token).map_err(|token| {
            self.retired.push(token);
            Errno::ENOMEM
        })?;
        let attached = self.filters.attach(&mut self.table, id.index, filter);
        self.complete(id.index, attached).map(|()| id)
    }

    /// Records the filter that has taken a knote on, or else removes the knote.
    #[inline]
    pub(super) fn complete(&mut self, index: u32, attached: Result<(FilterId, u32)>) -> Result<()> {
        let knote = &mut self.table.knotes[index];
        (knote.filter, knote.slot) = attached.unwrap_or((FilterId::NONE, 0));
        if attached.is_err() {
            self.retire(index);
        }
        self.follow_up_findings();
        attached.map(drop)
    }

    /// Gives a knote new parameters for the filter that it has.
    pub(crate) fn modify(&mut self, id: KnoteId, filter: Filter<'_>) -> Result<()> {
        let index = self.table.find(id)?;
        self.ask(index, |ops, table, slot| ops.modify(table, slot, filter))
    }

    /// Fails, and removes the knote, if its descriptor turns out to be closed.
    #[inline]
    pub(crate) fn set_enabled(&mut self, id: KnoteId, enabled: bool) -> Result<()> {
        let index = self.table.find(id)?;
        self.table.knotes[index].mode.set(Mode::DISABLED, !enabled);
        match enabled {
            true => self.table.relist(index),
            false => self.table.unlist(index),
        }
        self.ask(index, |ops, table, slot| ops.toggled(table, slot))
    }

    /// Has a knote reported again if its condition holds.
    pub(crate) fn refresh(&mut self, id: KnoteId) -> Result<()> {
        let index = self.table.find(id)?;
        self.ask(index, |ops, table, slot| ops.refresh(table, slot));
        Ok(())
    }

    /// Fires a user event, or takes that back.
    #[inline]
    pub(crate) fn set_triggered(&mut self, id: KnoteId, triggered: bool) -> Result<()> {
        let index = self.table.find(id)?;
        match (self.table.knotes[index].filter, triggered) {
            (filters::USER, true) => self.table.activate(index),
            (filters::USER, false) => self.table.deactivate(index),
            _ => {}
        }
        Ok(())
    }

    /// Removes a knote. With its token comes an error if its descriptor had been closed.
    #[inline]
    pub(crate) fn delete(&mut self, id: KnoteId) -> Result<(T, Result<()>)> {
        let removed = self.remove(self.table.find(id)?);
        self.follow_up_findings();
        Ok(removed)
    }

    #[inline]
    fn remove(&mut self, index: u32) -> (T, Result<()>) {
        let knote = self.table.remove(index);
        self.names.forget(&knote.token);
        let ops = self.filters.get(knote.filter);
        let was_open = ops.map_or(Ok(()), |ops| ops.detach(&mut self.table, knote.slot));
        (knote.token, was_open)
    }

    /// Removes a knote whose token no one asks for. The caller follows up the findings.
    pub(super) fn retire(&mut self, index: u32) {
        let (token, _closed) = self.remove(index);
        self.retired.push(token);
    }

    /// Calls the filter of the knote at `index`, after which that knote or others may be gone.
    #[inline]
    pub(super) fn ask<R>(
        &mut self,
        index: u32,
        call: impl FnOnce(&mut dyn FilterOps<T>, &mut Table<T>, u32) -> R,
    ) -> R {
        let knote = &self.table.knotes[index];
        let (slot, ops) = (knote.slot, self.filters.get(knote.filter));
        let answer = call(ops.expect("a knote has a filter"), &mut self.table, slot);
        self.follow_up_findings();
        answer
    }

    #[inline]
    pub(super) fn follow_up_findings(&mut self) {
        while let Some(finding) = self.table.findings.pop() {
            self.follow_up(finding);
        }
    }

    #[cold]
    fn follow_up(&mut self, finding: Finding) {
        match finding {
            Finding::Orphan(id) if self.table.find(id).is_ok() => self.retire(id.index),
            Finding::Orphan(_) => {}
            Finding::Reused(fd) => self.filters.for_each(|ops| ops.closed(&mut self.table, fd)),
        }
    }

    pub(crate) fn expose(&mut self) {
        if !std::mem::replace(&mut self.table.exposed, true) {
            self.filters.for_each(|ops| ops.exposed(&mut self.table));
            self.follow_up_findings();
        }
    }

    pub(crate) fn wake(&mut self) {
        self.wakes = self.sleepers.max(1).min(self.wakes + 1);
    }

    /// Rings the bell ahead of a change, if it is not yet rung, and says whether that worked.
    pub(crate) fn ring_early(&mut self) -> bool {
        let rang = !self.rung && self.table.poller.ring().is_ok();
        self.rung |= rang;
        rang
    }

    /// Returns the turn's tick, and whether it has nothing to do but sleep.
    pub(super) fn begin_turn(&mut self, may_block: bool) -> (Tick, bool) {
        let idle = self.table.ready.len() == 0 && !(may_block && self.wakes > 0);
        self.sleepers += usize::from(may_block && idle);
        self.crowded |= self.sleepers > 1;
        (self.table.tick.advance(), idle)
    }

    /// How many reports a turn with `room` for events should take from epoll.
    ///
    /// A report that has to wait for a later turn goes stale, and then costs a system call. So
    /// what does not fit is left to epoll, with two exceptions. An edge knote in the line must
    /// absorb its further edges, and descriptors must get their places in a line of other filters.
    pub(super) fn appetite(&self, idle: bool, room: usize) -> usize {
        let ready = &self.table.ready;
        let waiting = ready.count(Trigger::Level);
        let needs_all = ready.count(Trigger::Edge) > 0 || ready.count(Trigger::Other) >= room;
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
        let woken = self.wakes > 0 && (may_block || self.table.exposed && self.sleepers == 0);
        self.wakes -= usize::from(woken);
        woken
    }

    /// Brings the filters and the bell up to date. If it returns true, the caller rings the bell.
    #[inline]
    #[must_use]
    pub(super) fn settle(&mut self) -> bool {
        if self.table.needs_settling {
            self.settle_filters();
        }
        let pending = self.table.ready.len() > 0 || self.wakes > 0;
        if pending && !self.rung && (self.table.exposed || self.sleepers > 0) {
            self.rung = true;
            return true;
        }
        if !pending && self.rung && self.table.exposed {
            self.rung = false;
            // It fails only once the queue is closed.
            let _ = self.table.poller.hush();
        }
        false
    }

    #[inline(never)]
    fn settle_filters(&mut self) {
        self.filters.for_each(|ops| ops.settle(&mut self.table));
        self.table.needs_settling = false;
    }
}
