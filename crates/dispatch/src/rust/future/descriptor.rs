//! A descriptor that is registered once, and read and written by futures.

use std::fmt;
use std::future::poll_fn;
use std::io::{self, ErrorKind, IoSlice, IoSliceMut, Read, Write};
use std::net::TcpStream;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};

use futures_io::{AsyncRead, AsyncWrite};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout};
use nix::sys::socket::{self, Shutdown};
use trainshed_kqueue::{Filter, Mode};

use super::bell::Knote;
use super::edges::{Edges, POLLER};
use crate::events::Token;

/// A task yields after this many operations in a row that did not have to wait. A fast peer would
/// otherwise keep it from ever noticing a timeout, and keep other items off its queue.
const OPERATIONS_PER_TURN: u32 = 128;
/// No count of edges.
const NEVER: u64 = u64::MAX;

/// A socket, a pipe or a terminal that futures read and write, on any executor.
///
/// It implements `AsyncRead` and `AsyncWrite` of the `futures-io` crate. So does a reference to it,
/// if a reference to `T` has `Read` and `Write`, which lets one task read while another writes.
/// Through those traits, one task at a time may wait in each direction. Any number may wait in
/// [`read_with`](Self::read_with), [`write_with`](Self::write_with) and `accept`.
///
/// A regular file is always ready, so reading one blocks. Use a [`Channel`](crate::Channel) there.
///
/// ```
/// use std::net::{TcpListener, TcpStream};
/// use futures_lite::{AsyncReadExt, AsyncWriteExt};
/// use trainshed::{Async, Queue};
///
/// let greeting = Queue::serial("example").spawn_future(async {
///     let listener = Async::new(TcpListener::bind("127.0.0.1:0")?)?;
///     let mut client = Async::<TcpStream>::connect(listener.get_ref().local_addr()?).await?;
///     let (mut server, _) = listener.accept().await?;
///     server.write_all(b"hello").await?;
///     server.close().await?;
///     let mut text = String::new();
///     client.read_to_string(&mut text).await?;
///     std::io::Result::Ok(text)
/// });
/// assert_eq!(greeting.wait()?, "hello");
/// # std::io::Result::Ok(())
/// ```
pub struct Async<T> {
    /// It is dropped first, so the knotes go before the descriptor does.
    watch: Watch,
    io: T,
}

struct Watch {
    fd: RawFd,
    reading: Direction,
    writing: Direction,
    /// Whether `T` is a plain stream socket, where a short read means that nothing is left.
    is_plain_stream: bool,
    /// The count of edges at which such a socket was last found empty.
    empty_at: AtomicU64,
}

#[derive(Default)]
struct Direction {
    is_output: bool,
    edges: Arc<Edges>,
    knote: OnceLock<Knote>,
    /// The operations since the last one that had to wait.
    streak: AtomicU32,
}

impl<T: AsFd> Async<T> {
    /// Makes `io` non-blocking, and has the pool watch it until this is dropped.
    ///
    /// The mode belongs to the open file, so every duplicate of the descriptor has it too.
    ///
    /// # Errors
    ///
    /// `EMFILE` or `ENOSPC` if descriptors or watches have run out.
    pub fn new(io: T) -> io::Result<Self> {
        let plain_streams = [typeid::of::<TcpStream>(), typeid::of::<UnixStream>()];
        let watch = Watch {
            fd: io.as_fd().as_raw_fd(),
            reading: Direction::default(),
            writing: Direction {
                is_output: true,
                ..Direction::default()
            },
            is_plain_stream: plain_streams.contains(&typeid::of::<T>()),
            empty_at: AtomicU64::new(NEVER),
        };
        // Most sockets never fill up, so writing is watched only once a write has had to wait.
        watch.reading.register(watch.fd)?;
        let flags = OFlag::from_bits_retain(fcntl(&io, FcntlArg::F_GETFL)?);
        if !flags.contains(OFlag::O_NONBLOCK) {
            fcntl(&io, FcntlArg::F_SETFL(flags | OFlag::O_NONBLOCK))?;
        }
        Ok(Self { watch, io })
    }

    /// Completes once a read would not block, which includes the end of the input and an error.
    pub async fn readable(&self) -> io::Result<()> {
        self.read_with(|io| is_ready(io.as_fd(), PollFlags::POLLIN))
            .await
    }

    /// Completes once there is room to write, or a write would fail.
    pub async fn writable(&self) -> io::Result<()> {
        self.write_with(|io| is_ready(io.as_fd(), PollFlags::POLLOUT))
            .await
    }
}

impl<T> Async<T> {
    /// The object, for calls that do not wait, such as `peer_addr`.
    pub fn get_ref(&self) -> &T {
        &self.io
    }

    /// Stops watching, and gives the object back. It stays non-blocking.
    pub fn into_inner(self) -> T {
        self.io
    }

    /// Calls `read` now and after each new input, until it gives anything but `WouldBlock`.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> std::io::Result<()> {
    /// let socket = trainshed::Async::new(std::net::UdpSocket::bind("127.0.0.1:0")?)?;
    /// let (address, mut buffer) = (socket.get_ref().local_addr()?, [0; 16]);
    /// socket.write_with(|socket| socket.send_to(b"ping", address)).await?;
    /// assert_eq!(socket.read_with(|socket| socket.recv(&mut buffer)).await?, 4);
    /// # Ok(())
    /// # }
    /// ```
    pub async fn read_with<R>(&self, mut read: impl FnMut(&T) -> io::Result<R>) -> io::Result<R> {
        let Watch { fd, reading, .. } = &self.watch;
        reading.run(*fd, || read(&self.io)).await
    }

    /// Calls `write` now and whenever room appears, until it gives anything but `WouldBlock`.
    pub async fn write_with<R>(&self, mut write: impl FnMut(&T) -> io::Result<R>) -> io::Result<R> {
        let Watch { fd, writing, .. } = &self.watch;
        writing.run(*fd, || write(&self.io)).await
    }
}

/// Fails with `WouldBlock` unless `fd` has one of `events`, a hang-up or an error now.
pub(super) fn is_ready(fd: BorrowedFd<'_>, events: PollFlags) -> io::Result<()> {
    match nix::poll::poll(&mut [PollFd::new(fd, events)], PollTimeout::ZERO)? {
        0 => Err(ErrorKind::WouldBlock.into()),
        _ => Ok(()),
    }
}

impl Direction {
    /// A descriptor that is ready already gives an edge at once.
    fn register(&self, fd: RawFd) -> io::Result<()> {
        if self.knote.get().is_none() {
            // SAFETY: the `Async` that this is part of owns or borrows the descriptor.
            let fd = unsafe { BorrowedFd::borrow_raw(fd) };
            let filter = match self.is_output {
                true => Filter::Write(fd),
                false => Filter::Read(fd),
            };
            let knote = Knote::add(filter, Mode::CLEAR, Token::Edges(self.edges.clone()))?;
            // If another thread has come first, its knote serves both.
            let _spare = self.knote.set(knote);
        }
        Ok(())
    }

    fn poll<R>(
        &self,
        context: &Context<'_>,
        (fd, place): (RawFd, usize),
        attempt: impl FnMut(u64) -> io::Result<R>,
    ) -> Poll<io::Result<R>> {
        let streak = self.streak.load(Relaxed);
        if streak >= OPERATIONS_PER_TURN {
            self.streak.store(0, Relaxed);
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        let result = self.edges.poll(context, place, attempt);
        if result.is_ready() {
            self.streak.store(streak + 1, Relaxed);
        } else {
            self.streak.store(0, Relaxed);
            self.register(fd)?;
        }
        result
    }

    async fn run<R>(&self, fd: RawFd, mut attempt: impl FnMut() -> io::Result<R>) -> io::Result<R> {
        let place = self.edges.reserve();
        poll_fn(|context| self.poll(context, (fd, place.1), |_| attempt())).await
    }
}

impl Watch {
    fn poll_read(
        &self,
        context: &Context<'_>,
        room: usize,
        mut read: impl FnMut() -> io::Result<usize>,
    ) -> Poll<io::Result<usize>> {
        if room == 0 {
            return Poll::Ready(Ok(0));
        }
        self.reading.poll(context, (self.fd, POLLER), |edges| {
            // The end of the input may have come with the last bytes, and bring no edge of its own.
            if self.empty_at.load(Relaxed) == edges && !self.reading.edges.has_ended() {
                return Err(ErrorKind::WouldBlock.into());
            }
            let result = read();
            let is_empty = match &result {
                Ok(len) => (1..room).contains(len),
                Err(error) => error.kind() == ErrorKind::WouldBlock,
            };
            if is_empty && self.is_plain_stream {
                self.empty_at.store(edges, Relaxed);
            }
            result
        })
    }

    fn poll_write<R>(
        &self,
        context: &Context<'_>,
        mut write: impl FnMut() -> io::Result<R>,
    ) -> Poll<io::Result<R>> {
        self.writing.poll(context, (self.fd, POLLER), |_| write())
    }

    fn shut_down_writing(&self) -> io::Result<()> {
        match socket::shutdown(self.fd, Shutdown::Write) {
            Err(Errno::ENOTSOCK | Errno::ENOTCONN) => Ok(()),
            result => Ok(result?),
        }
    }
}

/// The object is never pinned.
impl<T> Unpin for Async<T> {}

/// Implements the traits for `$type`, whose watch and object `$parts` borrows from `$this`.
macro_rules! async_io {
    ($type:ty, [$($reader:tt)+], [$($writer:tt)+], |$this:ident| $parts:expr) => {
        impl<T> AsyncRead for $type where $($reader)+ {
            fn poll_read(
                self: Pin<&mut Self>,
                context: &mut Context<'_>,
                buffer: &mut [u8],
            ) -> Poll<io::Result<usize>> {
                let $this = self.get_mut();
                let (watch, io) = $parts;
                watch.poll_read(context, buffer.len(), || io.read(buffer))
            }

            fn poll_read_vectored(
                self: Pin<&mut Self>,
                context: &mut Context<'_>,
                buffers: &mut [IoSliceMut<'_>],
            ) -> Poll<io::Result<usize>> {
                let $this = self.get_mut();
                let (watch, io) = $parts;
                // The call may use no more than the first `UIO_MAXIOV` buffers.
                let used = buffers.iter().take(libc::UIO_MAXIOV as usize);
                let room = used.map(|buffer| buffer.len()).sum();
                watch.poll_read(context, room, || io.read_vectored(buffers))
            }
        }

        /// Closing flushes, and shuts a socket down for writing.
        impl<T> AsyncWrite for $type where $($writer)+ {
            fn poll_write(
                self: Pin<&mut Self>,
                context: &mut Context<'_>,
                buffer: &[u8],
            ) -> Poll<io::Result<usize>> {
                let $this = self.get_mut();
                let (watch, io) = $parts;
                watch.poll_write(context, || io.write(buffer))
            }

            fn poll_write_vectored(
                self: Pin<&mut Self>,
                context: &mut Context<'_>,
                buffers: &[IoSlice<'_>],
            ) -> Poll<io::Result<usize>> {
                let $this = self.get_mut();
                let (watch, io) = $parts;
                watch.poll_write(context, || io.write_vectored(buffers))
            }

            fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
                let $this = self.get_mut();
                let (watch, io) = $parts;
                watch.poll_write(context, || io.flush())
            }

            fn poll_close(
                mut self: Pin<&mut Self>,
                context: &mut Context<'_>,
            ) -> Poll<io::Result<()>> {
                ready!(self.as_mut().poll_flush(context))?;
                Poll::Ready(self.watch.shut_down_writing())
            }
        }
    };
}

async_io!(Async<T>, [T: Read], [T: Write], |this| (&this.watch, &mut this.io));
async_io!(&Async<T>, [for<'a> &'a T: Read], [for<'a> &'a T: Write], |this| (&this.watch, &mut &this.io));

impl<T: AsFd> AsFd for Async<T> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.io.as_fd()
    }
}

impl<T: fmt::Debug> fmt::Debug for Async<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Async").field(&self.io).finish()
    }
}
