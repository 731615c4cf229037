//! One registration.

use std::num::NonZeroU32;

use super::ready::Links;
use crate::Mode;
use crate::filters::descriptor::Io;
use crate::filters::file::File;
use crate::filters::process::Process;
use crate::filters::signal::Counted;
use crate::filters::timer::Schedule;

/// Names a knote in the queue that made it. The key of a deleted knote names nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub(crate) index: u32,
    pub(crate) serial: NonZeroU32,
}

pub(crate) struct Knote<T> {
    pub(crate) token: T,
    pub(crate) source: Source,
    pub(crate) mode: Mode,
    /// Its filter may have something to report. If it is enabled too, it is on the ready list.
    pub(crate) active: bool,
    pub(super) serial: NonZeroU32,
    pub(super) links: Links,
    pub(super) delivered_in: Tick,
}

/// What a knote's filter keeps.
pub(crate) enum Source {
    Io(Io),
    File(Box<File>),
    Signal(Counted),
    Timer(Schedule),
    Process(Process),
    User,
}

/// What a knote on the ready list needs from epoll while it waits there.
#[derive(Clone, Copy)]
pub(super) enum Trigger {
    /// A fresh report of its descriptor, or else it costs a system call.
    Level,
    /// Every report so far, or else one of them makes a second event.
    Edge,
    Other,
}

impl<T> Knote<T> {
    /// This does not change while the knote is on the ready list.
    pub(super) fn trigger(&self) -> Trigger {
        match self.source {
            Source::Io(_) | Source::File(_) if self.mode.contains(Mode::CLEAR) => Trigger::Edge,
            Source::Io(_) => Trigger::Level,
            _ => Trigger::Other,
        }
    }

    pub(crate) fn is_enabled(&self) -> bool {
        !self.mode.contains(Mode::DISABLED)
    }
}

/// Counts the turns of a queue. It wraps, which at worst costs a needless check.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tick(u32);

impl Tick {
    pub(super) fn advance(&mut self) -> Self {
        self.0 = self.0.wrapping_add(1);
        *self
    }

    pub(crate) fn is_before(self, other: Self) -> bool {
        (self.0.wrapping_sub(other.0) as i32) < 0
    }
}
