//! How much a write is sure to take.

use std::os::fd::RawFd;

use super::eventfd_value;
use super::kind::Kind;
use crate::sys::{self, Flags};

/// The most that the kernel charges for a TCP segment beyond its bytes.
const SEGMENT_OVERHEAD: u64 = 2048;
const LARGEST_UDP_PAYLOAD: u64 = 65_507;

pub(crate) struct Room {
    pub(crate) bytes: u64,
    /// The size of the buffer as the program knows it, if nothing is in there.
    pub(crate) empty_size: Option<u64>,
    /// A number that changes as the descriptor is written to. It is `None` where Linux makes an
    /// edge for any room that is freed, which it does for pipes and TCP only if they were full.
    pub(crate) progress: Option<u64>,
}

pub(crate) fn room(fd: RawFd, kind: Kind) -> Option<Room> {
    match kind {
        Kind::Pipe | Kind::Fifo => pipe_room(fd),
        Kind::Eventfd => Some(Room {
            bytes: u64::MAX - 1 - eventfd_value(fd)?.min(u64::MAX - 1),
            empty_size: None,
            progress: None,
        }),
        _ if kind.is_socket() => socket_room(fd, kind),
        _ => None,
    }
}

fn socket_room(fd: RawFd, kind: Kind) -> Option<Room> {
    let memory = sys::socket_memory(fd).ok()?;
    let used = memory.sent.max(memory.queued);
    let free = u64::from(memory.send_buffer.saturating_sub(used));
    // The kernel doubles the size that a program asks for, to allow for its own overhead.
    let mut room = Room {
        bytes: free / 2,
        empty_size: (used == 0).then_some(memory.send_buffer.into()),
        progress: None,
    };
    if kind == Kind::Datagram {
        room.bytes = room.bytes.min(LARGEST_UDP_PAYLOAD);
    } else if kind == Kind::Tcp
        && let Ok(tcp) = sys::tcp_output(fd)
    {
        let segment = u64::from(tcp.segment_size);
        room.bytes = room
            .bytes
            .min(free * segment / (segment + SEGMENT_OVERHEAD));
        if tcp.unsent_limit != 0 {
            room.bytes = room
                .bytes
                .min(tcp.unsent_limit.saturating_sub(tcp.unsent).into());
        }
        room.progress = Some(tcp.written);
    }
    Some(room)
}

/// A pipe is a ring of pages, and a page that is partly used may take no more.
fn pipe_room(fd: RawFd) -> Option<Room> {
    let flags = sys::status_flags(fd).ok()?;
    let (size, page) = (sys::pipe_capacity(fd).ok()? as u64, sys::page_size());
    let unread = sys::unread(fd).ok()? as u64;
    let pages_used = match unread {
        // In packet mode each write has a page to itself.
        _ if flags & libc::O_DIRECT != 0 => unread,
        0 | 1 => unread,
        // The first page may be read down to one byte. A write starts a page only if it does not
        // fit into the last, so any two neighbours after the first hold more than a page.
        _ => 2 + 2 * ((unread - 2) / (page + 1)),
    };
    let is_writable =
        || sys::readiness(fd, Flags::EPOLLOUT).is_ok_and(|it| it.contains(Flags::EPOLLOUT));
    let bytes = match size.saturating_sub(pages_used * page) {
        _ if flags & libc::O_ACCMODE == libc::O_RDONLY => 0,
        0 if is_writable() => page,
        bytes => bytes,
    };
    Some(Room {
        bytes,
        empty_size: (unread == 0).then_some(size),
        progress: Some(unread),
    })
}
