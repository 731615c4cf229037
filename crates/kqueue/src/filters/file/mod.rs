//! Files and directories, by inotify.
//!
//! Two kinds of knote live here: those that ask for notes, and those that wait to read or write a
//! descriptor that never blocks. The latter are always active, unless their event is declined,
//! which puts them off until the file is next written.

mod location;
mod notes;
mod watches;

use std::os::fd::RawFd;

use nix::Result;
use nix::errno::Errno;
use nix::sys::inotify::AddWatchFlags as In;
use rustc_hash::FxHashMap;

use self::location::identity;
use self::notes::{Activity, REMOVALS, Snapshot};
use self::watches::{Instance, Watch, Watches};
use super::ops::FilterOps;
use crate::filter::{Filter, Mode, VnodeNotes};
use crate::sys::{self, FileSystem, Flags, Status};
use crate::table::{FilterId, Report, Scan, Slab, Table, Tag, Tick, Trigger, trim};

pub(super) const ID: FilterId = FilterId(2);

#[derive(Default)]
pub(super) struct Files {
    slots: Slab<Box<File>>,
    watches: Watches,
    /// The slots that have marked each descriptor.
    marked: FxHashMap<RawFd, Vec<u32>>,
}

/// A knote of this filter.
struct File {
    knote: u32,
    fd: RawFd,
    custody: Custody,
    snapshot: Snapshot,
    /// `None` for a knote that waits to read or write.
    wanted: Option<VnodeNotes>,
    happened: VnodeNotes,
    watch: Option<Watch>,
    /// The removal of an open directory is told only to its parent.
    parent: Option<Watch>,
}

/// How a knote knows that its descriptor has not been closed and opened again.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Custody {
    /// The program has undertaken to keep it open.
    Promised,
    /// The open file bears a [mark](sys::mark), which a new one lacks.
    Marked,
    /// There is only the inode number to go by.
    Unknown,
    Lost,
}

impl File {
    fn is_regular(&self) -> bool {
        sys::kind(&self.snapshot.status) == libc::S_IFREG
    }

    fn instance(&self) -> Instance {
        match self.snapshot.is_directory() {
            true => Instance::Directories,
            false => Instance::Files,
        }
    }

    /// The file's status now. Fails if its descriptor has been closed.
    fn check(&self) -> Result<Status> {
        let known = &self.snapshot.status;
        let now = match sys::stat(self.fd) {
            Err(Errno::EBADF) => return Err(Errno::EBADF),
            // FUSE and NFS have no status for what has been removed.
            now => now.unwrap_or(*known),
        };
        // On an overlay, the first write to a file can change its inode number.
        let is_copied_up = || {
            sys::kind(&now) == sys::kind(known) && sys::file_system(self.fd) == FileSystem::Overlay
        };
        let is_same_inode = identity(&now) == identity(known);
        let is_open = match self.custody {
            Custody::Promised => is_same_inode || is_copied_up(),
            Custody::Marked => !sys::is_unmarked(self.fd) && (is_same_inode || is_copied_up()),
            Custody::Unknown => is_same_inode,
            Custody::Lost => false,
        };
        is_open.then_some(now).ok_or(Errno::EBADF)
    }

    /// Like [`check`](Self::check), but a failure also has the knote removed.
    fn verify<T>(&mut self, table: &mut Table<T>) -> Result<Status> {
        self.check().inspect_err(|_| {
            self.custody = Custody::Lost;
            table.orphan(self.knote);
        })
    }
}

impl Files {
    pub(super) fn attach_vnode<T>(
        &mut self,
        table: &mut Table<T>,
        knote: u32,
        fd: RawFd,
        notes: VnodeNotes,
    ) -> Result<u32> {
        let status = sys::stat(fd)?;
        if matches!(sys::kind(&status), 0 | libc::S_IFSOCK)
            || matches!(
                sys::file_system(fd),
                FileSystem::Pipes | FileSystem::Anonymous
            )
        {
            return Err(Errno::EINVAL);
        }
        let slot = self.add(table, knote, fd, status)?;
        let watching = self.set_notes(table, slot, notes);
        watching.inspect_err(|_| _ = self.detach(table, slot))?;
        Ok(slot)
    }

    pub(super) fn attach_io<T>(
        &mut self,
        table: &mut Table<T>,
        knote: u32,
        fd: RawFd,
        reads: bool,
    ) -> Result<u32> {
        let slot = self.add(table, knote, fd, sys::stat(fd)?)?;
        if reads && self.slots[slot].is_regular() && table.knotes[knote].mode.contains(Mode::CLEAR)
        {
            let watching = self.watch(table, slot, In::IN_MODIFY);
            watching.inspect_err(|_| _ = self.detach(table, slot))?;
        }
        table.activate(knote);
        Ok(slot)
    }

    fn add<T>(
        &mut self,
        table: &mut Table<T>,
        knote: u32,
        fd: RawFd,
        status: Status,
    ) -> Result<u32> {
        table.knotes[knote].trigger = match table.knotes[knote].mode.contains(Mode::CLEAR) {
            true => Trigger::Edge,
            false => Trigger::Other,
        };
        let slot = self.slots.add(Box::new(File {
            knote,
            fd,
            custody: Custody::Promised,
            snapshot: Snapshot::new(status),
            wanted: None,
            happened: VnodeNotes::empty(),
            watch: None,
            parent: None,
        }))?;
        if table.descriptors_may_close {
            let marked = self.marked.entry(fd).or_default();
            // First, because the new mark would pass for that of an older knote with this number.
            for &older in marked.iter() {
                let _closed = self.slots[older].verify(table);
            }
            marked.push(slot);
            self.slots[slot].custody = match sys::mark(fd) {
                true => Custody::Marked,
                false => Custody::Unknown,
            };
        }
        Ok(slot)
    }

    /// Changes what a vnode knote asks for. What has already happened is kept if it is still
    /// wanted.
    fn set_notes<T>(&mut self, table: &mut Table<T>, slot: u32, notes: VnodeNotes) -> Result<()> {
        if !VnodeNotes::all().contains(notes) {
            return Err(Errno::EINVAL);
        }
        self.watch(table, slot, self.slots[slot].snapshot.inotify_mask(notes))?;
        let file = &mut self.slots[slot];
        if let Some(former) = file.wanted.replace(notes) {
            file.snapshot.catch_up(&file.check()?, former);
        }
        file.happened &= notes;
        self.watch_parent(slot);
        Ok(())
    }

    fn watch<T>(&mut self, table: &mut Table<T>, slot: u32, mask: In) -> Result<()> {
        let instance = self.slots[slot].instance();
        self.watches.open(table, ID, instance)?;
        // What is queued happened before this change, so it must not reach the knote after it.
        self.read(table, instance);
        let file = &mut self.slots[slot];
        let watch = self.watches.add(instance, (file.fd, ""), mask, slot)?;
        // The kernel ends a watch when the last link goes, so even an old knote may get a new one.
        let former = file.watch.replace(watch);
        if former != Some(watch) {
            former.inspect(|&former| self.watches.remove(former, slot));
            file.snapshot.reset(file.fd, file.check()?);
        }
        Ok(())
    }

    /// If the parent cannot be read, a directory's removal is found with its next other change.
    fn watch_parent(&mut self, slot: u32) {
        let file = &mut self.slots[slot];
        let wants_delete = file.wanted.unwrap_or_default().contains(VnodeNotes::DELETE);
        if wants_delete
            && file.snapshot.is_directory()
            && let path = (file.fd, "/..")
            && let Ok(parent) = self
                .watches
                .add(Instance::Directories, path, REMOVALS, slot)
            && ![file.watch, file.parent].contains(&Some(parent))
            && let Some(former) = file.parent.replace(parent)
        {
            self.watches.remove(former, slot);
        }
    }

    fn read<T>(&mut self, table: &mut Table<T>, instance: Instance) {
        for (watch, activity) in self.watches.read(instance) {
            for slot in self.watches.users(watch) {
                self.changed(table, slot, watch, &activity);
            }
        }
    }

    fn changed<T>(&mut self, table: &mut Table<T>, slot: u32, watch: Watch, activity: &Activity) {
        let file = &mut self.slots[slot];
        let is_own = file.watch == Some(watch);
        if !is_own && !activity.may_have_removed_subdirectory() {
            return;
        }
        let Ok(now) = file.verify(table) else { return };
        let wanted = file.wanted.unwrap_or(VnodeNotes::WRITE);
        let notes = match is_own {
            true => file.snapshot.advance(file.fd, now, activity, wanted),
            false => file.snapshot.notice_removal(file.fd, &now),
        };
        if file.wanted.is_some() {
            file.happened |= notes & wanted;
        }
        if notes.intersects(wanted) {
            table.activate(file.knote);
        }
        if notes.contains(VnodeNotes::RENAME) {
            self.watch_parent(slot);
        }
    }
}

impl<T> FilterOps<T> for Files {
    fn detach(&mut self, table: &mut Table<T>, slot: u32) -> Result<()> {
        let file = self.slots.remove(slot);
        if let Some(marked) = self.marked.get_mut(&file.fd) {
            marked.retain(|&other| other != slot);
            if marked.is_empty() {
                self.marked.remove(&file.fd);
                trim(&mut self.marked);
            }
        }
        for watch in [file.watch, file.parent].into_iter().flatten() {
            self.watches.remove(watch, slot);
        }
        if table.exposed && file.watch.is_some() {
            // The kernel confirms the end of a watch with an event, which would leave us readable.
            self.read(table, file.instance());
        }
        file.check().map(drop)
    }

    fn evaluate(
        &mut self,
        table: &mut Table<T>,
        slot: u32,
        _: Tick,
        report: &mut Report,
    ) -> Result<bool> {
        let file = &mut self.slots[slot];
        file.check()?;
        report.is_file = file.is_regular();
        report.fflags = file.happened.bits();
        report.eof = file.happened.contains(VnodeNotes::REVOKE);
        if table.knotes[file.knote].mode.contains(Mode::CLEAR) {
            file.happened = VnodeNotes::empty();
        }
        Ok(file.wanted.is_none() || report.fflags != 0)
    }

    fn absorb(&mut self, table: &mut Table<T>, tag: Tag, _: Flags, _: &mut Scan) {
        self.read(table, Instance::of(tag));
    }

    fn declined(&mut self, table: &mut Table<T>, slot: u32) {
        let File { knote, watch, .. } = *self.slots[slot];
        if watch.is_none() {
            match self.watch(table, slot, In::IN_MODIFY) {
                // The write may have come just before the watch.
                Ok(()) => table.activate(knote),
                Err(_no_watch) => table.recheck_later(knote),
            }
        }
    }

    fn toggled(&mut self, table: &mut Table<T>, slot: u32) -> Result<()> {
        match table.descriptors_may_close {
            true => self.slots[slot].verify(table).map(drop),
            false => Ok(()),
        }
    }

    fn refresh(&mut self, table: &mut Table<T>, slot: u32) {
        if let File {
            knote,
            wanted: None,
            ..
        } = *self.slots[slot]
        {
            table.activate(knote);
        }
    }

    fn modify(&mut self, table: &mut Table<T>, slot: u32, filter: Filter<'_>) -> Result<()> {
        let Filter::Vnode(_, notes) = filter else {
            return Err(Errno::EINVAL);
        };
        self.slots[slot].verify(table)?;
        self.set_notes(table, slot, notes)
    }
}
