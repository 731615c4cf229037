//! The channel of the Rust API.

use std::fs::OpenOptions;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::path::Path;
use std::time::Duration;
use std::{fmt, io};

use super::file::File;
use super::operation::Request;
use super::{Addressing, Location, Progress, RawChannel};
use crate::{Data, Queue};

/// Reads and writes a file, pipe, socket or device in the background, and reports to a queue.
///
/// Reads happen in the order of their submission, and so do writes. On a disk that is one order;
/// elsewhere neither waits for the other. No thread waits for a pipe or a socket, and a slow disk
/// ties up only a few.
///
/// Clones are handles to the same channel. Dropping the last one is like [`Channel::close`].
///
/// ```
/// use trainshed::{Channel, Progress, Queue};
///
/// let (reader, writer) = std::io::pipe()?;
/// let queue = Queue::serial("pipe");
/// Channel::new(writer)?.write("hello", &queue, |progress| {
///     if let Progress::Failed(error, unwritten) = progress {
///         eprintln!("{error}, with {} bytes to go", unwritten.len());
///     }
/// });
///
/// let (send, receive) = std::sync::mpsc::channel();
/// Channel::new(reader)?.read(usize::MAX, &queue, move |progress| match progress {
///     Progress::Partial(data) | Progress::Done(data) => send.send(data).unwrap(),
///     Progress::Failed(error, _) => eprintln!("{error}"),
/// });
/// assert_eq!(receive.iter().collect::<trainshed::Data>(), "hello");
/// # std::io::Result::Ok(())
/// ```
#[derive(Clone)]
pub struct Channel(RawChannel);

impl Channel {
    /// A channel that keeps `fd` until it is closed and its handlers have had their last calls.
    ///
    /// Meanwhile a pipe or a device has `O_NONBLOCK` set.
    ///
    /// # Errors
    ///
    /// `EISDIR` for a directory.
    pub fn new(fd: impl AsFd + Send + 'static) -> io::Result<Self> {
        let fd = Box::new(fd);
        let file = File::of(fd.as_fd().as_raw_fd())?;
        file.keep(fd);
        Ok(Self(RawChannel::on(Addressing::Stream, Ok(file))))
    }

    /// A channel that opens `path` in the background, for its first operation. If that fails,
    /// every operation gets the error.
    ///
    /// # Errors
    ///
    /// If the path is empty, or is relative and there is no current directory.
    pub fn open(path: impl AsRef<Path>, options: &OpenOptions) -> io::Result<Self> {
        let location = Location::with_options(std::path::absolute(path)?, options.clone());
        Ok(Self(RawChannel::at(Addressing::Stream, location)))
    }

    /// Reads `length` bytes from the file position, or with `usize::MAX` to the end.
    ///
    /// Reading does not wait for `handler`. To bound the memory in use, ask for a piece at a time.
    pub fn read(
        &self,
        length: usize,
        queue: &Queue,
        handler: impl FnMut(Progress) + Send + 'static,
    ) {
        self.0.read(0, length, queue, handler);
    }

    /// Like [`Channel::read`], from `offset` bytes into the file, whose position stays as it is.
    pub fn read_at(
        &self,
        offset: u64,
        length: usize,
        queue: &Queue,
        handler: impl FnMut(Progress) + Send + 'static,
    ) {
        let request = Request::Read(length);
        self.0.submit(request, at(offset), queue, Box::new(handler));
    }

    /// Writes all of `data` at the file position. A broken pipe is an error, and raises no signal.
    pub fn write(
        &self,
        data: impl Into<Data>,
        queue: &Queue,
        handler: impl FnMut(Progress) + Send + 'static,
    ) {
        self.0.write(0, data.into(), queue, handler);
    }

    /// Like [`Channel::write`], at `offset` bytes into the file, whose position stays as it is.
    pub fn write_at(
        &self,
        offset: u64,
        data: impl Into<Data>,
        queue: &Queue,
        handler: impl FnMut(Progress) + Send + 'static,
    ) {
        let request = Request::Write(data.into());
        self.0.submit(request, at(offset), queue, Box::new(handler));
    }

    /// Lends the descriptor to `barrier`, for instance to seek or to sync, after all earlier
    /// operations on it and before any later one. Their handlers may be running meanwhile.
    ///
    /// It gets an error if the channel was closed before this call, or the file cannot be opened.
    pub fn barrier(&self, barrier: impl FnOnce(io::Result<BorrowedFd<'_>>) + Send + 'static) {
        let channel = self.0.clone();
        self.0.barrier(move || channel.with_descriptor(barrier));
    }

    /// Makes later operations fail with `ECANCELED`. Earlier ones run to their end.
    pub fn close(&self) {
        self.0.close();
    }

    /// Closes the channel, and makes earlier operations fail with `ECANCELED` too. What they have
    /// read is delivered, and what they have not written is handed back.
    pub fn stop(&self) {
        self.0.stop();
    }

    /// Queues `item` once every channel on the descriptor is closed, their handlers have had their
    /// last calls, and the descriptor has been dropped. That may be now.
    pub fn on_close(&self, queue: &Queue, item: impl FnOnce() + Send + 'static) {
        self.0.on_close(queue, move |_| item());
    }

    /// Has later operations report as soon as they have moved this many bytes, and no sooner unless
    /// they end. It is 1 MiB at first: set 1 to get input as it comes.
    pub fn set_low_water(&self, bytes: usize) {
        self.0.set_low_water(bytes);
    }

    /// Has later operations report at most this many bytes at a time. There is no limit at first.
    ///
    /// Where the two marks would cross, the one that is set moves the other.
    pub fn set_high_water(&self, bytes: usize) {
        self.0.set_high_water(bytes);
    }

    /// Has later operations also report every `interval`, however little they have moved.
    /// `Duration::ZERO` turns that off.
    pub fn set_interval(&self, interval: Duration) {
        self.0.set_interval(interval);
    }
}

/// The kernel answers an offset that is out of range with `EINVAL`.
fn at(offset: u64) -> Option<i64> {
    Some(offset.try_into().unwrap_or(-1))
}

impl fmt::Debug for Channel {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Channel({})", self.0)
    }
}
