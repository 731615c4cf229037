//! Calls on files whose sizes, offsets and times are 64 bits wide on every platform.
//!
//! On 32 bits, glibc's plain functions, which `nix` calls, fail with `EOVERFLOW` for a file of
//! 2 GiB or more. The calls that only look take descriptor numbers, and answer a closed one with
//! `EBADF`.

use std::io::IoSlice;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::path::Path;

#[cfg(not(all(target_env = "gnu", target_pointer_width = "32")))]
use libc::{fstatfs, lseek, pread, pwritev};
#[cfg(all(target_env = "gnu", target_pointer_width = "32"))]
use libc::{fstatfs64 as fstatfs, lseek64 as lseek, pread64 as pread, pwritev64 as pwritev};
use nix::Result;
use nix::errno::Errno;

pub use self::status::Status;

/// The status of the file that is open as `fd`.
pub fn fstat(fd: RawFd) -> Result<Status> {
    status::of_descriptor(fd)
}

/// The status of the file that `path` leads to.
pub fn stat(path: &Path) -> Result<Status> {
    status::of_path(path)
}

/// The magic number of the file system that holds `fd`.
pub fn file_system(fd: RawFd) -> Result<u32> {
    let mut status = MaybeUninit::uninit();
    // SAFETY: the call fills the structure if it succeeds.
    unsafe {
        Errno::result(fstatfs(fd, status.as_mut_ptr()))?;
        Ok(status.assume_init().f_type as u32)
    }
}

/// The file position of `fd`.
pub fn position(fd: RawFd) -> Result<i64> {
    // SAFETY: a seek by nothing changes nothing.
    Errno::result(unsafe { lseek(fd, 0, libc::SEEK_CUR) })
}

/// Reads into `room` from `offset`, and says how many of its bytes are now filled.
pub fn read_at(fd: BorrowedFd<'_>, room: &mut [MaybeUninit<u8>], offset: i64) -> Result<usize> {
    // SAFETY: the kernel writes within `room`.
    let count = unsafe { pread(fd.as_raw_fd(), room.as_mut_ptr().cast(), room.len(), offset) };
    Errno::result(count).map(isize::cast_unsigned)
}

/// Writes the start of `slices` at `offset`, and says how many bytes that was.
pub fn write_at(fd: BorrowedFd<'_>, slices: &[IoSlice<'_>], offset: i64) -> Result<usize> {
    let length = slices.len().try_into().or(Err(Errno::EINVAL))?;
    // SAFETY: an `IoSlice` is laid out as an `iovec`, and the kernel only reads them.
    let count = unsafe { pwritev(fd.as_raw_fd(), slices.as_ptr().cast(), length, offset) };
    Errno::result(count).map(isize::cast_unsigned)
}

#[cfg(target_pointer_width = "64")]
mod status {
    pub use libc::stat as Status;
    pub(super) use nix::sys::stat::stat as of_path;

    use super::{Errno, MaybeUninit, RawFd, Result};

    pub(super) fn of_descriptor(fd: RawFd) -> Result<Status> {
        let mut status = MaybeUninit::uninit();
        // SAFETY: the call fills the structure if it succeeds.
        unsafe {
            Errno::result(libc::fstat(fd, status.as_mut_ptr()))?;
            Ok(status.assume_init())
        }
    }
}

/// Even `fstat64` fails for a time after January 2038. The standard library uses `statx`.
#[cfg(target_pointer_width = "32")]
mod status {
    use std::fs::{File, Metadata};
    use std::mem::ManuallyDrop;
    use std::os::fd::FromRawFd;
    use std::os::unix::fs::MetadataExt;

    use super::{Errno, Path, RawFd, Result};

    /// The fields of `struct stat`, at their full width.
    #[derive(Clone, Copy, Debug)]
    #[allow(missing_docs, reason = "stat(2) describes them")]
    pub struct Status {
        pub st_dev: u64,
        pub st_ino: u64,
        pub st_mode: u32,
        pub st_nlink: u64,
        pub st_uid: u32,
        pub st_gid: u32,
        pub st_rdev: u64,
        pub st_size: i64,
        pub st_atime: i64,
        pub st_atime_nsec: i64,
        pub st_mtime: i64,
        pub st_mtime_nsec: i64,
        pub st_ctime: i64,
        pub st_ctime_nsec: i64,
    }

    pub(super) fn of_descriptor(fd: RawFd) -> Result<Status> {
        // To `statx`, one negative number stands for the working directory.
        if fd < 0 {
            return Err(Errno::EBADF);
        }
        // SAFETY: the file is never dropped, and is used for one call that changes nothing.
        convert(ManuallyDrop::new(unsafe { File::from_raw_fd(fd) }).metadata())
    }

    pub(super) fn of_path(path: &Path) -> Result<Status> {
        convert(path.metadata())
    }

    fn convert(answer: std::io::Result<Metadata>) -> Result<Status> {
        let file = answer.map_err(|error| error.try_into().unwrap_or(Errno::EINVAL))?;
        Ok(Status {
            st_dev: file.dev(),
            st_ino: file.ino(),
            st_mode: file.mode(),
            st_nlink: file.nlink(),
            st_uid: file.uid(),
            st_gid: file.gid(),
            st_rdev: file.rdev(),
            st_size: file.size().cast_signed(),
            st_atime: file.atime(),
            st_atime_nsec: file.atime_nsec(),
            st_mtime: file.mtime(),
            st_mtime_nsec: file.mtime_nsec(),
            st_ctime: file.ctime(),
            st_ctime_nsec: file.ctime_nsec(),
        })
    }
}
