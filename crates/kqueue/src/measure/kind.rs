//! The kinds of descriptor that Linux counts for in different ways.

use std::os::fd::RawFd;

use crate::sys::{self, FileSystem};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Tcp,
    /// A local socket with connections, for a stream or for packets.
    LocalStream,
    LocalDatagram,
    /// UDP, raw, netlink and the like.
    Datagram,
    /// SCTP, vsock and the like.
    OtherSocket,
    Pipe,
    Fifo,
    File,
    /// A regular file that epoll accepts, though it never blocks.
    FuseFile,
    Eventfd,
    Other,
}

impl Kind {
    pub(super) fn of(fd: RawFd) -> Self {
        let option = |name| sys::socket_option(fd, name).unwrap_or(0);
        let is_local = || option(libc::SO_DOMAIN) == libc::AF_UNIX;
        let is_tcp =
            || [libc::IPPROTO_TCP, libc::IPPROTO_MPTCP].contains(&option(libc::SO_PROTOCOL));
        match sys::socket_option(fd, libc::SO_TYPE) {
            Ok(libc::SOCK_STREAM) if is_tcp() => Self::Tcp,
            Ok(libc::SOCK_DGRAM) if is_local() => Self::LocalDatagram,
            Ok(libc::SOCK_DGRAM | libc::SOCK_RAW) => Self::Datagram,
            Ok(_) if is_local() => Self::LocalStream,
            Ok(_) => Self::OtherSocket,
            Err(_no_socket) => Self::of_file(fd),
        }
    }

    fn of_file(fd: RawFd) -> Self {
        let kind = sys::stat(fd).map(|status| sys::kind(&status));
        match (kind, sys::file_system(fd)) {
            (_, FileSystem::Pipes) => Self::Pipe,
            (_, FileSystem::Anonymous) if is_eventfd(fd) => Self::Eventfd,
            (_, FileSystem::Anonymous) => Self::Other,
            (Ok(libc::S_IFIFO), _) => Self::Fifo,
            (Ok(libc::S_IFREG), FileSystem::Fuse) => Self::FuseFile,
            (Ok(libc::S_IFREG), _) => Self::File,
            _ => Self::Other,
        }
    }

    pub(crate) fn is_pipe(self) -> bool {
        matches!(self, Self::Pipe | Self::Fifo)
    }

    pub(crate) fn is_socket(self) -> bool {
        use Kind::{Datagram, LocalDatagram, LocalStream, OtherSocket, Tcp};
        matches!(
            self,
            Tcp | LocalStream | LocalDatagram | Datagram | OtherSocket
        )
    }
}

pub(super) fn is_eventfd(fd: RawFd) -> bool {
    let link = std::fs::read_link(format!("/proc/thread-self/fd/{fd}"));
    link.is_ok_and(|link| link.as_os_str() == "anon_inode:[eventfd]")
}
