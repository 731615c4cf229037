//! The things that can be waiting for a worker, and sets of them.

use std::ops::{BitAnd, BitOr, Sub};

use crate::priority::{Priority, Tier};

/// Which of a priority's three run queues a [`Lane`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// New jobs without overcommit, jobs that have had their turn, and every worker's own jobs.
    Ordinary,
    /// New overcommit jobs, and the jobs of workers that are stalled.
    Express,
    /// Jobs that waiting items are known or likely to need.
    Awaited,
}

impl Kind {
    pub(crate) const ALL: [Self; 3] = [Self::Ordinary, Self::Express, Self::Awaited];
}

/// A run queue: an injector, and those jobs in workers' deques that are of its kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lane {
    pub(crate) priority: Priority,
    pub(crate) kind: Kind,
}

impl Lane {
    pub(crate) const COUNT: usize = Kind::ALL.len() * Priority::COUNT;

    pub(crate) const fn new(priority: Priority, kind: Kind) -> Self {
        Self { priority, kind }
    }

    pub(crate) const fn ordinary(priority: Priority) -> Self {
        Self::new(priority, Kind::Ordinary)
    }

    pub(crate) const fn awaited(priority: Priority) -> Self {
        Self::new(priority, Kind::Awaited)
    }

    /// Where a new job goes.
    pub(crate) const fn entrance(priority: Priority) -> Self {
        match priority.overcommits() {
            true => Self::new(priority, Kind::Express),
            false => Self::ordinary(priority),
        }
    }

    /// The lane that is neither the entrance nor the awaited one. Its jobs belong to work that has
    /// already begun.
    pub(crate) const fn begun(priority: Priority) -> Self {
        match priority.overcommits() {
            true => Self::ordinary(priority),
            false => Self::new(priority, Kind::Express),
        }
    }

    /// Lanes with higher indices are tried first. Within a class, those are the ones without
    /// overcommit: they take few threads, whereas overcommit work could take all that a cap allows.
    pub(crate) const fn index(self) -> usize {
        Kind::ALL.len() * (self.priority.index() ^ 1) + self.kind as usize
    }

    const fn from_index(index: u32) -> Self {
        let priority = Priority::from_index((index as u8 / 3) ^ 1);
        Self::new(priority, Kind::ALL[index as usize % 3])
    }
}

/// A set of lanes that have jobs, priorities that have a kept job, and states of the event source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Needs(pub(crate) u64);

impl Needs {
    const LANES_PER_CLASS: u32 = 2 * Kind::ALL.len() as u32;

    pub(crate) const NONE: Self = Self(0);
    pub(crate) const LANES: Self = Self((1 << Lane::COUNT) - 1);
    const KEPT: Self = Self(((1 << Priority::COUNT) - 1) << Lane::COUNT);
    /// Nobody waits in the event source.
    pub(crate) const POLLER: Self = Self(1 << (Lane::COUNT + Priority::COUNT));
    /// Nobody waits in the event source, but its last poller expects to be back at once.
    pub(crate) const POLLER_SOON: Self = Self(Self::POLLER.0 << 1);
    /// What needs no worker unless its owner turns out to be slow.
    pub(crate) const WATCHED: Self = Self(Self::KEPT.0 | Self::POLLER_SOON.0);

    /// A worker keeps a job of `priority` for itself.
    pub(crate) const fn kept(priority: Priority) -> Self {
        Self(1 << (Lane::COUNT + priority.index()))
    }

    /// Every lane of `priority`.
    pub(crate) const fn lanes_of(priority: Priority) -> Self {
        Self(0b111 << Lane::ordinary(priority).index())
    }

    /// The ordinary and the express lane of `priority`, which a stalled worker's jobs are in.
    pub(crate) const fn of_stalled(priority: Priority) -> Self {
        Self(0b011 << Lane::ordinary(priority).index())
    }

    /// The lanes of every class above that of `priority`.
    pub(crate) const fn classes_above(priority: Priority) -> Self {
        Self(Self::LANES.0 & !0 << (Self::LANES_PER_CLASS * (priority.qos() as u32 + 1)))
    }

    /// What the workers of `tier` see to. Background threads are too slow to watch anything.
    pub(crate) const fn served_by(tier: Tier) -> Self {
        let lowest_class = (1 << Self::LANES_PER_CLASS) - 1;
        match tier {
            Tier::Normal => Self(!lowest_class),
            Tier::Background => Self(lowest_class),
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
        bits_downwards((self & Self::KEPT).0 >> Lane::COUNT)
            .map(|bit| Priority::from_index(bit as u8))
    }
}

#[inline]
fn bits_downwards(mut bits: u64) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || bits.checked_ilog2().inspect(|bit| bits ^= 1 << bit))
}

impl From<Lane> for Needs {
    #[inline]
    fn from(lane: Lane) -> Self {
        Self(1 << lane.index())
    }
}

impl FromIterator<Lane> for Needs {
    #[inline]
    fn from_iter<I: IntoIterator<Item = Lane>>(lanes: I) -> Self {
        lanes
            .into_iter()
            .fold(Self::NONE, |set, lane| set | lane.into())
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
