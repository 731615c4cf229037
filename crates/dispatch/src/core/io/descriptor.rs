//! The system calls for each kind of file, and the queues that they are made on.

use std::collections::HashMap;
use std::io::IoSlice;
use std::num::NonZeroUsize;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::sys::socket::{self, MsgFlags, sockopt};
use nix::sys::uio;
use trainshed_linux::file::{self, Status};
use trainshed_linux::fork::PerProcess;
use trainshed_linux::signal::without_write_signals;
use trainshed_linux::sync::Mutex;

use super::nonblocking::Nonblocking;
use crate::{Builder, Data, Qos, Queue, blocking};

/// The most that one call moves, so that a stop takes effect soon.
pub(super) const LARGEST_CHUNK: usize = 1 << 20;
/// A pipe's usual capacity. It is also below the size at which malloc turns to mmap.
const STREAM_CHUNK: usize = 64 << 10;
/// Enough for `O_DIRECT` on any device.
const DIRECT_ALIGNMENT: usize = 4096;
const MOST_REGIONS: usize = libc::UIO_MAXIOV as usize;
/// How many workers one slow device can tie up for each class.
const CALLS_PER_DEVICE: NonZeroUsize = NonZeroUsize::new(8).unwrap();

/// A descriptor with the file that it stood for, so that a number that is reused is not mistaken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Identity {
    pub(super) inode: (u64, u64),
    pub(super) fd: RawFd,
}

impl Identity {
    pub(super) fn of(fd: RawFd) -> nix::Result<(Self, Status)> {
        let status = file::fstat(fd)?;
        let inode = (status.st_dev, status.st_ino);
        Ok((Self { inode, fd }, status))
    }

    pub(super) fn is_current(self) -> bool {
        Self::of(self.fd).is_ok_and(|(now, _)| now == self)
    }
}

impl AsFd for Identity {
    fn as_fd(&self) -> BorrowedFd<'_> {
        // SAFETY: it is not negative. A Rust channel keeps the descriptor's owner until its file
        // has gone, and a C program promises to keep the descriptor open as long.
        unsafe { BorrowedFd::borrow_raw(self.fd) }
    }
}

/// What a call may have to wait for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Medium {
    /// Another program or a person, for any length of time.
    Peer,
    Disk(u64),
    /// Whichever disks a path leads through.
    Lookup,
}

impl Medium {
    pub(super) fn of(status: &Status) -> Self {
        match status.st_mode & libc::S_IFMT {
            libc::S_IFREG | libc::S_IFDIR => Self::Disk(status.st_dev),
            libc::S_IFBLK => Self::Disk(status.st_rdev),
            _ => Self::Peer,
        }
    }

    /// Each disk has a queue of limited width, so a slow one holds up only its own files.
    pub(super) fn queue(self, qos: Qos) -> Queue {
        static DISKS: PerProcess<Mutex<HashMap<(Medium, Qos), Queue>>> = PerProcess::new();
        if self == Self::Peer {
            return Queue::global_overcommit(qos).clone();
        }
        let create = || {
            let builder = Builder::concurrent().width(CALLS_PER_DEVICE);
            builder.qos(qos).overcommit(true).build("trainshed.disk")
        };
        let mut disks = DISKS.get_or_init(Mutex::default).lock();
        disks.entry((self, qos)).or_insert_with(create).clone()
    }
}

enum Kind {
    Disk {
        size: usize,
        is_direct: bool,
    },
    /// Each call is told not to block, so the flags stay as they are.
    Socket {
        has_messages: bool,
    },
    Other {
        _guard: Nonblocking,
    },
}

/// A descriptor that is ready for use. The fields drop in this order.
pub(super) struct Descriptor {
    pub(super) identity: Identity,
    pub(super) medium: Medium,
    kind: Kind,
    _owned: Option<OwnedFd>,
}

impl Descriptor {
    pub(super) fn new(identity: Identity, status: &Status) -> nix::Result<Self> {
        let kind = match status.st_mode & libc::S_IFMT {
            libc::S_IFDIR => return Err(Errno::EISDIR),
            libc::S_IFREG | libc::S_IFBLK => Kind::Disk {
                size: status.st_size.try_into().unwrap_or(usize::MAX),
                is_direct: fcntl(identity, FcntlArg::F_GETFL)? & libc::O_DIRECT != 0,
            },
            libc::S_IFSOCK => Kind::Socket {
                has_messages: socket::getsockopt(&identity, sockopt::SockType)
                    != Ok(socket::SockType::Stream),
            },
            _ => Kind::Other {
                _guard: Nonblocking::new(identity)?,
            },
        };
        Ok(Self {
            identity,
            medium: Medium::of(status),
            kind,
            _owned: None,
        })
    }

    pub(super) fn owning(fd: OwnedFd) -> nix::Result<Self> {
        let (identity, status) = Identity::of(fd.as_raw_fd())?;
        let mut descriptor = Self::new(identity, &status)?;
        descriptor._owned = Some(fd);
        Ok(descriptor)
    }

    /// Whether a read may use what room the last one has left, and be of any size.
    pub(super) fn is_byte_stream(&self) -> bool {
        matches!(
            self.kind,
            Kind::Socket {
                has_messages: false
            } | Kind::Other { .. }
        )
    }

    /// An empty buffer for a read of up to `most` bytes.
    pub(super) fn buffer(&self, most: usize) -> nix::Result<Buffer> {
        let (chunk, alignment) = match self.kind {
            Kind::Disk {
                is_direct: true, ..
            } => (LARGEST_CHUNK, DIRECT_ALIGNMENT),
            Kind::Disk { size, .. } => (size.clamp(STREAM_CHUNK, LARGEST_CHUNK), 1),
            // What does not fit of a message is lost.
            Kind::Socket { has_messages: true } => (LARGEST_CHUNK, 1),
            _ => (STREAM_CHUNK, 1),
        };
        Buffer::new(most.min(chunk), alignment)
    }

    /// Adds to `buffer`, from `offset` or else from the file position.
    pub(super) fn read(&self, buffer: &mut Buffer, offset: Option<i64>) -> nix::Result<usize> {
        let (fd, len) = (self.identity.fd, buffer.room());
        let room = &mut buffer.bytes.spare_capacity_mut()[..len];
        let count = self.call(|| {
            if let Some(offset) = offset {
                return file::read_at(self.identity.as_fd(), room, offset);
            }
            let start = room.as_mut_ptr().cast();
            // SAFETY: each call writes at most `len` bytes at `start`.
            let count = unsafe {
                match self.kind {
                    Kind::Socket { .. } => libc::recv(fd, start, len, libc::MSG_DONTWAIT),
                    _ => libc::read(fd, start, len),
                }
            };
            Errno::result(count).map(isize::cast_unsigned)
        })?;
        let count = count.min(len);
        // SAFETY: the kernel has filled that much of the spare capacity.
        unsafe { buffer.bytes.set_len(buffer.bytes.len() + count) };
        Ok(count)
    }

    /// Writes the start of `data`. A failure raises no signal.
    pub(super) fn write(&self, data: &Data, offset: Option<i64>) -> nix::Result<usize> {
        let mut regions = data.regions().map(IoSlice::new);
        let slices: Vec<_> = regions.by_ref().take(MOST_REGIONS).collect();
        if matches!(self.kind, Kind::Socket { has_messages: true }) && regions.next().is_some() {
            return self.write(&data.to_contiguous().or(Err(Errno::ENOMEM))?, offset);
        }
        let flags = MsgFlags::MSG_DONTWAIT | MsgFlags::MSG_NOSIGNAL;
        self.call(|| match (offset, &self.kind) {
            (Some(offset), _) => {
                without_write_signals(|| file::write_at(self.identity.as_fd(), &slices, offset))
            }
            (None, Kind::Socket { .. }) => {
                socket::sendmsg::<()>(self.identity.fd, &slices, &[], flags, None)
            }
            (None, _) => without_write_signals(|| uio::writev(self.identity, &slices)),
        })
    }

    fn call<R>(&self, call: impl FnOnce() -> R) -> R {
        match self.kind {
            Kind::Disk { .. } => blocking(call),
            _ => call(),
        }
    }
}

/// Memory that reads fill, without its being cleared first.
pub(super) struct Buffer {
    bytes: Vec<u8>,
    /// What comes before this is padding, for alignment.
    start: usize,
    end: usize,
}

impl Buffer {
    fn new(size: usize, alignment: usize) -> nix::Result<Self> {
        let mut bytes = Vec::<u8>::new();
        let capacity = size + alignment - 1;
        bytes.try_reserve_exact(capacity).or(Err(Errno::ENOMEM))?;
        let start = bytes.as_ptr().addr().wrapping_neg() % alignment;
        bytes.resize(start, 0);
        let end = start + size;
        Ok(Self { bytes, start, end })
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len() - self.start
    }

    pub(super) fn room(&self) -> usize {
        self.end - self.bytes.len()
    }

    pub(super) fn into_data(mut self) -> Data {
        // Shrinking a large allocation may leave a whole page, and a mapping, for a few bytes.
        if self.room() > self.len() {
            return Data::copy_from_slice(&self.bytes[self.start..]);
        }
        self.bytes.shrink_to_fit();
        Data::from(self.bytes).slice(self.start..)
    }
}
