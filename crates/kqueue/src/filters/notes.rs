//! BSD's notes, worked out from inotify's events and the file's status before and after them.

use std::os::fd::RawFd;

use nix::sys::inotify::{AddWatchFlags as In, InotifyEvent};

use crate::{VnodeNotes as Notes, sys};

const ENTRY_CHANGES: In = In::IN_CREATE.union(In::IN_DELETE).union(In::IN_MOVE);

/// Events that are a note all by themselves.
const PLAIN: [(In, Notes); 7] = [
    (In::IN_MODIFY, Notes::WRITE),
    (In::IN_MOVE_SELF, Notes::RENAME),
    (In::IN_UNMOUNT, Notes::REVOKE),
    (In::IN_CLOSE_NOWRITE, Notes::CLOSE),
    (In::IN_CLOSE_WRITE, Notes::CLOSE_WRITE),
    (In::IN_ACCESS, Notes::READ),
    (In::IN_OPEN, Notes::OPEN),
];

/// The events that `notes` are made from.
pub(super) fn inotify_mask(notes: Notes) -> In {
    let plain = PLAIN.iter().filter(|pair| notes.contains(pair.1));
    // An unlink shows only as a change of attributes until the file's last close.
    let mut mask = In::IN_ATTRIB | In::IN_MOVE_SELF | plain.map(|pair| pair.0).collect();
    if notes.intersects(Notes::EXTEND | Notes::TRUNCATE) {
        mask |= In::IN_MODIFY;
    }
    if notes.intersects(Notes::WRITE | Notes::EXTEND | Notes::LINK) {
        mask |= ENTRY_CHANGES;
    }
    mask
}

/// The sum of the events on one watch.
#[derive(Default)]
pub(super) struct Activity {
    notes: Notes,
    attributes_changed: bool,
    /// Events were lost, so there is only the status to go by.
    overflowed: bool,
    /// The cookies of renames of which only one half was in this directory.
    half_moves: Vec<u32>,
}

impl Activity {
    pub(super) fn add(&mut self, event: &InotifyEvent) {
        let mask = event.mask;
        self.overflowed |= mask.contains(In::IN_Q_OVERFLOW);
        if event.name.is_none() {
            self.attributes_changed |= mask.contains(In::IN_ATTRIB);
            let plain = PLAIN.iter().filter(|pair| mask.contains(pair.0));
            self.notes.extend(plain.map(|pair| pair.1));
        } else if mask.intersects(In::IN_MOVE) {
            self.notes |= Notes::WRITE;
            match self
                .half_moves
                .iter()
                .rposition(|&cookie| cookie == event.cookie)
            {
                Some(half) => _ = self.half_moves.swap_remove(half),
                None => self.half_moves.push(event.cookie),
            }
        } else if mask.intersects(ENTRY_CHANGES) {
            self.notes |= Notes::WRITE;
            if mask.contains(In::IN_ISDIR) {
                self.notes |= Notes::LINK;
            }
        }
    }
}

/// A file's status when its notes were last worked out.
pub(crate) struct Snapshot {
    status: sys::Status,
    /// The last change was to the link count, and its event may be still to come.
    relinked: bool,
}

impl Snapshot {
    pub(super) fn of(fd: RawFd) -> nix::Result<Self> {
        let (status, relinked) = (sys::stat(fd)?, false);
        Ok(Self { status, relinked })
    }

    pub(super) fn kind(&self) -> libc::mode_t {
        self.status.st_mode & libc::S_IFMT
    }

    pub(super) fn is_same_file(&self, other: &Self) -> bool {
        (self.status.st_dev, self.status.st_ino) == (other.status.st_dev, other.status.st_ino)
    }

    /// The notes for `activity`, after which the file was as in `now`.
    pub(super) fn advance(&mut self, mut now: Self, activity: &Activity) -> Notes {
        let mut notes = activity.notes | self.notice_removal(&now);
        let (old, new) = (&self.status, &now.status);
        let mut note =
            |note: Notes, happened: bool| notes |= if happened { note } else { Notes::empty() };

        let relinked = old.st_nlink != new.st_nlink;
        let changed = (old.st_ctime, old.st_ctime_nsec) != (new.st_ctime, new.st_ctime_nsec);
        let written = (old.st_mtime, old.st_mtime_nsec) != (new.st_mtime, new.st_mtime_nsec);
        let reassigned =
            (old.st_mode, old.st_uid, old.st_gid) != (new.st_mode, new.st_uid, new.st_gid);
        now.relinked = relinked && !activity.attributes_changed;
        // A change of the link count comes as one of attributes, unless a subdirectory made it.
        let comes_as_attributes = self.kind() != libc::S_IFDIR || new.st_nlink == 0;
        let touched = written && !activity.notes.contains(Notes::WRITE);
        let explained = comes_as_attributes && !touched && (relinked || self.relinked && !changed);
        note(
            Notes::ATTRIB,
            reassigned || activity.attributes_changed && !explained,
        );
        note(Notes::LINK, relinked);
        note(Notes::WRITE, activity.overflowed && written);
        if self.kind() == libc::S_IFDIR {
            note(Notes::EXTEND, !activity.half_moves.is_empty());
        } else {
            note(Notes::DELETE, new.st_nlink < old.st_nlink);
            note(
                Notes::WRITE,
                activity.overflowed && new.st_size != old.st_size,
            );
            note(Notes::EXTEND, new.st_size > old.st_size);
            note(Notes::TRUNCATE, new.st_size < old.st_size);
        }
        *self = now;
        notes
    }

    /// Passes over the changes that made no event because only `notes` were asked for.
    pub(super) fn catch_up(&mut self, now: &Self, notes: Notes) {
        let mask = inotify_mask(notes);
        if !mask.contains(In::IN_MODIFY) {
            self.status.st_size = now.status.st_size;
        }
        if self.kind() == libc::S_IFDIR && !mask.contains(ENTRY_CHANGES) && now.status.st_nlink > 0
        {
            self.status.st_nlink = now.status.st_nlink;
        }
    }

    /// Says once that a directory has been removed.
    pub(super) fn notice_removal(&mut self, now: &Self) -> Notes {
        if self.kind() != libc::S_IFDIR || self.status.st_nlink == 0 || now.status.st_nlink != 0 {
            return Notes::empty();
        }
        self.status.st_nlink = 0;
        Notes::DELETE
    }
}
