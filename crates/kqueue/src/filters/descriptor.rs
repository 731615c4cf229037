//! Whether a descriptor can be read or written, by epoll.
//!
//! A *watch* is one epoll entry, with the knotes that rely on it. The level-triggered knotes of a
//! descriptor share one watch. Edge-triggered knotes need a watch for each direction, because epoll
//! does not say in which direction an edge was. An epoll can hold a descriptor only once, so a
//! descriptor's further watches go into *lanes*: extra epolls that are nested in the queue's own.
//!
//! A watch for level-triggered knotes works in one of two ways:
//! - A *lazy* watch is level-triggered in the kernel too. Delivering, disabling and enabling make
//!   no system call. The entry is disarmed only if it keeps being reported while its knotes are
//!   all disabled.
//! - An *exact* watch is edge-triggered in the kernel, and is modified after each delivery. That
//!   makes epoll report it again if it is still ready, and fails if the descriptor has been closed.
//!   An exposed queue has only these, since its epoll must not be readable without an event.
//!
//! If the program closes a descriptor while a duplicate is open, its entry stays in epoll and can
//! no longer be removed. The rare reports of an edge-triggered entry are simply ignored. A
//! level-triggered one would be reported at every wait, so the queue moves to a new epoll.

use std::os::fd::{AsRawFd, OwnedFd, RawFd};

use nix::Result;
use nix::errno::Errno;
use nix::sys::epoll::EpollOp::{EpollCtlAdd, EpollCtlDel, EpollCtlMod};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::ops::FilterOps;
use crate::filter::Mode;
use crate::sys::{self, Flags, Reports};
use crate::table::{FilterId, Report, Scan, Slab, Table, Tag, Tick, Trigger, trim};

pub(super) const ID: FilterId = FilterId(1);

/// Epoll reports these whether they are asked for or not.
const TROUBLE: Flags = Flags::EPOLLHUP.union(Flags::EPOLLERR);

/// A knote is usually disabled only until its handler has run. Disarming and rearming its entry
/// takes two system calls, which cost more than this many reports.
const MOST_UNWANTED_REPORTS: u8 = 3;

/// The kind in a lazy watch's tag. An exact or edge watch has its lane there instead.
const LAZY: u8 = u8::MAX;
/// The kind in the tag of a lane's own entry in the queue's epoll.
const LANE: u8 = u8::MAX - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Interest {
    Read,
    Write,
    Urgent,
}

impl Interest {
    fn flags(self) -> Flags {
        match self {
            Self::Read => Flags::EPOLLIN | Flags::EPOLLRDHUP,
            Self::Write => Flags::EPOLLOUT,
            Self::Urgent => Flags::EPOLLPRI,
        }
    }

    /// The flags that an edge knote wants to see. TCP's byte count stops short at urgent data.
    fn edge_flags(self) -> Flags {
        match self {
            Self::Read => self.flags() | Flags::EPOLLPRI,
            Self::Write | Self::Urgent => self.flags(),
        }
    }

    fn is_met_by(self, readiness: Flags) -> bool {
        readiness.intersects(self.flags() | TROUBLE)
    }
}

/// Where a watch is: its descriptor and its lane. Lane 0 is the queue's own epoll.
type Place = (RawFd, u8);

#[derive(Default)]
pub(super) struct Descriptors {
    slots: Slab<Io>,
    watches: FxHashMap<Place, Watch>,
    lanes: Vec<OwnedFd>,
    serial: u16,
    /// When a watch was last removed. If a turn that began later gets a report for a watch that is
    /// gone, the entry is stuck in epoll.
    last_removal: Tick,
}

/// A knote of this filter.
struct Io {
    knote: u32,
    place: Place,
    interest: Interest,
    /// What epoll last said of the descriptor.
    readiness: Flags,
    /// The one turn in which `readiness` can be trusted without polling again.
    fresh_in: Option<Tick>,
    /// When it was last delivered or enabled. The program may have read or written since, so a
    /// report from a turn that began no later is out of date.
    touched: Tick,
}

struct Watch {
    tag: Tag,
    /// The direction, if the watch is for edge-triggered knotes.
    edge: Option<Interest>,
    /// What the entry asks epoll for.
    armed: Flags,
    slots: SmallVec<[u32; 4]>,
    reported_in: Tick,
    /// How often in a row it has been reported for something that no enabled knote wants.
    unwanted: u8,
}

impl Watch {
    fn is_lazy(&self) -> bool {
        self.tag.kind == LAZY
    }

    /// A disarmed entry is made edge-triggered, or it would report a hang-up at every wait.
    fn is_level_triggered(&self) -> bool {
        self.is_lazy() && !self.armed.is_empty()
    }

    fn epoll_flags(&self) -> Flags {
        match self.is_level_triggered() {
            true => self.armed,
            false => self.armed | Flags::EPOLLET,
        }
    }
}

impl Descriptors {
    pub(super) fn attach<T>(
        &mut self,
        table: &mut Table<T>,
        index: u32,
        fd: RawFd,
        interest: Interest,
    ) -> Result<u32> {
        if table.members.contains_key(&fd) {
            return Err(Errno::EBADF);
        }
        let knote = &mut table.knotes[index];
        if interest == Interest::Urgent {
            knote.mode.insert(Mode::CLEAR);
        }
        let edge = knote.mode.contains(Mode::CLEAR).then_some(interest);
        let armed;
        (knote.trigger, armed) = match edge {
            Some(_) => (Trigger::Edge, interest.edge_flags()),
            None if knote.is_enabled() => (Trigger::Level, interest.flags()),
            None => (Trigger::Level, Flags::empty()),
        };
        let slot = self.slots.add(Io {
            knote: index,
            place: (fd, 0),
            interest,
            readiness: Flags::empty(),
            fresh_in: None,
            touched: table.tick,
        })?;

        // Watches under this number may be of an earlier file, so one of them is checked first.
        let shared = self.find_watch(fd, |_| true).and_then(|place| {
            self.check(table, place).ok()?;
            self.find_watch(fd, |watch| watch.edge == edge)
        });
        let Some(place) = shared else {
            let opened = self.open_watch(table, fd, edge, armed, slot);
            self.slots[slot].place = opened.inspect_err(|_| _ = self.slots.remove(slot))?;
            return Ok(slot);
        };
        self.slots[slot].place = place;
        let watch = self.watches.entry(place);
        watch.and_modify(|watch| watch.slots.push(slot));
        match edge {
            Some(_) => self.refresh(table, slot),
            // A close that races with this call counts as coming after it.
            None => _ = self.rearm(table, place),
        }
        Ok(slot)
    }

    fn find_watch(&self, fd: RawFd, fits: impl Fn(&Watch) -> bool) -> Option<Place> {
        let mut places = (0..=self.lanes.len() as u8).map(|lane| (fd, lane));
        places.find(|place| self.watches.get(place).is_some_and(&fits))
    }

    fn open_watch<T>(
        &mut self,
        table: &mut Table<T>,
        fd: RawFd,
        edge: Option<Interest>,
        armed: Flags,
        slot: u32,
    ) -> Result<Place> {
        let mut lane = 0;
        while self.watches.contains_key(&(fd, lane)) {
            lane += 1;
        }
        if usize::from(lane) > self.lanes.len() {
            let epoll = sys::epoll_create()?;
            let tag = Tag {
                kind: LANE,
                ..Tag::new(ID, lane.into())
            };
            table.join(epoll.as_raw_fd(), Flags::EPOLLIN, tag)?;
            self.lanes.push(epoll);
        }
        self.serial = self.serial.wrapping_add(1);
        let is_lazy = edge.is_none() && lane == 0 && !table.exposed;
        let watch = Watch {
            tag: Tag {
                kind: if is_lazy { LAZY } else { lane },
                serial: self.serial,
                ..Tag::new(ID, fd as u32)
            },
            edge,
            armed,
            slots: smallvec![slot],
            reported_in: Tick::default(),
            unwanted: 0,
        };
        self.watches.try_reserve(1).map_err(|_| Errno::ENOMEM)?;
        let (epoll, flags) = (self.epoll(table, lane), watch.epoll_flags());
        match sys::epoll_ctl(epoll, EpollCtlAdd, fd, flags, watch.tag.into()) {
            // The file was once closed under this number, and its entry has stayed.
            Err(Errno::EEXIST) => sys::epoll_ctl(epoll, EpollCtlMod, fd, flags, watch.tag.into()),
            added => added,
        }?;
        self.watches.insert((fd, lane), watch);
        Ok((fd, lane))
    }

    fn watch_fired<T>(
        &mut self,
        table: &mut Table<T>,
        tag: Tag,
        readiness: Flags,
        scan: &mut Scan,
    ) {
        let lane = if tag.kind == LAZY { 0 } else { tag.kind };
        let place = (tag.number as RawFd, lane);
        let watch = self.watches.get_mut(&place);
        let Some(watch) = watch.filter(|watch| watch.tag == tag) else {
            if tag.kind == LAZY && self.last_removal.is_before(scan.tick) {
                // The entry keeps being reported, so after a failure there is another try.
                let _ = self.replace_epoll(table);
            }
            return;
        };
        scan.has_news |= std::mem::replace(&mut watch.reported_in, scan.tick) != scan.tick;
        let mut wanted = Flags::empty();
        for &slot in &watch.slots {
            let io = &mut self.slots[slot];
            // An edge is not reported again, so even a disabled knote has to remember it.
            let listens = watch.edge.is_some() || table.knotes[io.knote].is_enabled();
            if listens && io.interest.is_met_by(readiness) {
                io.readiness = readiness;
                io.fresh_in = Some(scan.tick).filter(|&tick| io.touched.is_before(tick));
                wanted |= io.interest.flags() | TROUBLE;
                table.activate(io.knote);
            }
        }
        // Readiness that no knote wants would otherwise end every wait at once.
        let is_unwanted = watch.is_level_triggered() && !wanted.contains(readiness);
        watch.unwanted = if is_unwanted { watch.unwanted + 1 } else { 0 };
        if watch.unwanted > MOST_UNWANTED_REPORTS {
            watch.unwanted = 0;
            let _closed = self.rearm(table, place);
        }
    }

    /// Arms a level watch for its enabled knotes, which makes epoll look at the descriptor again.
    fn rearm<T>(&mut self, table: &mut Table<T>, place @ (fd, lane): Place) -> Result<()> {
        let epoll = self.epoll(table, lane);
        let watch = self.watches.get_mut(&place).ok_or(Errno::EBADF)?;
        let knotes = watch.slots.iter().map(|&slot| &self.slots[slot]);
        let enabled = knotes.filter(|io| table.knotes[io.knote].is_enabled());
        watch.armed = enabled.map(|io| io.interest.flags()).collect();
        sys::epoll_ctl(
            epoll,
            EpollCtlMod,
            fd,
            watch.epoll_flags(),
            watch.tag.into(),
        )
        .inspect_err(|_| self.closed(table, fd))
    }

    /// Makes sure that the descriptor is still the one that was watched.
    fn check<T>(&mut self, table: &mut Table<T>, (fd, lane): Place) -> Result<()> {
        sys::epoll_contains(self.epoll(table, lane), fd).inspect_err(|_| self.closed(table, fd))
    }

    /// Moves every entry that is still wanted to a new epoll, under the old one's number.
    #[cold]
    fn replace_epoll<T>(&mut self, table: &mut Table<T>) -> Result<()> {
        let fresh = sys::epoll_create()?;
        let places = self.watches.keys().filter(|place| place.1 == 0);
        for place in places.copied().collect::<Vec<_>>() {
            let _closed = self.check(table, place);
        }
        let watches = self.watches.iter().filter(|(place, _)| place.1 == 0);
        let watches = watches.map(|(place, watch)| (place.0, (watch.epoll_flags(), watch.tag)));
        for (fd, (flags, tag)) in watches.chain(table.members.clone()) {
            sys::epoll_ctl(fresh.as_raw_fd(), EpollCtlAdd, fd, flags, tag.into())?;
        }
        table.poller.evict()?;
        self.last_removal = table.tick;
        // Should the replacement fail, the ring also ends the eviction.
        sys::replace_epoll(table.poller.epoll, fresh.as_raw_fd()).and(table.poller.ring())
    }

    fn epoll<T>(&self, table: &Table<T>, lane: u8) -> RawFd {
        match lane.checked_sub(1) {
            None => table.poller.epoll,
            Some(nested) => self.lanes[usize::from(nested)].as_raw_fd(),
        }
    }

    #[inline]
    fn take_watch(&mut self, place: Place, tick: Tick) -> Option<Watch> {
        let watch = self.watches.remove(&place)?;
        self.last_removal = tick;
        trim(&mut self.watches);
        Some(watch)
    }
}

impl<T> FilterOps<T> for Descriptors {
    fn detach(&mut self, table: &mut Table<T>, slot: u32) -> Result<()> {
        let place @ (fd, lane) = self.slots.remove(slot).place;
        // If the descriptor was closed, its watch is gone, and another may have taken the place.
        let watch = self.watches.get_mut(&place);
        let watch = watch.filter(|watch| watch.slots.contains(&slot));
        let watch = watch.ok_or(Errno::EBADF)?;
        if watch.slots.len() == 1 {
            self.take_watch(place, table.tick);
            return sys::epoll_ctl(self.epoll(table, lane), EpollCtlDel, fd, Flags::empty(), 0)
                .inspect_err(|_| self.closed(table, fd));
        }
        watch.slots.retain(|other| *other != slot);
        if watch.is_lazy() {
            Ok(())
        } else if watch.edge.is_some() {
            self.check(table, place)
        } else {
            self.rearm(table, place)
        }
    }

    fn evaluate(
        &mut self,
        _: &mut Table<T>,
        slot: u32,
        tick: Tick,
        report: &mut Report,
    ) -> Result<bool> {
        let io = &mut self.slots[slot];
        // Polling a pressure trigger resets it, so its report cannot be had twice.
        if io.fresh_in != Some(tick) && io.interest != Interest::Urgent {
            let now = sys::readiness(io.place.0, io.interest.edge_flags());
            io.readiness = now.unwrap_or(Flags::empty());
        }
        report.readiness = io.readiness;
        report.eof = io.readiness.intersects(match io.interest {
            Interest::Read => Flags::EPOLLHUP | Flags::EPOLLRDHUP,
            Interest::Write | Interest::Urgent => TROUBLE,
        });
        Ok(io.interest.is_met_by(io.readiness))
    }

    fn absorb(&mut self, table: &mut Table<T>, tag: Tag, readiness: Flags, scan: &mut Scan) {
        if tag.kind != LANE {
            return self.watch_fired(table, tag, readiness, scan);
        }
        let Some(lane) = self.lanes.get((tag.number as usize).wrapping_sub(1)) else {
            return;
        };
        let mut reports = Reports::up_to(sys::BATCH);
        // It fails only if the program has closed our descriptor.
        let _ = reports.poll(lane.as_raw_fd());
        scan.has_more |= reports.is_full();
        for (tag, readiness) in reports.entries() {
            self.watch_fired(table, tag.into(), readiness, scan);
        }
    }

    /// If the descriptor is still ready, it is epoll that activates the knote again.
    fn delivered(&mut self, table: &mut Table<T>, slot: u32, _: &Report) -> Result<()> {
        table.knotes[self.slots[slot].knote].active = false;
        self.toggled(table, slot)
    }

    fn toggled(&mut self, table: &mut Table<T>, slot: u32) -> Result<()> {
        let io = &mut self.slots[slot];
        io.touched = table.tick;
        let (place, flags) = (io.place, io.interest.flags());
        let knote = &mut table.knotes[io.knote];
        if knote.mode.contains(Mode::CLEAR) {
            return match table.exposed {
                true => self.check(table, place),
                false => Ok(()),
            };
        }
        let enabled = knote.is_enabled();
        knote.active &= enabled;
        let suffices = |watch: &Watch| watch.is_lazy() && (!enabled || watch.armed.contains(flags));
        match !table.exposed && suffices(&self.watches[&place]) {
            true => Ok(()),
            false => self.rearm(table, place),
        }
    }

    /// It polls, because to modify the watch would make an edge for its other knotes too.
    fn refresh(&mut self, table: &mut Table<T>, slot: u32) {
        let io = &mut self.slots[slot];
        if table.knotes[io.knote].mode.contains(Mode::CLEAR)
            && let Ok(readiness) = sys::readiness(io.place.0, io.interest.edge_flags())
            && io.interest.is_met_by(readiness)
        {
            io.readiness = readiness;
            table.activate(io.knote);
        }
    }

    fn closed(&mut self, table: &mut Table<T>, fd: RawFd) {
        for lane in 0..=self.lanes.len() as u8 {
            let watch = self.take_watch((fd, lane), table.tick);
            for slot in watch.into_iter().flat_map(|watch| watch.slots) {
                table.orphan(self.slots[slot].knote);
            }
        }
    }

    /// Turns the lazy watches into exact ones.
    fn exposed(&mut self, table: &mut Table<T>) {
        let mut places = Vec::new();
        for (&place, watch) in self.watches.iter_mut().filter(|entry| entry.1.is_lazy()) {
            watch.tag.kind = place.1;
            places.push(place);
        }
        self.last_removal = table.tick;
        for place in places {
            let _closed = self.rearm(table, place);
        }
    }
}
