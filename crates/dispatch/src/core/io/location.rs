//! A file that is opened when it is first needed.

use std::fs::OpenOptions;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};

use nix::errno::Errno;
use nix::fcntl::{self, OFlag};
use nix::sys::stat::Mode;
use trainshed_linux::file::stat;

use super::descriptor::{Descriptor, Medium};
use super::errno_of;
use crate::blocking;

/// An absolute path, and how to open it.
#[derive(Clone, Debug)]
pub struct Location {
    pub(super) path: PathBuf,
    how: How,
}

#[derive(Clone, Debug)]
enum How {
    Flags(OFlag, Mode),
    Options(OpenOptions),
}

impl Location {
    /// With the arguments of `open`. `None` unless the path is absolute.
    pub fn new(path: &Path, flags: libc::c_int, mode: libc::mode_t) -> Option<Self> {
        let flags = OFlag::from_bits_retain(flags) | OFlag::O_CLOEXEC | OFlag::O_LARGEFILE;
        path.is_absolute().then(|| Self {
            path: path.into(),
            how: How::Flags(flags, Mode::from_bits_retain(mode)),
        })
    }

    pub(super) fn with_options(path: PathBuf, options: OpenOptions) -> Self {
        let how = How::Options(options);
        Self { path, how }
    }

    fn may_create(&self) -> bool {
        match self.how {
            How::Flags(flags, _) => flags.contains(OFlag::O_CREAT),
            How::Options(_) => true,
        }
    }

    /// Checks that the path leads somewhere, and says what opening it may have to wait for.
    pub(super) fn look_up(&self) -> nix::Result<Medium> {
        let status = blocking(|| {
            stat(&self.path).or_else(|error| match self.path.parent() {
                Some(parent) if self.may_create() => stat(parent),
                _ => Err(error),
            })
        })?;
        Ok(Medium::of(&status))
    }

    pub(super) fn open(&self) -> nix::Result<Descriptor> {
        blocking(|| {
            let fd = match &self.how {
                How::Flags(flags, mode) => fcntl::open(&self.path, *flags, *mode),
                How::Options(options) => (options.open(&self.path))
                    .map(OwnedFd::from)
                    .map_err(|error| errno_of(&error)),
            };
            Descriptor::owning(fd?)
        })
    }

    /// Whether cleanups are told that the file could not be opened. Programs written for
    /// libdispatch expect a refusal to create it to reach the operations alone.
    pub(super) fn tells_cleanups(&self, error: Errno) -> bool {
        !(self.may_create() && matches!(error, Errno::EACCES | Errno::EPERM))
    }
}
