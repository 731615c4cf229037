//! Readiness of descriptors.
//!
//! A *watch* is one epoll entry. All level knotes of a descriptor share a watch. Edge knotes need
//! one for each direction, because epoll does not say which direction an edge was in. An epoll
//! holds a descriptor only once, so further watches go into *lanes*: epolls nested in the queue's.
//!
//! A level watch is kept in one of two ways:
//! - *Lazily*, level-triggered in the kernel. Delivering, disabling and enabling make no system
//!   call, and the entry is disarmed only if it is reported while no one wants it.
//! - *Exactly*, once the queue is exposed: edge-triggered, and modified at each delivery. That
//!   reports it again if it is still ready, and fails if the descriptor has been closed.
//!
//! An entry whose descriptor was closed while a duplicate is open cannot be removed. If it is
//! edge-triggered, its rare reports are ignored. If not, the epoll is replaced.

use std::os::fd::{AsRawFd, OwnedFd, RawFd};

use nix::Result;
use nix::errno::Errno;
use nix::sys::epoll::EpollOp::{self, EpollCtlAdd, EpollCtlDel, EpollCtlMod};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::Mode;
use crate::engine::{Harvest, Key, Report, Source, State, Tag, Tick, trim};
use crate::sys::{self, Flags};

/// Reported whether asked for or not.
const TROUBLE: Flags = Flags::EPOLLHUP.union(Flags::EPOLLERR);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Interest {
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

    fn is_met_by(self, readiness: Flags) -> bool {
        readiness.intersects(self.flags() | TROUBLE)
    }
}

/// A descriptor, and the lane of one of its watches. Lane 0 is the queue's own epoll.
type Place = (RawFd, u8);

pub(crate) struct Io {
    fd: RawFd,
    lane: u8,
    interest: Interest,
    readiness: Flags,
    /// The turn for which `readiness` can be trusted.
    fresh_in: Option<Tick>,
    /// The last delivery or enabling. The program may have used up any readiness from before it.
    touched: Tick,
}

impl Io {
    #[inline]
    pub(crate) fn evaluate(&mut self, pass: Tick, report: &mut Report) -> bool {
        // Polling a pressure trigger resets it, so its report cannot be had twice.
        if self.fresh_in != Some(pass) && self.interest != Interest::Urgent {
            let now = sys::readiness(self.fd, self.interest.flags());
            self.readiness = now.unwrap_or(Flags::empty());
        }
        report.readiness = self.readiness;
        report.eof = self.readiness.intersects(match self.interest {
            Interest::Read => Flags::EPOLLHUP | Flags::EPOLLRDHUP,
            Interest::Write | Interest::Urgent => TROUBLE,
        });
        self.interest.is_met_by(self.readiness)
    }
}

#[derive(Default)]
pub(crate) struct Descriptors {
    watches: FxHashMap<Place, Watch>,
    lanes: Vec<OwnedFd>,
    serial: u16,
    /// When a watch last went. A turn that began later hears of it only if it is stuck in epoll.
    last_removal: Tick,
}

struct Watch {
    tag: Tag,
    /// The direction of an edge watch.
    edge: Option<Interest>,
    armed: Flags,
    knotes: SmallVec<[u32; 4]>,
    reported_in: Tick,
}

impl Watch {
    fn is_lazy(&self) -> bool {
        matches!(self.tag, Tag::LevelWatch { .. })
    }

    fn epoll_flags(&self) -> Flags {
        // Hang-ups cannot be masked, but an edge-triggered entry reports them only once.
        match self.is_lazy() && !self.armed.is_empty() {
            true => self.armed,
            false => self.armed | Flags::EPOLLET,
        }
    }
}

impl<T: Clone> State<T> {
    pub(crate) fn attach_io(&mut self, key: Key, fd: RawFd, interest: Interest) -> Result<()> {
        if self.members.contains_key(&fd) {
            return Err(Errno::EBADF);
        }
        let knote = &mut self.knotes[key.index];
        if interest == Interest::Urgent {
            knote.mode.insert(Mode::CLEAR);
        }
        let edge = knote.mode.contains(Mode::CLEAR).then_some(interest);
        let wanted = edge.is_some() || knote.is_enabled();
        let armed = if wanted {
            interest.flags()
        } else {
            Flags::empty()
        };

        // Watches under this number may be of an earlier file.
        let shared = self.find_watch(fd, |_| true).and_then(|place| {
            self.check(place).ok()?;
            self.find_watch(fd, |watch| watch.edge == edge)
        });
        if let Some(place) = shared {
            self.watch(place).knotes.push(key.index);
        }
        let place = match shared.map_or_else(|| self.open_watch(fd, edge, armed, key.index), Ok) {
            Err(Errno::EPERM) if interest != Interest::Urgent => {
                return self.attach_unpollable(key.index, fd, interest == Interest::Read);
            }
            Err(Errno::EPERM) => return Err(Errno::EINVAL),
            place => place?,
        };
        self.knotes[key.index].source = Source::Io(Io {
            fd,
            lane: place.1,
            interest,
            readiness: Flags::empty(),
            fresh_in: None,
            touched: self.tick,
        });
        if shared.is_some() && edge.is_some() {
            self.poll_io(key.index);
        } else if shared.is_some() {
            // A close that races with this call counts as coming after it.
            let _closed = self.rearm(place);
        }
        Ok(())
    }

    fn find_watch(&self, fd: RawFd, fits: impl Fn(&Watch) -> bool) -> Option<Place> {
        let mut places = (0..=self.descriptors.lanes.len() as u8).map(|lane| (fd, lane));
        places.find(|place| self.descriptors.watches.get(place).is_some_and(&fits))
    }

    fn open_watch(
        &mut self,
        fd: RawFd,
        edge: Option<Interest>,
        armed: Flags,
        knote: u32,
    ) -> Result<Place> {
        let mut lane = 0;
        while self.descriptors.watches.contains_key(&(fd, lane)) {
            lane += 1;
        }
        if usize::from(lane) > self.descriptors.lanes.len() {
            let epoll = sys::epoll_create()?;
            self.join(epoll.as_raw_fd(), Flags::EPOLLIN, Tag::Lane(lane))?;
            self.descriptors.lanes.push(epoll);
        }
        let serial = self.descriptors.serial.wrapping_add(1);
        self.descriptors.serial = serial;
        let watch = Watch {
            tag: match edge.is_none() && lane == 0 && !self.exposed {
                true => Tag::LevelWatch { fd, serial },
                false => Tag::Watch { fd, lane, serial },
            },
            edge,
            armed,
            knotes: smallvec![knote],
            reported_in: Tick::default(),
        };
        let room = self.descriptors.watches.try_reserve(1);
        room.map_err(|_| Errno::ENOMEM)?;
        match self.control(EpollCtlAdd, (fd, lane), &watch) {
            // The file is back under a number that it was once closed as.
            Err(Errno::EEXIST) => self.control(EpollCtlMod, (fd, lane), &watch),
            added => added,
        }?;
        self.descriptors.watches.insert((fd, lane), watch);
        Ok((fd, lane))
    }

    /// Activates an edge knote if its descriptor is ready, without making an edge for the others.
    pub(crate) fn poll_io(&mut self, index: u32) {
        let knote = &mut self.knotes[index];
        if let Source::Io(io) = &mut knote.source
            && knote.mode.contains(Mode::CLEAR)
            && let Ok(readiness) = sys::readiness(io.fd, io.interest.flags())
            && io.interest.is_met_by(readiness)
        {
            io.readiness = readiness;
            self.activate(index);
        }
    }

    /// Follows up on the enabling or disabling of a knote of any filter.
    pub(crate) fn toggled_io(&mut self, index: u32) -> Result<()> {
        let knote = &mut self.knotes[index];
        let enabled = knote.is_enabled();
        let Source::Io(io) = &mut knote.source else {
            return Ok(());
        };
        io.touched = self.tick;
        let (place, flags) = ((io.fd, io.lane), io.interest.flags());
        if knote.mode.contains(Mode::CLEAR) {
            return if self.exposed {
                self.check(place)
            } else {
                Ok(())
            };
        }
        knote.active &= enabled;
        if !self.exposed
            && let watch = &self.descriptors.watches[&place]
            && watch.is_lazy()
            && (!enabled || watch.armed.contains(flags))
        {
            return Ok(());
        }
        self.rearm(place)
    }

    /// Fails, and removes the knote, if its descriptor turns out to be closed.
    pub(crate) fn delivered_io(&mut self, index: u32) -> Result<()> {
        self.knotes[index].active = false;
        self.toggled_io(index)
    }

    pub(crate) fn detach_io(&mut self, index: u32, io: &Io) -> Result<()> {
        let place = (io.fd, io.lane);
        let Some(watch) = self.descriptors.watches.get_mut(&place) else {
            return Err(Errno::EBADF);
        };
        if watch.knotes.len() == 1 {
            self.take_watch(place);
            let removed = sys::epoll_ctl(self.lane(io.lane), EpollCtlDel, io.fd, Flags::empty(), 0);
            return removed.inspect_err(|_| self.forget_descriptor(io.fd));
        }
        watch.knotes.retain(|other| *other != index);
        if watch.is_lazy() {
            Ok(())
        } else if watch.edge.is_some() {
            self.check(place)
        } else {
            self.rearm(place)
        }
    }

    pub(crate) fn watch_fired(&mut self, tag: Tag, readiness: Flags, harvest: &mut Harvest) {
        let place = match tag {
            Tag::Watch { fd, lane, .. } => (fd, lane),
            Tag::LevelWatch { fd, .. } => (fd, 0),
            _ => return,
        };
        let watch = self.descriptors.watches.get_mut(&place);
        let Some(watch) = watch.filter(|watch| watch.tag == tag) else {
            if matches!(tag, Tag::LevelWatch { .. })
                && self.descriptors.last_removal.is_before(harvest.pass)
            {
                // The entry keeps being reported, so after a failure there is another try.
                let _ = self.replace_epoll();
            }
            return;
        };
        harvest.news |= std::mem::replace(&mut watch.reported_in, harvest.pass) != harvest.pass;
        let (edge, spins) = (
            watch.edge.is_some(),
            watch.is_lazy() && !watch.armed.is_empty(),
        );
        let mut heard = Flags::empty();
        for &index in &watch.knotes {
            let knote = &mut self.knotes[index];
            if (edge || knote.is_enabled())
                && let Source::Io(io) = &mut knote.source
                && io.interest.is_met_by(readiness)
            {
                io.readiness = readiness;
                io.fresh_in = Some(harvest.pass).filter(|&pass| io.touched.is_before(pass));
                heard |= io.interest.flags() | TROUBLE;
                self.ready.activate(&mut self.knotes, index);
            }
        }
        if spins && !heard.contains(readiness) {
            let _closed = self.rearm(place);
        }
    }

    pub(crate) fn harvest_lane(&mut self, lane: u8, harvest: &mut Harvest) {
        if let Some(epoll) = self
            .descriptors
            .lanes
            .get(usize::from(lane).wrapping_sub(1))
        {
            self.harvest(epoll.as_raw_fd(), sys::BATCH, harvest);
        }
    }

    /// Turns the lazy watches into exact ones.
    pub(crate) fn expose_watches(&mut self) {
        let mut places = Vec::new();
        for (&place, watch) in &mut self.descriptors.watches {
            if let Tag::LevelWatch { fd, serial } = watch.tag {
                watch.tag = Tag::Watch {
                    fd,
                    lane: 0,
                    serial,
                };
                places.push(place);
            }
        }
        self.descriptors.last_removal = self.tick;
        for place in places {
            let _closed = self.rearm(place);
        }
    }

    /// Removes the knotes of a descriptor that has been closed.
    pub(crate) fn forget_descriptor(&mut self, fd: RawFd) {
        for lane in 0..=self.descriptors.lanes.len() as u8 {
            let watch = self.take_watch((fd, lane));
            for index in watch.into_iter().flat_map(|watch| watch.knotes) {
                self.retire(index);
            }
        }
    }

    /// Arms a level watch for its enabled knotes, which makes epoll look at the descriptor again.
    fn rearm(&mut self, place: Place) -> Result<()> {
        let watch = self
            .descriptors
            .watches
            .get_mut(&place)
            .ok_or(Errno::EBADF)?;
        let knotes = watch.knotes.iter().map(|&index| &self.knotes[index]);
        let wanted = knotes.filter_map(|knote| match &knote.source {
            Source::Io(io) if knote.is_enabled() => Some(io.interest.flags()),
            _ => None,
        });
        watch.armed = wanted.collect();
        let (flags, tag) = (watch.epoll_flags(), watch.tag.into());
        sys::epoll_ctl(self.lane(place.1), EpollCtlMod, place.0, flags, tag)
            .inspect_err(|_| self.forget_descriptor(place.0))
    }

    /// Makes sure that the descriptor is still the one that was watched.
    fn check(&mut self, (fd, lane): Place) -> Result<()> {
        sys::epoll_contains(self.lane(lane), fd).inspect_err(|_| self.forget_descriptor(fd))
    }

    /// Moves every entry that is still wanted to a new epoll, under the old one's number.
    #[cold]
    fn replace_epoll(&mut self) -> Result<()> {
        let fresh = sys::epoll_create()?;
        let places = self.descriptors.watches.keys().filter(|place| place.1 == 0);
        for place in places.copied().collect::<Vec<_>>() {
            let _closed = self.check(place);
        }
        let watches = self
            .descriptors
            .watches
            .iter()
            .filter(|(place, _)| place.1 == 0);
        let watches = watches.map(|(place, watch)| (place.0, watch.epoll_flags(), watch.tag));
        let members = self
            .members
            .iter()
            .map(|(&fd, &(flags, tag))| (fd, flags, tag));
        for (fd, flags, tag) in watches.chain(members) {
            sys::epoll_ctl(fresh.as_raw_fd(), EpollCtlAdd, fd, flags, tag.into())?;
        }
        self.poller.evict()?;
        self.descriptors.last_removal = self.tick;
        // Should the replacement fail, the ring also ends the eviction.
        sys::replace_epoll(self.poller.epoll, fresh.as_raw_fd()).and(self.poller.ring())
    }

    #[inline]
    fn control(&self, op: EpollOp, (fd, lane): Place, watch: &Watch) -> Result<()> {
        sys::epoll_ctl(
            self.lane(lane),
            op,
            fd,
            watch.epoll_flags(),
            watch.tag.into(),
        )
    }

    fn lane(&self, lane: u8) -> RawFd {
        match lane.checked_sub(1) {
            None => self.poller.epoll,
            Some(nested) => self.descriptors.lanes[usize::from(nested)].as_raw_fd(),
        }
    }

    fn watch(&mut self, place: Place) -> &mut Watch {
        let watch = self.descriptors.watches.get_mut(&place);
        watch.expect("the watch exists")
    }

    #[inline]
    fn take_watch(&mut self, place: Place) -> Option<Watch> {
        let watch = self.descriptors.watches.remove(&place)?;
        self.descriptors.last_removal = self.tick;
        trim(&mut self.descriptors.watches);
        Some(watch)
    }
}
