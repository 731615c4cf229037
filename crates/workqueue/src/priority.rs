//! How urgent work is, and which threads may run it.

use std::fmt;

/// How urgent work is. Running work of a lower class never keeps a higher class waiting.
///
/// A lower class gets the CPUs that higher ones leave, and a short turn now and then if they leave
/// none. Only the threads for [`Background`](Self::Background) work have a lowered priority in the kernel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Qos {
    /// Nobody is waiting for the result. Such work yields the CPU to every other thread.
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

/// A class, with or without overcommit. There is a global queue for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Priority(u8);

impl Priority {
    /// How many priorities there are.
    pub const COUNT: usize = 10;

    /// The priority of work of class `qos`.
    pub const fn new(qos: Qos, overcommit: bool) -> Self {
        Self(qos as u8 * 2 + overcommit as u8)
    }

    /// The priority that has this [`index`](Self::index).
    pub const fn from_index(index: u8) -> Self {
        debug_assert!((index as usize) < Self::COUNT);
        Self(index)
    }

    /// Every priority, lowest first.
    pub fn all() -> impl DoubleEndedIterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }

    /// The class.
    pub const fn qos(self) -> Qos {
        match self.0 / 2 {
            0 => Qos::Background,
            1 => Qos::Utility,
            2 => Qos::Default,
            3 => Qos::UserInitiated,
            _ => Qos::UserInteractive,
        }
    }

    /// Whether the work gets a thread even when every CPU is busy.
    pub const fn overcommits(self) -> bool {
        self.0 % 2 == 1
    }

    /// The place among [`Priority::all`].
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub(crate) const fn tier(self) -> Tier {
        match self.qos() {
            Qos::Background => Tier::Background,
            _ => Tier::Normal,
        }
    }

    /// This priority, and those of higher classes that overcommit if and only if it does.
    #[inline]
    pub(crate) fn and_above(self) -> impl Iterator<Item = Self> {
        (self.0..Self::COUNT as u8).step_by(2).map(Self)
    }
}

impl fmt::Display for Priority {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let overcommit = if self.overcommits() {
            ", overcommit"
        } else {
            ""
        };
        write!(out, "{:?}{overcommit}", self.qos())
    }
}

/// A set of worker threads.
///
/// An unprivileged thread that has lowered its priority in the kernel cannot raise it again, so
/// background work has threads of its own, and they run nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tier {
    Normal,
    Background,
}

impl Tier {
    pub(crate) const ALL: [Self; 2] = [Self::Normal, Self::Background];
}
