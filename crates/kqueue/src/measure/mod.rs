//! How much a descriptor has to read, or room to write.
//!
//! Programs take exactly as much as an event announces. So room is never overstated, and a count
//! says so if more may be waiting than it shows.

mod backlog;
mod kind;
mod room;

use std::os::fd::{AsFd, AsRawFd, RawFd};

use nix::errno::Errno;

pub(crate) use self::backlog::{Backlog, backlog};
pub(crate) use self::kind::Kind;
pub(crate) use self::room::{Room, room};
use crate::sys::{self, Flags};

/// What there is to read from `fd`, or `None` if Linux does not tell.
///
/// That is the bytes in a socket, pipe or terminal, the size of the next datagram, the bytes up to
/// the end of a file, the connections that wait at a TCP listener, or the value of an eventfd.
///
/// ```
/// let (reader, mut writer) = std::io::pipe()?;
/// std::io::Write::write_all(&mut writer, b"hello")?;
/// assert_eq!(trainshed_kqueue::readable_bytes(&reader), Some(5));
/// # std::io::Result::Ok(())
/// ```
pub fn readable_bytes(fd: impl AsFd) -> Option<u64> {
    let fd = fd.as_fd().as_raw_fd();
    // For a file the usual request is cut to an int, so it can be wrong by any amount.
    match bytes_to_end(fd) {
        Some(bytes) => Some(bytes.max(0) as u64),
        None => readable(fd),
    }
}

/// How many bytes one write to a socket, pipe or eventfd will take, or `None` if Linux does not
/// tell.
///
/// More may fit, since the kernel's own overhead in the buffer is taken to be at its worst.
pub fn writable_bytes(fd: impl AsFd) -> Option<u64> {
    let fd = fd.as_fd().as_raw_fd();
    room(fd, Kind::of(fd)).map(|room| room.bytes)
}

/// Measures one descriptor at each of its events, and remembers what kind it is.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Meter(Option<Kind>);

impl Meter {
    #[inline]
    pub(crate) fn kind(&mut self, fd: RawFd) -> Kind {
        *self.0.get_or_insert_with(|| Kind::of(fd))
    }

    /// [`readable_bytes`], with 1 for an unknown amount. It is `None` if a read would block.
    #[inline]
    pub fn readable(&mut self, fd: impl AsFd) -> Option<u64> {
        let number = fd.as_fd().as_raw_fd();
        if matches!(
            self.kind(number),
            Kind::File | Kind::FuseFile | Kind::Eventfd
        ) {
            return Some(readable_bytes(fd).unwrap_or(1));
        }
        let count = || bytes_or_connections(number, sys::unread(number)).unwrap_or(1);
        // Zero stands for the end, so it counts only if the descriptor was ready before it was
        // found.
        let is_ready = || sys::readiness(number, Flags::EPOLLIN) != Ok(Flags::empty());
        match count() {
            0 => is_ready().then(count),
            count => Some(count),
        }
    }

    /// [`writable_bytes`], and at least 1.
    pub fn writable(&mut self, fd: impl AsFd) -> u64 {
        let fd = fd.as_fd().as_raw_fd();
        room(fd, self.kind(fd)).map_or(1, |room| room.bytes.max(1))
    }
}

/// [`readable_bytes`] of anything but a regular file.
#[inline]
pub(crate) fn readable(fd: RawFd) -> Option<u64> {
    match sys::unread(fd) {
        Err(Errno::ENOTTY) => eventfd_value(fd),
        bytes => bytes_or_connections(fd, bytes),
    }
}

#[inline]
fn bytes_or_connections(fd: RawFd, bytes: nix::Result<i32>) -> Option<u64> {
    match bytes {
        // A listener keeps the length of its accept queue in this field.
        Err(Errno::EINVAL) => Some(sys::tcp_info(fd).ok()?.tcpi_unacked.into()),
        bytes => bytes.ok()?.try_into().ok(),
    }
}

/// From the position in a regular file to its end, which is negative beyond the end.
pub(crate) fn bytes_to_end(fd: RawFd) -> Option<i64> {
    let position = sys::position(fd).ok()?;
    let status = sys::stat(fd).ok()?;
    (sys::kind(&status) == libc::S_IFREG).then(|| status.st_size - position)
}

/// Reading an eventfd would reset it, so the value has to come from `/proc`.
fn eventfd_value(fd: RawFd) -> Option<u64> {
    // What `/proc` says of an epoll takes time for each of its entries.
    if !kind::is_eventfd(fd) {
        return None;
    }
    let info = std::fs::read_to_string(format!("/proc/thread-self/fdinfo/{fd}")).ok()?;
    let value = info
        .lines()
        .find_map(|line| line.strip_prefix("eventfd-count:"))?;
    u64::from_str_radix(value.trim(), 16).ok()
}
