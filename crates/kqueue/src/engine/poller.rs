//! The queue's epoll, its bell, and the tags by which epoll's reports are told apart.

use std::os::fd::RawFd;

use nix::Result;
use nix::sys::epoll::EpollOp;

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
    pub(super) fn hush(self) -> Result<()> {
        self.set_bell(Flags::EPOLLET)
    }

    /// Ends every sleep on this epoll, now and for good.
    pub(crate) fn evict(self) -> Result<()> {
        self.set_bell(Flags::EPOLLIN)
    }

    fn set_bell(self, flags: Flags) -> Result<()> {
        let tag = Tag::Bell(self.bell).into();
        sys::epoll_ctl(self.epoll, EpollOp::EpollCtlMod, self.bell, flags, tag)
    }
}

/// What an epoll entry stands for. Reports can outlive their entries, so tags are never pointers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tag {
    Unknown,
    /// With its own number, which tells one queue's bell from another's.
    Bell(RawFd),
    Timers(u8),
    Lane(u8),
    Signal(u8),
    BlockedSignals,
    Files,
    Watch {
        fd: RawFd,
        lane: u8,
        serial: u16,
    },
    /// A watch that the kernel keeps level-triggered.
    LevelWatch {
        fd: RawFd,
        serial: u16,
    },
    Process {
        index: u32,
        serial: u16,
    },
}

impl From<Tag> for u64 {
    fn from(tag: Tag) -> Self {
        let (kind, small, serial, large): (u8, u8, u16, u32) = match tag {
            Tag::Unknown => (0, 0, 0, 0),
            Tag::Bell(fd) => (1, 0, 0, fd as u32),
            Tag::Timers(clock) => (2, clock, 0, 0),
            Tag::Lane(lane) => (3, lane, 0, 0),
            Tag::Watch { fd, lane, serial } => (4, lane, serial, fd as u32),
            Tag::LevelWatch { fd, serial } => (5, 0, serial, fd as u32),
            Tag::Process { index, serial } => (6, 0, serial, index),
            Tag::Signal(number) => (7, number, 0, 0),
            Tag::BlockedSignals => (8, 0, 0, 0),
            Tag::Files => (9, 0, 0, 0),
        };
        Self::from(kind) << 56
            | Self::from(small) << 48
            | Self::from(serial) << 32
            | Self::from(large)
    }
}

impl From<u64> for Tag {
    fn from(bits: u64) -> Self {
        let (small, serial, index) = ((bits >> 48) as u8, (bits >> 32) as u16, bits as u32);
        let (fd, lane) = (index as RawFd, small);
        match bits >> 56 {
            1 => Self::Bell(fd),
            2 => Self::Timers(small),
            3 => Self::Lane(lane),
            4 => Self::Watch { fd, lane, serial },
            5 => Self::LevelWatch { fd, serial },
            6 => Self::Process { index, serial },
            7 => Self::Signal(small),
            8 => Self::BlockedSignals,
            9 => Self::Files,
            _ => Self::Unknown,
        }
    }
}
