//! A queue's view of the process's signal table.

use std::os::fd::AsRawFd;

use nix::Result;
use nix::sys::signalfd::{SfdFlags, SignalFd};
use rustc_hash::FxHashMap;

use super::ops::FilterOps;
use crate::filter::Mode;
use crate::signals::{self, Interception, Set, Signal, Subscription};
use crate::sys::Flags;
use crate::table::{FilterId, Report, Scan, Slab, Table, Tag, Tick};

pub(super) const ID: FilterId = FilterId(4);

const ON_EDGE: Flags = Flags::EPOLLIN.union(Flags::EPOLLET);
/// The tag of the signalfd. That of a signal's eventfd has the signal's number.
const BLOCKED: Tag = Tag::new(ID, 0);

#[derive(Default)]
pub(super) struct Signals {
    slots: Slab<Counted>,
    watched: FxHashMap<Signal, Watched>,
    /// Only a sign that a blocked signal is pending. It is never read.
    signalfd: Option<SignalFd>,
}

struct Counted {
    knote: u32,
    signal: Signal,
    /// The signal's count at the last delivery.
    reported: u64,
    _interception: Option<Interception>,
}

struct Watched {
    subscription: Subscription,
    slots: Vec<u32>,
}

impl Signals {
    pub(super) fn attach<T>(
        &mut self,
        table: &mut Table<T>,
        knote: u32,
        number: i32,
        intercepts: bool,
    ) -> Result<u32> {
        let signal = Signal::new(number)?;
        table.knotes[knote].mode.insert(Mode::CLEAR);
        let slot = self.slots.add(Counted {
            knote,
            signal,
            reported: signals::count(signal),
            _interception: intercepts.then(|| Interception::new(signal)),
        })?;
        let watching = self.watch(table, signal, slot);
        watching.inspect_err(|_| _ = self.detach(table, slot))?;
        Ok(slot)
    }

    fn watch<T>(&mut self, table: &mut Table<T>, signal: Signal, slot: u32) -> Result<()> {
        if let Some(watched) = self.watched.get_mut(&signal) {
            watched.slots.push(slot);
            return Ok(());
        }
        let watched = Watched {
            subscription: Subscription::new(signal)?,
            slots: vec![slot],
        };
        let eventfd = watched.subscription.eventfd();
        self.watched.insert(signal, watched);
        table.join(eventfd, ON_EDGE, Tag::new(ID, signal.number() as u32))?;
        self.update_signalfd(table)
    }

    fn set(&self) -> Set {
        self.watched.keys().copied().collect()
    }

    fn update_signalfd<T>(&mut self, table: &mut Table<T>) -> Result<()> {
        let set = self.set();
        match &self.signalfd {
            Some(signalfd) if set.is_empty() => {
                table.leave(signalfd.as_raw_fd());
                self.signalfd = None;
            }
            Some(signalfd) => signalfd.set_mask(&set.mask())?,
            None if set.is_empty() => {}
            None => {
                let flags = SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK;
                let signalfd = SignalFd::with_flags(&set.mask(), flags)?;
                table.join(signalfd.as_raw_fd(), ON_EDGE, BLOCKED)?;
                self.signalfd = Some(signalfd);
            }
        }
        Ok(())
    }
}

impl<T> FilterOps<T> for Signals {
    fn detach(&mut self, table: &mut Table<T>, slot: u32) -> Result<()> {
        let counted = self.slots.remove(slot);
        if let Some(watched) = self.watched.get_mut(&counted.signal) {
            watched.slots.retain(|&other| other != slot);
            if watched.slots.is_empty() {
                table.leave(watched.subscription.eventfd());
                self.watched.remove(&counted.signal);
                // A mask that is too wide only causes a needless turn.
                let _ = self.update_signalfd(table);
            }
        }
        Ok(())
    }

    fn evaluate(
        &mut self,
        _: &mut Table<T>,
        slot: u32,
        _: Tick,
        report: &mut Report,
    ) -> Result<bool> {
        let counted = &mut self.slots[slot];
        let count = signals::count(counted.signal);
        report.data = count - std::mem::replace(&mut counted.reported, count);
        Ok(report.data > 0)
    }

    fn absorb(&mut self, table: &mut Table<T>, tag: Tag, _: Flags, scan: &mut Scan) {
        if tag == BLOCKED {
            self.set().iter().for_each(signals::pending::count);
            // What that has counted comes as further reports.
            (scan.has_more, scan.has_news) = (true, true);
        } else if let Ok(signal) = Signal::new(tag.number as i32)
            && let Some(watched) = self.watched.get(&signal)
        {
            for counted in watched.slots.iter().map(|&slot| &self.slots[slot]) {
                if counted.reported != signals::count(signal) {
                    table.activate(counted.knote);
                }
            }
        }
    }
}
