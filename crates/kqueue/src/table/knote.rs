//! A knote: one registration in a queue.

use std::num::NonZeroU32;

use crate::filter::Mode;

/// Names a knote within its queue. Indices are used again, so a serial number goes with each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct KnoteId {
    pub(crate) index: u32,
    pub(super) serial: NonZeroU32,
}

/// Names a filter. Each filter declares its own, from 1 up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FilterId(pub(crate) u8);

impl FilterId {
    pub(crate) const NONE: Self = Self(0);
}

pub(crate) struct Knote<T> {
    pub(crate) token: T,
    pub(crate) filter: FilterId,
    /// Where that filter keeps its own state for the knote.
    pub(crate) slot: u32,
    pub(crate) mode: Mode,
    /// It must not change while the knote is on the ready list, which counts each kind.
    pub(crate) trigger: Trigger,
    /// Its filter may have something to report. If it is enabled too, it is on the ready list.
    pub(crate) active: bool,
    /// It is active only because the queue wants another look. Nothing is known to have happened.
    pub(crate) is_follow_up: bool,
    pub(crate) delivered_in: Tick,
    pub(super) has_recheck: bool,
    pub(super) serial: NonZeroU32,
    pub(super) links: Links,
}

impl<T> Knote<T> {
    pub(crate) fn is_enabled(&self) -> bool {
        !self.mode.contains(Mode::DISABLED)
    }
}

/// How a knote depends on epoll's reports. The engine uses it to decide how many to fetch.
#[derive(Clone, Copy)]
pub(crate) enum Trigger {
    /// A level-triggered descriptor. If its report is from an earlier turn, the descriptor has to
    /// be polled again, which costs a system call.
    Level,
    /// An edge-triggered descriptor. A report that is still in epoll when the knote is delivered
    /// would make a second event for the same change.
    Edge,
    /// Anything that is not a descriptor's readiness.
    Other,
}

/// A knote's neighbours on the ready list, by index.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Links {
    pub(super) previous: u32,
    pub(super) next: u32,
}

impl Links {
    /// In place of a neighbour, at either end of the list.
    pub(super) const END: u32 = u32::MAX;
    pub(super) const UNLISTED: Self = Self {
        previous: Self::END - 1,
        next: Self::END - 1,
    };
}

/// Counts the turns of a queue. It wraps, which at worst costs a needless check.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tick(u32);

impl Tick {
    pub(crate) fn advance(&mut self) -> Self {
        self.0 = self.0.wrapping_add(1);
        *self
    }

    pub(crate) fn is_before(self, other: Self) -> bool {
        (self.0.wrapping_sub(other.0) as i32) < 0
    }
}
