//! What a source can watch, and how its events add up.

use std::fmt;
use std::os::fd::{BorrowedFd, RawFd};

use trainshed_kqueue::{Filter, Meter, Mode, ProcessNotes, VnodeNotes};

use super::pressure::Pressure;

/// How a data source combines the values that arrive before its handler runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Merge {
    /// Their wrapping sum.
    Add,
    /// The union of their bits.
    Or,
    /// The last of them.
    Replace,
}

impl Merge {
    pub(super) fn apply(self, pending: u64, value: u64) -> u64 {
        match self {
            Self::Add => pending.wrapping_add(value),
            Self::Or => pending | value,
            Self::Replace => value,
        }
    }
}

/// What a source watches. A descriptor is not negative, and is to stay open until the source ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Watch {
    Data(Merge),
    Timer,
    Read(RawFd),
    Write(RawFd),
    Urgent(RawFd),
    Signal(i32),
    Process(u32),
    Vnode(RawFd, VnodeNotes),
    MemoryPressure(Pressure),
}

impl Watch {
    /// The knote, for those kinds that always have exactly one.
    pub(super) fn filter(&self) -> Option<(Filter<'_>, Mode)> {
        Some(match *self {
            // Readiness lasts, so the knote rests from its delivery until the handler has run.
            Self::Read(fd) => (Filter::Read(self.borrow(fd)), Mode::DISPATCH),
            Self::Write(fd) => (Filter::Write(self.borrow(fd)), Mode::DISPATCH),
            Self::Urgent(fd) => (Filter::Urgent(self.borrow(fd)), Mode::CLEAR),
            Self::Signal(signal) => (Filter::InterceptedSignal(signal), Mode::CLEAR),
            Self::Process(pid) => (Filter::Process(pid, ProcessNotes::EXIT), Mode::ONESHOT),
            Self::Vnode(fd, notes) => (Filter::Vnode(self.borrow(fd), notes), Mode::CLEAR),
            Self::Data(_) | Self::Timer | Self::MemoryPressure(_) => return None,
        })
    }

    /// The value that a kqueue event stands for.
    pub(super) fn value(self, data: u64, fflags: u32) -> u64 {
        match self {
            Self::Signal(_) => data,
            Self::Process(_) => ProcessNotes::EXIT.bits().into(),
            Self::Vnode(..) => fflags.into(),
            _ => 1,
        }
    }

    pub(super) fn merge(self) -> Merge {
        match self {
            Self::Data(merge) => merge,
            Self::Signal(_) => Merge::Add,
            Self::MemoryPressure(_) => Merge::Replace,
            _ => Merge::Or,
        }
    }

    /// The bytes that can be read or written now, or 1 where Linux does not say. It is `None` if a
    /// read would block.
    #[inline]
    pub(super) fn measure(&self, meter: &mut Meter) -> Option<u64> {
        match *self {
            Self::Read(fd) => meter.readable(self.borrow(fd)),
            Self::Write(fd) => Some(meter.writable(self.borrow(fd))),
            _ => None,
        }
    }

    pub(super) fn is_readiness(self) -> bool {
        matches!(self, Self::Read(_) | Self::Write(_))
    }

    fn borrow(&self, fd: RawFd) -> BorrowedFd<'_> {
        // SAFETY: the descriptor is only watched and measured, so one closed early harms nothing.
        unsafe { BorrowedFd::borrow_raw(fd) }
    }
}

impl fmt::Display for Watch {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Data(_) => write!(out, "data source"),
            Self::Timer => write!(out, "timer source"),
            Self::Read(fd) => write!(out, "read source for descriptor {fd}"),
            Self::Write(fd) => write!(out, "write source for descriptor {fd}"),
            Self::Urgent(fd) => write!(out, "urgent source for descriptor {fd}"),
            Self::Signal(signal) => write!(out, "signal source for signal {signal}"),
            Self::Process(pid) => write!(out, "process source for pid {pid}"),
            Self::Vnode(fd, _) => write!(out, "vnode source for descriptor {fd}"),
            Self::MemoryPressure(_) => write!(out, "memory pressure source"),
        }
    }
}
