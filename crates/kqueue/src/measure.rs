//! How much a descriptor has to read, or room to write.

use std::os::fd::{AsFd, AsRawFd, RawFd};

use nix::errno::Errno;

use crate::sys;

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

/// The room in the buffer of a socket, pipe or eventfd, or `None` if Linux does not tell.
///
/// For a socket it is an estimate, since the kernel charges its own overhead to the same buffer.
pub fn writable_bytes(fd: impl AsFd) -> Option<u64> {
    writable(fd.as_fd().as_raw_fd())
}

/// [`readable_bytes`] of anything but a regular file.
pub(crate) fn readable(fd: RawFd) -> Option<u64> {
    match sys::unread(fd) {
        Ok(bytes) => bytes.try_into().ok(),
        // A listener keeps the length of its accept queue in this field.
        Err(Errno::EINVAL) => Some(sys::tcp_info(fd).ok()?.tcpi_unacked.into()),
        Err(Errno::ENOTTY) => eventfd_value(fd),
        Err(_) => None,
    }
}

pub(crate) fn writable(fd: RawFd) -> Option<u64> {
    let (capacity, used) = if let Ok(capacity) = sys::socket_option(fd, libc::SO_SNDBUF) {
        (capacity, sys::unsent(fd))
    } else if let Ok(capacity) = sys::pipe_capacity(fd) {
        (capacity, sys::unread(fd))
    } else {
        return Some(u64::MAX - 1 - eventfd_value(fd)?.min(u64::MAX - 1));
    };
    Some((capacity - used.unwrap_or(0)).max(0) as u64)
}

/// From the position in a regular file to its end, which is negative beyond the end.
pub(crate) fn bytes_to_end(fd: RawFd) -> Option<i64> {
    let position = sys::position(fd).ok()?;
    let status = sys::stat(fd).ok()?;
    (status.st_mode & libc::S_IFMT == libc::S_IFREG).then(|| status.st_size - position)
}

/// Reading an eventfd would reset it, so the value has to come from `/proc`.
fn eventfd_value(fd: RawFd) -> Option<u64> {
    // What `/proc` says of an epoll takes time for each of its entries.
    let kind = std::fs::read_link(format!("/proc/thread-self/fd/{fd}")).ok()?;
    if kind.as_os_str() != "anon_inode:[eventfd]" {
        return None;
    }
    let info = std::fs::read_to_string(format!("/proc/thread-self/fdinfo/{fd}")).ok()?;
    let value = info
        .lines()
        .find_map(|line| line.strip_prefix("eventfd-count:"))?;
    u64::from_str_radix(value.trim(), 16).ok()
}
