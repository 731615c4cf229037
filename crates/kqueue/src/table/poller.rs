//! The queue's epoll, its bell, and the tags by which epoll's reports are told apart.

use std::os::fd::RawFd;

use nix::Result;
use nix::sys::epoll::EpollOp;

use super::knote::FilterId;
use crate::sys::{self, Flags};

#[derive(Clone, Copy)]
pub(crate) struct Poller {
    /// The number that the caller knows the epoll by. Any other may be closed at any time.
    pub(crate) epoll: RawFd,
    /// An eventfd that is always readable and never read. Modifying its edge-triggered entry makes
    /// one report, and taking that report is all that it takes to reset it.
    pub(crate) bell: RawFd,
}

impl Poller {
    /// Wakes one sleeper, and makes the epoll readable until someone has heard it.
    pub(crate) fn ring(self) -> Result<()> {
        self.set_bell(Flags::EPOLLIN | Flags::EPOLLET)
    }

    /// Takes back a ring that no one has heard.
    pub(crate) fn hush(self) -> Result<()> {
        self.set_bell(Flags::EPOLLET)
    }

    /// Ends every sleep on this epoll, now and for good.
    pub(crate) fn evict(self) -> Result<()> {
        self.set_bell(Flags::EPOLLIN)
    }

    fn set_bell(self, flags: Flags) -> Result<()> {
        let tag = Tag::bell(self.bell).into();
        sys::epoll_ctl(self.epoll, EpollOp::EpollCtlMod, self.bell, flags, tag)
    }
}

/// What an epoll entry stands for. Reports can outlive their entries, so tags are never pointers.
///
/// The engine hands a report to the tag's `filter`, which gives the other fields their meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tag {
    pub(crate) filter: FilterId,
    pub(crate) kind: u8,
    pub(crate) serial: u16,
    pub(crate) number: u32,
}

impl Tag {
    /// In place of a filter, for the queue's own bell.
    pub(crate) const BELL: FilterId = FilterId(u8::MAX);

    pub(crate) const fn new(filter: FilterId, number: u32) -> Self {
        Self {
            filter,
            kind: 0,
            serial: 0,
            number,
        }
    }

    /// The bell's number tells one queue's bell from another's.
    pub(crate) const fn bell(fd: RawFd) -> Self {
        Self::new(Self::BELL, fd as u32)
    }
}

impl From<Tag> for u64 {
    #[inline]
    fn from(tag: Tag) -> Self {
        Self::from(tag.filter.0) << 56
            | Self::from(tag.kind) << 48
            | Self::from(tag.serial) << 32
            | Self::from(tag.number)
    }
}

impl From<u64> for Tag {
    #[inline]
    fn from(bits: u64) -> Self {
        Self {
            filter: FilterId((bits >> 56) as u8),
            kind: (bits >> 48) as u8,
            serial: (bits >> 32) as u16,
            number: bits as u32,
        }
    }
}
