//! The exit of a process, by pidfd.

use std::os::fd::{AsFd, AsRawFd, RawFd};

use nix::Result;
use nix::errno::Errno;
use trainshed_linux::pidfd::PidFd;

use crate::engine::{Key, Report, Source, State, Tag};
use crate::sys::Flags;
use crate::{Mode, ProcessNotes};

pub(crate) struct Process {
    pidfd: PidFd,
    pub(crate) notes: ProcessNotes,
    status: i32,
}

impl Process {
    pub(crate) fn fd(&self) -> RawFd {
        self.pidfd.as_fd().as_raw_fd()
    }

    /// Fails if no one asked about the exit, as nothing more can happen.
    pub(crate) fn evaluate(&self, report: &mut Report) -> Result<bool> {
        report.data = self.status as u64;
        report.fflags = ProcessNotes::EXIT.bits();
        report.eof = true;
        let wanted = self.notes.contains(ProcessNotes::EXIT);
        wanted.then_some(true).ok_or(Errno::ESRCH)
    }
}

impl<T: Clone> State<T> {
    pub(crate) fn attach_process(&mut self, key: Key, id: u32, notes: ProcessNotes) -> Result<()> {
        if !ProcessNotes::all().contains(notes) {
            return Err(Errno::ENOTSUP);
        }
        let process = Process {
            pidfd: PidFd::open(id)?,
            notes,
            status: 0,
        };
        let (index, serial) = (key.index, key.serial.get() as u16);
        let flags = Flags::EPOLLIN | Flags::EPOLLET;
        self.join(process.fd(), flags, Tag::Process { index, serial })?;
        let knote = &mut self.knotes[index];
        knote.source = Source::Process(process);
        knote.mode.insert(Mode::ONESHOT);
        Ok(())
    }

    pub(crate) fn process_fired(&mut self, index: u32, serial: u16) {
        if self.knotes.get(index).is_some_and(|knote| !knote.active)
            && self.key(index).serial.get() as u16 == serial
            && let Source::Process(process) = &mut self.knotes[index].source
        {
            // Now, because a disabled knote may be delivered long after the process is reaped.
            process.status = process.pidfd.wait_status().unwrap_or(0);
            self.activate(index);
        }
    }
}
