//! All that waits to be read from a socket, where the usual request shows only the first of it.

use std::os::fd::RawFd;

use nix::errno::Errno;

use super::kind::Kind;
use crate::sys::{self, Flags};

/// The kernel charges at least this much beyond the first one's size for any two datagrams.
const OVERHEAD_OF_TWO: u64 = 1024;
/// Bounds the system calls for one event.
const MOST_PEEKS: usize = 64;

pub(crate) enum Backlog {
    /// A reader that takes this much, or stops when it would block, leaves nothing behind.
    AtMost(u64),
    /// More may be waiting than the usual request shows.
    Unknown,
}

/// The backlog of a descriptor with this `readiness`, for which the usual request gave `count`.
pub(crate) fn backlog(fd: RawFd, kind: Kind, count: Option<u64>, readiness: Flags) -> Backlog {
    let total = match (kind, count) {
        (Kind::LocalStream, None) => sys::local_accept_queue(fd).ok().map(u64::from),
        // A peek would take the socket's error away from the program.
        (Kind::LocalDatagram, Some(_)) if readiness.contains(Flags::EPOLLERR) => count,
        (Kind::LocalDatagram, Some(first)) => peek_at_datagrams(fd, first),
        (Kind::Datagram, _) => bound_datagrams(fd, count.unwrap_or(0)),
        (Kind::OtherSocket, _) => None,
        // TCP counts only up to its urgent mark.
        (Kind::Tcp, _) if readiness.contains(Flags::EPOLLPRI) => None,
        _ => Some(count.unwrap_or(1)),
    };
    total.map_or(Backlog::Unknown, Backlog::AtMost)
}

/// The memory that is charged to the socket exceeds the bytes in it.
fn bound_datagrams(fd: RawFd, first: u64) -> Option<u64> {
    let charged = sys::socket_memory(fd).ok()?.received.into();
    if charged < first + OVERHEAD_OF_TWO {
        return Some(first);
    }
    // A blocking reader would wait for the bytes that are not there.
    (sys::status_flags(fd).ok()? & libc::O_NONBLOCK != 0).then_some(charged)
}

/// A local datagram is charged to its sender, so the only way to count is to step through them.
fn peek_at_datagrams(fd: RawFd, first: u64) -> Option<u64> {
    const NO_OFFSET: i32 = -1;
    // If the program uses the peek offset itself, it is left alone.
    if sys::socket_option(fd, libc::SO_PEEK_OFF) != Ok(NO_OFFSET) {
        return None;
    }
    let (mut seen, mut total) = (first, None);
    for _ in 0..MOST_PEEKS {
        let offset = seen.try_into().map_err(|_| Errno::EOVERFLOW);
        let moved = offset.and_then(|offset| sys::set_peek_offset(fd, offset));
        match moved.and_then(|()| sys::peek_at_size(fd)) {
            Ok(size) => seen += size as u64,
            Err(error) => {
                total = (error == Errno::EAGAIN).then_some(seen);
                break;
            }
        }
    }
    let _closed = sys::set_peek_offset(fd, NO_OFFSET);
    total
}
