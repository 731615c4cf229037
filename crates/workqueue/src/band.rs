//! Priorities, and the run queues that they select.

use std::fmt;

/// How urgent work is. Higher classes start first; lower ones still get a turn now and then.
///
/// The class orders work inside the pool only. Every worker runs at the process's own nice value,
/// because an unprivileged thread that has lowered its priority cannot raise it again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Qos {
    /// Nobody is waiting for the result.
    Background,
    /// Long work whose progress the user may watch.
    Utility,
    /// Work that says nothing about its urgency.
    #[default]
    Default,
    /// The user is waiting for the result.
    UserInitiated,
    /// The user is interacting with the result.
    UserInteractive,
}

/// One of the pool's run queues: a class, with or without overcommit. Higher bands go first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Band(u8);

impl Band {
    /// How many bands there are.
    pub const COUNT: usize = 10;

    /// The band for work of class `qos`.
    pub const fn new(qos: Qos, overcommit: bool) -> Self {
        Self(qos as u8 * 2 + overcommit as u8)
    }

    /// The band that has this [`index`](Self::index).
    pub const fn from_index(index: u8) -> Self {
        debug_assert!((index as usize) < Self::COUNT);
        Self(index)
    }

    /// Every band, lowest first.
    pub fn all() -> impl DoubleEndedIterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }

    /// The band's class.
    pub const fn qos(self) -> Qos {
        match self.0 / 2 {
            0 => Qos::Background,
            1 => Qos::Utility,
            2 => Qos::Default,
            3 => Qos::UserInitiated,
            _ => Qos::UserInteractive,
        }
    }

    /// Whether the band's work gets a thread even when every CPU is busy.
    pub const fn overcommits(self) -> bool {
        self.0 % 2 == 1
    }

    /// The band's place among [`Band::all`].
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

impl fmt::Display for Band {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let overcommit = if self.overcommits() {
            ", overcommit"
        } else {
            ""
        };
        write!(out, "{:?}{overcommit}", self.qos())
    }
}

/// A set of things that want a worker: bands with jobs, and the event source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Needs(pub(crate) u32);

impl Needs {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const JOBS: Self = Self((1 << Band::COUNT) - 1);
    pub(crate) const OVERCOMMIT: Self = Self(0xAAAA_AAAA & Self::JOBS.0);
    pub(crate) const POLLER: Self = Self(1 << Band::COUNT);

    pub(crate) const fn of(band: Band) -> Self {
        Self(1 << band.0)
    }

    pub(crate) const fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) const fn within(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub(crate) const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub(crate) const fn any(self) -> bool {
        self.0 != 0
    }

    #[inline]
    fn highest(self) -> Option<Band> {
        let bit = self.within(Self::JOBS).0.checked_ilog2()?;
        Some(Band(bit as u8))
    }

    /// A band of the highest class. Where both of its bands have work, `turn` alternates them.
    #[inline]
    pub(crate) fn most_urgent(self, turn: u32) -> Option<Band> {
        let highest = self.highest()?;
        let plain = Band(highest.0 & !1);
        let alternate = turn % 2 == 1 && self.within(Self::of(plain)).any();
        Some(if alternate { plain } else { highest })
    }

    /// Whether work of one class is waiting behind work of a higher one.
    pub(crate) fn spans_classes(self) -> bool {
        let highest = self.highest();
        highest.is_some_and(|band| self.0.trailing_zeros() < u32::from(band.0 & !1))
    }

    /// Highest first.
    #[inline]
    pub(crate) fn bands(self) -> impl Iterator<Item = Band> {
        let mut rest = self;
        std::iter::from_fn(move || {
            rest.highest()
                .inspect(|&band| rest = rest.without(Self::of(band)))
        })
    }

    /// The highest band under `band`, or failing that the highest of all.
    pub(crate) fn next_below(self, band: Band) -> Option<Band> {
        let lower = self.within(Self(Self::of(band).0 - 1));
        lower.highest().or(self.highest())
    }
}
