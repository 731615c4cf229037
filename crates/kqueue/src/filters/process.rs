//! The exit of a process. A pidfd reports it, and where a sandbox refuses those, it is polled for.

use std::os::fd::{AsFd, AsRawFd};

use nix::Result;
use nix::errno::Errno;
use trainshed_linux::pidfd::{self, PidFd};

use super::ops::FilterOps;
use crate::filter::{Filter, Mode, ProcessNotes};
use crate::sys::Flags;
use crate::table::{FilterId, Report, Scan, Slab, Table, Tag, Tick};

pub(super) const ID: FilterId = FilterId(3);

#[derive(Default)]
pub(super) struct Processes {
    slots: Slab<Process>,
    serial: u16,
}

struct Process {
    knote: u32,
    id: u32,
    pidfd: Option<PidFd>,
    /// Tells this knote's reports from those of an earlier one in the slot.
    serial: u16,
    notes: ProcessNotes,
    /// The wait status once it has ended, which is 0 where Linux does not tell.
    status: Option<i32>,
}

impl Processes {
    pub(super) fn attach<T>(
        &mut self,
        table: &mut Table<T>,
        knote: u32,
        id: u32,
        notes: ProcessNotes,
    ) -> Result<u32> {
        if !ProcessNotes::all().contains(notes) {
            return Err(Errno::ENOTSUP);
        }
        let (pidfd, status) = match PidFd::open(id) {
            Err(Errno::EPERM | Errno::EACCES | Errno::ENOSYS | Errno::ENODEV) => {
                (None, pidfd::status_by_id(id)?)
            }
            pidfd => (Some(pidfd?), None),
        };
        let fd = pidfd.as_ref().map(|pidfd| pidfd.as_fd().as_raw_fd());
        let serial = self.serial.wrapping_add(1);
        self.serial = serial;
        let slot = self.slots.add(Process {
            knote,
            id,
            pidfd,
            serial,
            notes,
            status,
        })?;
        table.knotes[knote].mode.insert(Mode::ONESHOT);
        match fd {
            Some(fd) => {
                let tag = Tag {
                    serial,
                    ..Tag::new(ID, slot)
                };
                let joined = table.join(fd, Flags::EPOLLIN | Flags::EPOLLET, tag);
                joined.inspect_err(|_| drop(self.slots.remove(slot)))?;
            }
            None if status.is_some() => table.activate(knote),
            None => table.recheck_later(knote),
        }
        Ok(slot)
    }
}

impl<T> FilterOps<T> for Processes {
    fn detach(&mut self, table: &mut Table<T>, slot: u32) -> Result<()> {
        if let Some(pidfd) = self.slots.remove(slot).pidfd {
            table.leave(pidfd.as_fd().as_raw_fd());
        }
        Ok(())
    }

    fn evaluate(
        &mut self,
        table: &mut Table<T>,
        slot: u32,
        _: Tick,
        report: &mut Report,
    ) -> Result<bool> {
        let process = &self.slots[slot];
        let poll = || pidfd::status_by_id(process.id).unwrap_or(Some(0));
        let Some(status) = process.status.or_else(poll) else {
            table.recheck_later(process.knote);
            return Ok(false);
        };
        report.data = status as u64;
        report.fflags = ProcessNotes::EXIT.bits();
        report.eof = true;
        // If no one asked about the exit, the knote just goes, as nothing more can happen.
        let wanted = process.notes.contains(ProcessNotes::EXIT);
        wanted.then_some(true).ok_or(Errno::ESRCH)
    }

    fn absorb(&mut self, table: &mut Table<T>, tag: Tag, _: Flags, scan: &mut Scan) {
        scan.has_news = true;
        if let Some(process) = self.slots.get(tag.number)
            && process.serial == tag.serial
            && let (Some(pidfd), None) = (&process.pidfd, process.status)
        {
            table.activate(process.knote);
            // Now, because a disabled knote may be delivered long after the process is reaped.
            self.slots[tag.number].status = Some(pidfd.wait_status().unwrap_or(0));
        }
    }

    fn modify(&mut self, _: &mut Table<T>, slot: u32, filter: Filter<'_>) -> Result<()> {
        let Filter::Process(_, notes) = filter else {
            return Err(Errno::EINVAL);
        };
        self.slots[slot].notes = notes;
        Ok(())
    }
}
