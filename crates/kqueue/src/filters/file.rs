//! Files and directories, by inotify.
//!
//! Two kinds of knote live here: those that ask for notes, and those that wait to read or write a
//! descriptor that epoll refuses. The latter are always active, unless they are put off until the
//! file is next written.

use std::os::fd::{AsFd, AsRawFd, RawFd};

use nix::Result;
use nix::errno::Errno;
use nix::sys::inotify::{AddWatchFlags as In, InitFlags, Inotify, InotifyEvent, WatchDescriptor};
use rustc_hash::FxHashMap;

use super::notes::{Activity, Snapshot, inotify_mask};
use crate::engine::{Report, Source, State, Tag, trim};
use crate::sys::{self, Flags};
use crate::{Mode, VnodeNotes};

/// Bounds one turn's work in a storm. What is left keeps the descriptor readable.
const MOST_READS: usize = 64;

pub(crate) struct File {
    fd: RawFd,
    snapshot: Snapshot,
    is_marked: bool,
    /// `None` for a knote that waits to read or write.
    wanted: Option<VnodeNotes>,
    happened: VnodeNotes,
    watch: Option<WatchDescriptor>,
    /// The removal of an open directory is told only to its parent.
    parent: Option<WatchDescriptor>,
}

impl File {
    fn new(fd: RawFd, wanted: Option<VnodeNotes>) -> Result<Box<Self>> {
        Ok(Box::new(Self {
            fd,
            snapshot: Snapshot::of(fd)?,
            is_marked: false,
            wanted,
            happened: VnodeNotes::empty(),
            watch: None,
            parent: None,
        }))
    }

    pub(crate) fn is_regular(&self) -> bool {
        self.snapshot.kind() == libc::S_IFREG
    }

    /// Makes [`check`](Self::check) tell this open file from a later one of the same inode.
    pub(crate) fn mark(&mut self) {
        self.is_marked = sys::mark(self.fd);
    }

    /// The file as it is now, unless its descriptor has been closed.
    pub(crate) fn check(&self) -> Result<Snapshot> {
        let now = Snapshot::of(self.fd)?;
        let reopened = self.is_marked && sys::is_unmarked(self.fd);
        let is_same = now.is_same_file(&self.snapshot) && !reopened;
        is_same.then_some(now).ok_or(Errno::EBADF)
    }

    pub(crate) fn evaluate(&mut self, mode: Mode, report: &mut Report) -> bool {
        report.is_file = self.is_regular();
        report.fflags = self.happened.bits();
        report.eof = self.happened.contains(VnodeNotes::REVOKE);
        if mode.contains(Mode::CLEAR) {
            self.happened = VnodeNotes::empty();
        }
        self.wanted.is_none() || report.fflags != 0
    }
}

#[derive(Default)]
pub(crate) struct Files {
    /// Kept once made, because closing one takes the kernel milliseconds.
    inotify: Option<Inotify>,
    /// A watch is of an inode, whichever descriptors lead to it.
    watches: FxHashMap<WatchDescriptor, Vec<u32>>,
}

impl<T: Clone> State<T> {
    pub(crate) fn attach_vnode(&mut self, index: u32, fd: RawFd, notes: VnodeNotes) -> Result<()> {
        let file = File::new(fd, Some(VnodeNotes::empty()))?;
        if matches!(file.snapshot.kind(), 0 | libc::S_IFSOCK) || sys::is_nameless(fd) {
            return Err(Errno::EINVAL);
        }
        self.knotes[index].source = Source::File(file);
        self.set_notes(index, notes)
    }

    /// Changes what a vnode knote asks for. What has already happened is kept if it is still wanted.
    pub(crate) fn set_notes(&mut self, index: u32, notes: VnodeNotes) -> Result<()> {
        if !VnodeNotes::all().contains(notes) {
            return Err(Errno::EINVAL);
        }
        self.watch_file(index, inotify_mask(notes))?;
        let file = self.file(index)?;
        if let Some(former) = file.wanted.replace(notes) {
            file.snapshot.catch_up(&file.check()?, former);
        }
        file.happened &= notes;
        self.watch_parent(index);
        Ok(())
    }

    pub(crate) fn attach_unpollable(&mut self, index: u32, fd: RawFd, reads: bool) -> Result<()> {
        let file = File::new(fd, None)?;
        let knote = &mut self.knotes[index];
        let has_edges = reads && file.is_regular() && knote.mode.contains(Mode::CLEAR);
        knote.source = Source::File(file);
        self.activate(index);
        if has_edges {
            self.watch_file(index, In::IN_MODIFY)?;
        }
        Ok(())
    }

    /// Has an inactive knote that waits to read a file activated by the next write.
    pub(crate) fn await_write(&mut self, index: u32) {
        if self.file(index).is_ok_and(|file| file.watch.is_none()) {
            let key = self.key(index);
            match self.watch_file(index, In::IN_MODIFY) {
                // The write may have come just before the watch.
                Ok(()) => self.activate(index),
                Err(_) if self.find(key).is_ok() => self.retry_later(index),
                Err(_closed) => {}
            }
        }
    }

    pub(crate) fn detach_file(&mut self, index: u32, file: &File) {
        for watch in [file.watch, file.parent].into_iter().flatten() {
            self.unwatch(index, watch);
        }
    }

    pub(crate) fn file(&mut self, index: u32) -> Result<&mut File> {
        match &mut self.knotes[index].source {
            Source::File(file) => Ok(file),
            _ => Err(Errno::EINVAL),
        }
    }

    /// Fails, and removes the knote, if it is of a file whose descriptor has been closed.
    #[inline]
    pub(crate) fn check_file(&mut self, index: u32) -> Result<()> {
        match self.file(index) {
            Ok(file) => file.check().map(drop).inspect_err(|_| self.retire(index)),
            Err(_other_filter) => Ok(()),
        }
    }

    fn watch_file(&mut self, index: u32, mask: In) -> Result<()> {
        let fd = self.file(index)?.fd;
        let watch = self.add_watch(fd, "", mask)?;
        // What is queued happened before this change.
        let key = self.key(index);
        self.read_inotify();
        self.find(key)?;
        // The kernel ends a watch when the last link goes, so even an old knote may get a new one.
        let former = self.file(index)?.watch.replace(watch);
        if former != Some(watch) {
            self.files.watches.entry(watch).or_default().push(index);
            former.inspect(|&former| self.unwatch(index, former));
            let file = self.file(index)?;
            file.snapshot = file.check()?;
        }
        Ok(())
    }

    /// If the parent cannot be read, a directory's removal is found with its next other change.
    fn watch_parent(&mut self, index: u32) {
        let Ok(file) = self.file(index) else { return };
        let wants_delete = file
            .wanted
            .is_some_and(|notes| notes.contains(VnodeNotes::DELETE));
        if !wants_delete || file.snapshot.kind() != libc::S_IFDIR {
            return;
        }
        let (fd, own, former) = (file.fd, file.watch, file.parent);
        let parent = self.add_watch(fd, "/..", In::IN_DELETE | In::IN_MOVED_TO);
        if let Some(parent) = parent
            .ok()
            .filter(|&new| ![own, former].contains(&Some(new)))
        {
            self.files.watches.entry(parent).or_default().push(index);
            if let Ok(file) = self.file(index) {
                file.parent = Some(parent);
            }
            former.inspect(|&former| self.unwatch(index, former));
        }
    }

    /// inotify takes only paths, and this one still leads to a renamed or deleted file.
    fn add_watch(&mut self, fd: RawFd, suffix: &str, mask: In) -> Result<WatchDescriptor> {
        let inotify = match self.files.inotify.take() {
            Some(inotify) => inotify,
            None => {
                let inotify = Inotify::init(InitFlags::IN_CLOEXEC | InitFlags::IN_NONBLOCK)?;
                self.join(inotify.as_fd().as_raw_fd(), Flags::EPOLLIN, Tag::Files)?;
                inotify
            }
        };
        let path = format!("/proc/thread-self/fd/{fd}{suffix}");
        let mask = mask | In::from_bits_retain(libc::IN_MASK_ADD);
        match self
            .files
            .inotify
            .insert(inotify)
            .add_watch(path.as_str(), mask)
        {
            Err(Errno::ENOENT) => Err(Errno::ENOTSUP),
            result => result,
        }
    }

    fn unwatch(&mut self, index: u32, watch: WatchDescriptor) {
        let Some(knotes) = self.files.watches.get_mut(&watch) else {
            return;
        };
        knotes.retain(|&other| other != index);
        if knotes.is_empty()
            && let Some(inotify) = &self.files.inotify
        {
            // The kernel may have dropped it already.
            let _ = inotify.rm_watch(watch);
            self.files.watches.remove(&watch);
            trim(&mut self.files.watches);
        }
    }

    pub(crate) fn read_inotify(&mut self) {
        let Some(inotify) = &self.files.inotify else {
            return;
        };
        let mut activities: FxHashMap<WatchDescriptor, Activity> = FxHashMap::default();
        // In the order of their first events, so that one rename's delete comes before its move.
        let mut order = Vec::new();
        let mut note = |watch, event: &InotifyEvent| {
            let activity = activities.entry(watch).or_insert_with(|| {
                order.push(watch);
                Activity::default()
            });
            activity.add(event);
        };
        for event in std::iter::from_fn(|| inotify.read_events().ok())
            .take(MOST_READS)
            .flatten()
        {
            if event.mask.contains(In::IN_Q_OVERFLOW) {
                self.files
                    .watches
                    .keys()
                    .for_each(|&watch| note(watch, &event));
            } else {
                note(event.wd, &event);
            }
        }
        for watch in order {
            for index in self.files.watches.get(&watch).cloned().unwrap_or_default() {
                self.file_changed(index, watch, &activities[&watch]);
            }
        }
    }

    fn file_changed(&mut self, index: u32, watch: WatchDescriptor, activity: &Activity) {
        let Ok(file) = self.file(index) else { return };
        let Ok(now) = file.check() else {
            return self.retire(index);
        };
        let notes = match file.watch == Some(watch) {
            true => file.snapshot.advance(now, activity),
            false => file.snapshot.notice_removal(&now),
        };
        let news = notes & file.wanted.unwrap_or(VnodeNotes::WRITE);
        if file.wanted.is_some() {
            file.happened |= news;
        }
        if !news.is_empty() {
            self.activate(index);
        }
        if notes.contains(VnodeNotes::RENAME) {
            self.watch_parent(index);
        }
    }
}
