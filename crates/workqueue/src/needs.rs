//! The things that can be waiting for a worker, and sets of them.

use std::ops::{BitAnd, BitOr, Sub};

use crate::priority::{Priority, Tier};

const COUNT: u32 = Priority::COUNT as u32;
/// One bit for each priority.
const ROW: u32 = (1 << COUNT) - 1;
const BACKGROUND: u32 = 0b11;

/// One of the two run queues of a priority.
///
/// The *express* lane holds overcommit jobs that have not run yet, jobs that a thread in `sync`
/// waits for, and the jobs of a worker that is stalled. The *ordinary* lane holds the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lane {
    pub(crate) priority: Priority,
    pub(crate) is_express: bool,
}

impl Lane {
    pub(crate) const COUNT: usize = 2 * Priority::COUNT;

    pub(crate) const fn ordinary(priority: Priority) -> Self {
        Self {
            priority,
            is_express: false,
        }
    }

    pub(crate) const fn express(priority: Priority) -> Self {
        Self {
            priority,
            is_express: true,
        }
    }

    /// Where a new job goes.
    pub(crate) const fn entrance(priority: Priority) -> Self {
        Self {
            priority,
            is_express: priority.overcommits(),
        }
    }

    pub(crate) const fn index(self) -> usize {
        2 * self.priority.index() + self.is_express as usize
    }

    const fn from_index(index: u32) -> Self {
        Self {
            priority: Priority::from_index(index as u8 / 2),
            is_express: index % 2 == 1,
        }
    }
}

/// A set of lanes that have jobs, priorities that have a kept job, and states of the event source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Needs(pub(crate) u32);

impl Needs {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const LANES: Self = Self((1 << Lane::COUNT) - 1);
    const KEPT: Self = Self(ROW << Lane::COUNT);
    /// Nobody waits in the event source.
    pub(crate) const POLLER: Self = Self(1 << (3 * COUNT));
    /// Nobody waits in the event source, but its last poller expects to be back at once.
    pub(crate) const POLLER_SOON: Self = Self(2 << (3 * COUNT));
    /// What needs no worker unless its owner turns out to be slow.
    pub(crate) const WATCHED: Self = Self(Self::KEPT.0 | Self::POLLER_SOON.0);

    /// A worker keeps a job of `priority` for itself.
    pub(crate) const fn kept(priority: Priority) -> Self {
        Self(1 << (Lane::COUNT + priority.index()))
    }

    /// Both lanes of `priority`.
    pub(crate) const fn lanes_of(priority: Priority) -> Self {
        Self(0b11 << (2 * priority.index()))
    }

    /// The lanes of every class above that of `priority`.
    pub(crate) const fn classes_above(priority: Priority) -> Self {
        Self(Self::LANES.0 & !0 << (4 * (priority.qos() as u32 + 1)))
    }

    /// What the workers of `tier` see to. Background threads are too slow to watch anything.
    pub(crate) const fn served_by(tier: Tier) -> Self {
        let background = BACKGROUND | BACKGROUND << 2;
        match tier {
            Tier::Normal => Self(!background),
            Tier::Background => Self(background),
        }
    }

    pub(crate) const fn any(self) -> bool {
        self.0 != 0
    }

    #[inline]
    pub(crate) fn has(self, some: impl Into<Self>) -> bool {
        (self & some.into()).any()
    }

    /// The lanes in the set, most urgent first.
    #[inline]
    pub(crate) fn lanes(self) -> impl Iterator<Item = Lane> {
        bits_downwards((self & Self::LANES).0).map(Lane::from_index)
    }

    /// The priorities that have a kept job.
    #[inline]
    pub(crate) fn kept_priorities(self) -> impl Iterator<Item = Priority> {
        bits_downwards(self.0 >> Lane::COUNT & ROW).map(|bit| Priority::from_index(bit as u8))
    }
}

#[inline]
fn bits_downwards(mut bits: u32) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || bits.checked_ilog2().inspect(|bit| bits ^= 1 << bit))
}

impl From<Lane> for Needs {
    #[inline]
    fn from(lane: Lane) -> Self {
        Self(1 << lane.index())
    }
}

impl BitOr for Needs {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Needs {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Needs {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
