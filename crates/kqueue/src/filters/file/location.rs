//! Where an open file is in its file system, as /proc shows it.

use std::ffi::{OsStr, OsString};
use std::os::fd::RawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use trainshed_linux::file;

use crate::sys::Status;

/// The device and the inode number.
pub(super) fn identity(status: &Status) -> (u64, u64) {
    (status.st_dev, status.st_ino)
}

#[derive(Default)]
pub(super) struct Location {
    name: OsString,
    /// By its identity, which does not change when a directory above it is renamed.
    directory: Option<(u64, u64)>,
    /// The name that the file was opened by has been removed. Overlays and FUSE tell in no other
    /// way, since they can leave the link count as it was.
    pub(super) is_unlinked: bool,
}

impl Location {
    /// Where the file `fd` with this `status` is now.
    pub(super) fn of(fd: RawFd, status: &Status) -> Option<Self> {
        let link = std::fs::read_link(format!("/proc/thread-self/fd/{fd}")).ok()?;
        let identity_at = |path: &Path| file::stat(path).ok().map(|found| identity(&found));
        // The kernel appends this word, but a real name may end in it too.
        let former = (link.as_os_str().as_bytes().strip_suffix(b" (deleted)"))
            .filter(|_| identity_at(&link) != Some(identity(status)));
        let path = former.map_or(&*link, |bytes| Path::new(OsStr::from_bytes(bytes)));
        Some(Self {
            name: path.file_name().unwrap_or_default().to_owned(),
            directory: path.parent().and_then(identity_at),
            is_unlinked: former.is_some(),
        })
    }

    /// Whether the file must have been renamed to get here from `earlier`.
    pub(super) fn is_moved_from(&self, earlier: &Self) -> bool {
        let directories = self.directory.zip(earlier.directory);
        self.name != earlier.name || directories.is_some_and(|(new, old)| new != old)
    }
}
