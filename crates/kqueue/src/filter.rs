//! What a knote watches, and what a delivery does to it.

use std::os::fd::BorrowedFd;
use std::time::Duration;

use bitflags::bitflags;
use trainshed_linux::clock::{Deadline, saturating_nanos};

/// What a knote watches.
///
/// A descriptor is to stay open until its knote is deleted. If it is closed sooner, the knote may
/// go silent or keep reporting the old file, but the queue comes to no harm.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Filter<'fd> {
    /// A read would not block. That lasts from a hang-up or an error on, and always holds for a
    /// regular file.
    Read(BorrowedFd<'fd>),
    /// A write would not block, under the same rules as [`Read`](Self::Read).
    Write(BorrowedFd<'fd>),
    /// Out-of-band data has arrived, or a trigger in `/proc/pressure` has fired. Each occasion is
    /// reported once, whatever the mode.
    Urgent(BorrowedFd<'fd>),
    /// A timer has expired. [`data`](crate::Event::data) counts the expiries since the last event.
    Timer(Timer),
    /// The process was sent this signal. [`data`](crate::Event::data) counts the times since the
    /// last event.
    ///
    /// The signal still has its usual effect: a handler runs, and a default action is taken. To
    /// only count a signal, ignore or block it, best before adding the knote.
    Signal(i32),
    /// Like [`Signal`](Self::Signal), but while the knote exists the signal does not end the
    /// process by its default action.
    ///
    /// A handler still runs, a stop signal still stops the process, and a fault still ends it.
    InterceptedSignal(i32),
    /// Something happened to the process with this id. Its exit deletes the knote and does not reap
    /// it. [`data`](crate::Event::data) is the wait status, or 0 where Linux does not tell it.
    Process(u32, ProcessNotes),
    /// Something happened to an open file or directory.
    Vnode(BorrowedFd<'fd>, VnodeNotes),
    /// The program has called [`Kqueue::trigger`](crate::Kqueue::trigger).
    User,
}

bitflags! {
    /// What a delivery does to a knote.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Mode: u8 {
        /// A delivery resets the knote, so that it reports changes and not a state. Timers,
        /// signals and vnodes always work like this.
        const CLEAR = 1;
        /// A delivery deletes the knote.
        const ONESHOT = 1 << 1;
        /// A delivery disables the knote.
        const DISPATCH = 1 << 2;
        /// The knote starts out disabled.
        const DISABLED = 1 << 3;
    }
}

impl Mode {
    /// Every wait reports the knote for as long as its condition holds.
    pub const LEVEL: Self = Self::empty();
}

bitflags! {
    /// What can happen to a process. The values are those of `<sys/event.h>`.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub struct ProcessNotes: u32 {
        /// It has ended.
        const EXIT = 0x8000_0000;
    }
}

bitflags! {
    /// What can happen to a file or directory. The values are those of `<sys/event.h>`.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct VnodeNotes: u32 {
        /// One of its names was removed.
        const DELETE = 0x1;
        /// Its contents, or a directory's entries, changed.
        const WRITE = 0x2;
        /// It grew, or an entry was moved into or out of a directory.
        const EXTEND = 0x4;
        /// Its owner, mode, times or extended attributes changed, or it shrank and
        /// [`TRUNCATE`](Self::TRUNCATE) was not asked for.
        const ATTRIB = 0x8;
        /// Its link count changed, or a subdirectory came or went.
        const LINK = 0x10;
        /// It was renamed.
        const RENAME = 0x20;
        /// Its file system was unmounted.
        const REVOKE = 0x40;
        /// It shrank.
        const TRUNCATE = 0x80;
        /// A descriptor without write access to it was closed.
        const CLOSE = 0x100;
        /// A descriptor with write access to it was closed.
        const CLOSE_WRITE = 0x200;
        /// It was read.
        const READ = 0x400;
        /// It was opened.
        const OPEN = 0x800;
    }
}

/// When a timer expires.
///
/// ```
/// use std::time::{Duration, SystemTime};
/// use trainshed_kqueue::Timer;
///
/// let minute = Duration::from_secs(60);
/// let once = Timer::at(SystemTime::now() + minute);
/// let relaxed = Timer::at(minute).every(minute).leeway(Duration::from_secs(1));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Timer {
    pub(crate) deadline: Deadline,
    /// In nanoseconds, like the leeway.
    pub(crate) interval: u64,
    pub(crate) leeway: u64,
}

impl Timer {
    /// Expires once, and never before `deadline`. A `Duration` counts from this call.
    pub fn at(deadline: impl Into<Deadline>) -> Self {
        Self {
            deadline: deadline.into(),
            interval: 0,
            leeway: 0,
        }
    }

    /// Expires again at each multiple of `interval` after the deadline. Zero means not again.
    pub fn every(self, interval: Duration) -> Self {
        let interval = saturating_nanos(interval);
        Self { interval, ..self }
    }

    /// Lets each expiry wait up to `leeway` for a later timer of the queue, so that they share a
    /// wake-up. With none to share it is on time. No more than a second, or half the interval, is
    /// used.
    pub fn leeway(self, leeway: Duration) -> Self {
        let leeway = saturating_nanos(leeway);
        Self { leeway, ..self }
    }
}
