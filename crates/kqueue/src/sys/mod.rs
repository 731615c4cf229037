//! System calls on descriptor *numbers*.
//!
//! A kqueue has to cope with descriptors that were closed behind its back, which `nix`'s borrowed
//! descriptors rule out. None of these calls consumes data or closes anything.

mod socket;
mod wait;

use std::ffi::c_int;
use std::os::fd::{OwnedFd, RawFd};

use nix::Result;
use nix::errno::Errno;
pub(crate) use nix::sys::epoll::EpollFlags as Flags;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollOp};
use trainshed_linux::file;
pub(crate) use trainshed_linux::file::{Status, fstat as stat, position};

pub(crate) use self::socket::*;
pub(crate) use self::wait::{BATCH, Reports, poll, readiness};

pub(crate) fn epoll_create() -> Result<OwnedFd> {
    Ok(Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?.0)
}

#[inline]
pub(crate) fn epoll_ctl(
    epoll: RawFd,
    op: EpollOp,
    fd: RawFd,
    flags: Flags,
    tag: u64,
) -> Result<()> {
    let mut event = libc::epoll_event {
        events: flags.bits() as u32,
        u64: tag,
    };
    // SAFETY: the event outlives the call.
    Errno::result(unsafe { libc::epoll_ctl(epoll, op as c_int, fd, &mut event) }).map(drop)
}

/// Checks that the file now open as `fd` is in `epoll` under that number, and leaves it as it is.
#[inline]
pub(crate) fn epoll_contains(epoll: RawFd, fd: RawFd) -> Result<()> {
    match epoll_ctl(epoll, EpollOp::EpollCtlAdd, fd, Flags::EPOLLET, 0) {
        Err(Errno::EEXIST) => Ok(()),
        Err(error) => Err(error),
        Ok(()) => {
            epoll_ctl(epoll, EpollOp::EpollCtlDel, fd, Flags::empty(), 0).and(Err(Errno::ENOENT))
        }
    }
}

/// Makes the number `epoll`, which the caller owns, refer to `fresh`.
pub(crate) fn replace_epoll(epoll: RawFd, fresh: RawFd) -> Result<()> {
    // SAFETY: the number stays open, so whoever owns it still does.
    Errno::result(unsafe { libc::dup3(fresh, epoll, libc::O_CLOEXEC) }).map(drop)
}

/// The `S_IF` type of a file.
pub(crate) fn kind(status: &Status) -> libc::mode_t {
    status.st_mode & libc::S_IFMT
}

/// The file systems that need special treatment.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileSystem {
    Pipes,
    /// That of eventfds, epolls and the like.
    Anonymous,
    Fuse,
    Overlay,
    Other,
}

pub(crate) fn file_system(fd: RawFd) -> FileSystem {
    match file::file_system(fd) {
        Ok(0x5049_5045) => FileSystem::Pipes,
        Ok(0x0904_1934) => FileSystem::Anonymous,
        Ok(0x6573_5546) => FileSystem::Fuse,
        Ok(0x794c_7630) => FileSystem::Overlay,
        _ => FileSystem::Other,
    }
}

/// The bytes that wait to be read from `fd`.
pub(crate) fn unread(fd: RawFd) -> Result<c_int> {
    let mut bytes: c_int = 0;
    // SAFETY: this request writes one int.
    Errno::result(unsafe { libc::ioctl(fd, libc::FIONREAD, &mut bytes) })?;
    Ok(bytes)
}

pub(crate) fn pipe_capacity(fd: RawFd) -> Result<c_int> {
    // SAFETY: this command takes no argument.
    Errno::result(unsafe { libc::fcntl(fd, libc::F_GETPIPE_SZ) })
}

pub(crate) fn status_flags(fd: RawFd) -> Result<c_int> {
    // SAFETY: this command takes no argument.
    Errno::result(unsafe { libc::fcntl(fd, libc::F_GETFL) })
}

pub(crate) fn page_size() -> u64 {
    // SAFETY: the call takes no pointers.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as u64 }
}

const F_SETSIG: c_int = 10;
const F_GETSIG: c_int = 11;

/// Puts a number from 1 to 64 on a file of ours, as its signal for the `O_ASYNC` that it never has.
pub(crate) fn brand(fd: RawFd, brand: c_int) -> Result<()> {
    // SAFETY: this command takes an int.
    Errno::result(unsafe { libc::fcntl(fd, F_SETSIG, brand) }).map(drop)
}

#[inline]
pub(crate) fn has_brand(fd: RawFd, brand: c_int) -> bool {
    // SAFETY: this command takes no argument.
    unsafe { libc::fcntl(fd, F_GETSIG) == brand }
}

/// Who gets an open file's `SIGIO`: a kind of id, and the id.
type Owner = [c_int; 2];
const F_SETOWN_EX: c_int = 15;
const F_GETOWN_EX: c_int = 16;
/// No thread, which is how every file starts out.
const UNMARKED: Owner = [0, 0];
/// No process group. It has the same effect, so it can go on a file that is the program's.
const MARKED: Owner = [2, 0];

/// Makes the file behind `fd` differ from a newly opened one, and says whether it now does.
pub(crate) fn mark(fd: RawFd) -> bool {
    if is_unmarked(fd) {
        // SAFETY: this command reads an owner.
        unsafe { libc::fcntl(fd, F_SETOWN_EX, &MARKED) };
    }
    !is_unmarked(fd)
}

pub(crate) fn is_unmarked(fd: RawFd) -> bool {
    let mut owner = UNMARKED;
    // SAFETY: this command writes an owner.
    unsafe { libc::fcntl(fd, F_GETOWN_EX, &mut owner) };
    owner == UNMARKED
}
