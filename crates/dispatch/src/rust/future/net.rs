//! Accepting and making connections.

use std::io;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::os::unix::net::{self as unix, UnixListener, UnixStream};
use std::path::Path;

use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, SockFlag, SockType, SockaddrStorage};

use super::Async;
use crate::{Qos, Queue, blocking};

impl Async<TcpListener> {
    /// Waits for the next connection, and gives it with the peer's address.
    ///
    /// # Errors
    ///
    /// Those of `accept(2)`, such as `EMFILE`. The listener can be used again after any of them.
    pub async fn accept(&self) -> io::Result<(Async<TcpStream>, SocketAddr)> {
        let (stream, peer) = self.read_with(TcpListener::accept).await?;
        Ok((Async::new(stream)?, peer))
    }
}

impl Async<UnixListener> {
    /// Waits for the next connection, and gives it with the peer's address.
    ///
    /// # Errors
    ///
    /// Those of `accept(2)`, such as `EMFILE`. The listener can be used again after any of them.
    pub async fn accept(&self) -> io::Result<(Async<UnixStream>, unix::SocketAddr)> {
        let (stream, peer) = self.read_with(UnixListener::accept).await?;
        Ok((Async::new(stream)?, peer))
    }
}

impl Async<TcpStream> {
    /// Connects to `address`. Looking a name up blocks, so do that first with [`Queue::run`].
    ///
    /// # Errors
    ///
    /// Those of `socket(2)` and `connect(2)`, such as `ECONNREFUSED`.
    pub async fn connect(address: impl Into<SocketAddr>) -> io::Result<Self> {
        let address = address.into();
        let family = match address {
            SocketAddr::V4(_) => AddressFamily::Inet,
            SocketAddr::V6(_) => AddressFamily::Inet6,
        };
        let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
        let fd = socket::socket(family, SockType::Stream, flags, None)?;
        match socket::connect(fd.as_raw_fd(), &SockaddrStorage::from(address)) {
            Ok(()) | Err(Errno::EINPROGRESS) => {}
            Err(error) => return Err(error.into()),
        }
        // An unconnected socket reports a hang-up, so it is watched only from here on.
        let stream = Self::new(TcpStream::from(fd))?;
        // Not `Async::writable`, which would leave the socket watched for writing for good.
        super::writable(&stream).await?;
        stream.get_ref().take_error()?.map_or(Ok(stream), Err)
    }
}

impl Async<UnixStream> {
    /// Connects to the socket at `path`, and waits while its listener's backlog is full.
    ///
    /// # Errors
    ///
    /// Those of `socket(2)` and `connect(2)`, such as `ENOENT`.
    pub async fn connect(path: impl AsRef<Path>) -> io::Result<Self> {
        // Linux has no event for room in that backlog, so a worker has to make the call.
        let path = path.as_ref().to_owned();
        let connect = move || blocking(|| UnixStream::connect(path));
        Self::new(Queue::global_overcommit(Qos::Default).run(connect).await?)
    }
}
