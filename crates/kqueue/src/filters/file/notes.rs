//! BSD's notes, worked out from inotify's events and the file's status before and after them.
//!
//! inotify lumps together what BSD tells apart:
//!
//! | What happened | inotify's event | What tells it apart |
//! |---|---|---|
//! | A write, or a new size | `IN_MODIFY` | The size |
//! | Only the modification time was set | `IN_MODIFY` | No write could have left that time |
//! | Only the access time was set | `IN_ACCESS` | The change time, which a read leaves alone |
//! | A link or an unlink | `IN_ATTRIB` | The link count, or the file's [`Location`] |
//! | Any other attribute, or both times | `IN_ATTRIB` | It is none of the above |
//! | A directory was removed | `IN_DELETE`, on its parent | As for an unlink |

use std::mem;
use std::os::fd::RawFd;

use nix::sys::inotify::{AddWatchFlags as In, InotifyEvent};
use trainshed_linux::clock::Clock;

use super::location::Location;
use crate::filter::VnodeNotes as Notes;
use crate::sys::{self, Status};

const ENTRY_CHANGES: In = In::IN_CREATE.union(In::IN_DELETE).union(In::IN_MOVE);
/// The events on its parent by which a directory can go.
pub(super) const REMOVALS: In = In::IN_DELETE.union(In::IN_MOVED_TO);

/// Events that are a note all by themselves.
const PLAIN: [(In, Notes); 6] = [
    (In::IN_MOVE_SELF, Notes::RENAME),
    (In::IN_UNMOUNT, Notes::REVOKE),
    (In::IN_CLOSE_NOWRITE, Notes::CLOSE),
    (In::IN_CLOSE_WRITE, Notes::CLOSE_WRITE),
    (In::IN_ACCESS, Notes::READ),
    (In::IN_OPEN, Notes::OPEN),
];

/// The sum of the events on one watch.
#[derive(Default)]
pub(super) struct Activity {
    notes: Notes,
    modified: bool,
    attributes_changed: bool,
    /// Events were lost, so there is only the status to go by.
    overflowed: bool,
    subdirectory_may_be_gone: bool,
    /// Renames of which only one half was in this directory: the cookie, and whether the entry
    /// is a directory.
    half_moves: Vec<(u32, bool)>,
}

impl Activity {
    /// What happens inside an entry is no concern of its directory's.
    pub(super) fn is_concerned(event: &InotifyEvent) -> bool {
        event.name.is_none() || event.mask.intersects(ENTRY_CHANGES)
    }

    pub(super) fn add(&mut self, event: &InotifyEvent) {
        let mask = event.mask;
        if event.name.is_none() {
            self.overflowed |= mask.contains(In::IN_Q_OVERFLOW);
            self.modified |= mask.contains(In::IN_MODIFY);
            self.attributes_changed |= mask.contains(In::IN_ATTRIB);
            let plain = PLAIN.iter().filter(|pair| mask.contains(pair.0));
            return self.notes.extend(plain.map(|pair| pair.1));
        }
        let is_directory = mask.contains(In::IN_ISDIR);
        self.notes |= Notes::WRITE;
        self.subdirectory_may_be_gone |= is_directory && mask.intersects(REMOVALS);
        if mask.intersects(In::IN_MOVE) {
            let half = (event.cookie, is_directory);
            match self.half_moves.iter().rposition(|&other| other == half) {
                Some(other) => _ = self.half_moves.swap_remove(other),
                None => self.half_moves.push(half),
            }
        } else if is_directory {
            self.notes |= Notes::LINK;
        }
    }

    pub(super) fn may_have_removed_subdirectory(&self) -> bool {
        self.subdirectory_may_be_gone || self.overflowed
    }
}

/// A file as it was when its notes were last worked out.
pub(super) struct Snapshot {
    pub(super) status: Status,
    location: Location,
    /// The last change was to the link count, and its event may be still to come.
    awaits_link_event: bool,
}

impl Snapshot {
    pub(super) fn new(status: Status) -> Self {
        Self {
            status,
            location: Location::default(),
            awaits_link_event: false,
        }
    }

    /// Starts afresh from `status`, for a knote that wants notes.
    pub(super) fn reset(&mut self, fd: RawFd, status: Status) {
        self.status = status;
        self.relocate(fd, &status);
    }

    pub(super) fn is_directory(&self) -> bool {
        sys::kind(&self.status) == libc::S_IFDIR
    }

    /// The events that `notes` are made from.
    pub(super) fn inotify_mask(&self, notes: Notes) -> In {
        let plain = PLAIN.iter().filter(|pair| notes.contains(pair.1));
        let mut mask = In::IN_ATTRIB | In::IN_MOVE_SELF | plain.map(|pair| pair.0).collect();
        let mut ask = |events: In, any_of: Notes| {
            if notes.intersects(any_of) {
                mask |= events;
            }
        };
        if self.is_directory() {
            ask(ENTRY_CHANGES, Notes::WRITE | Notes::EXTEND | Notes::LINK);
            // Not `IN_ACCESS` too, or every read of an entry would wake the queue.
            ask(In::IN_MODIFY, Notes::ATTRIB);
        } else {
            ask(
                In::IN_MODIFY,
                Notes::WRITE | Notes::EXTEND | Notes::TRUNCATE,
            );
            ask(In::IN_MODIFY | In::IN_ACCESS, Notes::ATTRIB);
        }
        mask
    }

    /// The notes for `activity`, after which the file has the status `new`. A few depend on which
    /// ones are `wanted`.
    pub(super) fn advance(
        &mut self,
        fd: RawFd,
        new: Status,
        activity: &Activity,
        wanted: Notes,
    ) -> Notes {
        let old = mem::replace(&mut self.status, new);
        let mut notes = activity.notes;
        if activity.attributes_changed
            || activity.overflowed
            || notes.contains(Notes::RENAME)
            || old.st_nlink != new.st_nlink
        {
            // Unless events were lost, inotify's word on a rename is the better one.
            let unless_reported = when(!activity.overflowed, Notes::RENAME);
            notes |= self.relocate(fd, &new) - unless_reported;
        }
        let owners = |status: &Status| (status.st_mode, status.st_uid, status.st_gid);
        notes |= when(owners(&old) != owners(&new), Notes::ATTRIB);
        notes |= when(modification_time_was_set(&old, &new), Notes::ATTRIB);
        if activity.overflowed {
            let written = modified_at(&old) != modified_at(&new) || old.st_size != new.st_size;
            let is_explained = written
                || notes.intersects(Notes::RENAME | Notes::DELETE)
                || old.st_nlink != new.st_nlink;
            let changed = changed_at(&old) != changed_at(&new);
            notes |= when(written, Notes::WRITE) | when(changed && !is_explained, Notes::ATTRIB);
        }
        match self.is_directory() {
            true => notes | self.directory_notes(&old, activity),
            false => self.with_file_notes(notes, &old, activity, wanted),
        }
    }

    fn directory_notes(&self, old: &Status, activity: &Activity) -> Notes {
        if self.location.is_unlinked {
            return Notes::empty();
        }
        // Some file systems do not count subdirectories in the link count.
        let relinked = old.st_nlink != self.status.st_nlink
            || (activity.half_moves.iter()).any(|&(_, is_directory)| is_directory);
        when(
            activity.attributes_changed || activity.modified,
            Notes::ATTRIB,
        ) | when(relinked, Notes::LINK)
            | when(!activity.half_moves.is_empty(), Notes::EXTEND)
    }

    fn with_file_notes(
        &mut self,
        mut notes: Notes,
        old: &Status,
        activity: &Activity,
        wanted: Notes,
    ) -> Notes {
        let new = &self.status;
        let relinked = old.st_nlink != new.st_nlink || notes.contains(Notes::DELETE);
        let changed = changed_at(old) != changed_at(new);
        let resized = old.st_size != new.st_size;
        let written = modified_at(old) != modified_at(new) || resized;

        let touched = written && !activity.modified;
        let is_link_event = !touched && (relinked || self.awaits_link_event && !changed);
        self.awaits_link_event = relinked && !activity.attributes_changed;
        notes |= when(activity.attributes_changed && !is_link_event, Notes::ATTRIB);

        if notes.contains(Notes::READ) && accessed_at(old) != accessed_at(new) {
            let now = Clock::Wall.now().into();
            let no_read_left_it = !(changed_at(old)..=now).contains(&accessed_at(new));
            let is_explained = written || relinked || notes.contains(Notes::RENAME);
            notes |= when(no_read_left_it || changed && !is_explained, Notes::ATTRIB);
        }
        // A write may hide behind a time that was set, so the knote has to get one note or the
        // other.
        let only_time_was_set = modification_time_was_set(old, new)
            && changed
            && !resized
            && !activity.attributes_changed
            && wanted.contains(Notes::ATTRIB);
        // FreeBSD has no note for a truncation, and reports a change of attributes.
        let truncation = match wanted.contains(Notes::TRUNCATE) {
            true => Notes::TRUNCATE,
            false => Notes::ATTRIB,
        };
        notes
            | when(activity.modified && !only_time_was_set, Notes::WRITE)
            | when(new.st_size > old.st_size, Notes::EXTEND)
            | when(new.st_size < old.st_size, truncation)
            | when(relinked, Notes::LINK)
            | when(new.st_nlink < old.st_nlink, Notes::DELETE)
    }

    /// Passes over the changes that made no event because only `notes` were asked for.
    pub(super) fn catch_up(&mut self, now: &Status, notes: Notes) {
        let (mask, is_directory) = (self.inotify_mask(notes), self.is_directory());
        let status = &mut self.status;
        if !mask.contains(In::IN_MODIFY) {
            status.st_size = now.st_size;
            (status.st_mtime, status.st_mtime_nsec) = (now.st_mtime, now.st_mtime_nsec);
        }
        if !mask.contains(In::IN_ACCESS) {
            (status.st_atime, status.st_atime_nsec) = (now.st_atime, now.st_atime_nsec);
        }
        if is_directory && !mask.contains(ENTRY_CHANGES) && now.st_nlink > 0 {
            status.st_nlink = now.st_nlink;
        }
    }

    /// Says once that a directory has been removed.
    pub(super) fn notice_removal(&mut self, fd: RawFd, now: &Status) -> Notes {
        let is_unlinked =
            now.st_nlink == 0 || Location::of(fd, now).is_some_and(|it| it.is_unlinked);
        when(
            is_unlinked && !mem::replace(&mut self.location.is_unlinked, true),
            Notes::DELETE,
        )
    }

    /// Looks where the file is now, and says whether it has been renamed or has lost its name.
    fn relocate(&mut self, fd: RawFd, now: &Status) -> Notes {
        let was_unlinked = self.location.is_unlinked;
        let mut notes = Notes::empty();
        if let Some(location) = Location::of(fd, now) {
            notes = when(location.is_moved_from(&self.location), Notes::RENAME);
            self.location = location;
        }
        self.location.is_unlinked |= now.st_nlink == 0;
        notes | when(self.location.is_unlinked && !was_unlinked, Notes::DELETE)
    }
}

fn when(happened: bool, notes: Notes) -> Notes {
    if happened { notes } else { Notes::empty() }
}

/// A write leaves a modification time between the change times from before and after it.
fn modification_time_was_set(old: &Status, new: &Status) -> bool {
    let time = modified_at(new);
    time != modified_at(old)
        && time != changed_at(new)
        && !(changed_at(old)..changed_at(new)).contains(&time)
}

fn accessed_at(status: &Status) -> i128 {
    nanos(status.st_atime, status.st_atime_nsec)
}

fn modified_at(status: &Status) -> i128 {
    nanos(status.st_mtime, status.st_mtime_nsec)
}

fn changed_at(status: &Status) -> i128 {
    nanos(status.st_ctime, status.st_ctime_nsec)
}

fn nanos(seconds: i64, nanos: i64) -> i128 {
    i128::from(seconds) * 1_000_000_000 + i128::from(nanos)
}
