//! Signal numbers and sets of them, the real-time ones included, which `nix` leaves out.

use std::ffi::c_int;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use nix::errno::Errno;
use nix::sys::signal::SigSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Signal(u8);

impl Signal {
    pub(super) const COUNT: usize = 64;

    pub(crate) fn new(number: c_int) -> nix::Result<Self> {
        let valid = (1..=Self::COUNT as c_int).contains(&number);
        valid.then_some(Self(number as u8)).ok_or(Errno::EINVAL)
    }

    pub(crate) fn number(self) -> c_int {
        self.0.into()
    }

    pub(super) fn index(self) -> usize {
        usize::from(self.0 - 1)
    }

    pub(super) fn is_ignored_by_default(self) -> bool {
        // SIGCONT does its work as it is sent, whatever its disposition.
        [libc::SIGCHLD, libc::SIGCONT, libc::SIGURG, libc::SIGWINCH].contains(&self.number())
    }

    pub(super) fn is_real_time(self) -> bool {
        self.0 >= 32
    }

    pub(super) fn stops_by_default(self) -> bool {
        [libc::SIGTSTP, libc::SIGTTIN, libc::SIGTTOU].contains(&self.number())
    }

    /// Whether this is a signal by which a thread learns that it cannot go on.
    pub(super) fn can_be_fault(self) -> bool {
        use libc::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP};
        [SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP].contains(&self.number())
    }
}

/// Laid out like the masks in `/proc`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Set(pub(super) u64);

impl Set {
    pub(super) const ALL: Self = Self(u64::MAX);

    pub(super) fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub(super) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn contains(self, signal: Signal) -> bool {
        self.0 & Self::from(signal).0 != 0
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Signal> {
        let rest = std::iter::successors(Some(self.0), |bits| Some(bits & bits.wrapping_sub(1)));
        let rest = rest.take_while(|&bits| bits != 0);
        rest.map(|bits| Signal(bits.trailing_zeros() as u8 + 1))
    }

    /// The members that are also in `mask`.
    pub(super) fn within(self, mask: &SigSet) -> Self {
        // SAFETY: the set is initialised.
        let member =
            |signal: &Signal| unsafe { libc::sigismember(mask.as_ref(), signal.number()) } == 1;
        self.iter().filter(member).collect()
    }

    /// `mask` with these signals added.
    pub(crate) fn added_to(self, mask: SigSet) -> SigSet {
        let mut mask = *mask.as_ref();
        // SAFETY: the set is initialised, and stays so.
        unsafe {
            for signal in self.iter() {
                libc::sigaddset(&mut mask, signal.number());
            }
            SigSet::from_sigset_t_unchecked(mask)
        }
    }

    pub(crate) fn mask(self) -> SigSet {
        self.added_to(SigSet::empty())
    }
}

impl From<Signal> for Set {
    fn from(signal: Signal) -> Self {
        Self(1 << signal.index())
    }
}

impl FromIterator<Signal> for Set {
    fn from_iter<I: IntoIterator<Item = Signal>>(signals: I) -> Self {
        let bits = signals.into_iter().map(|signal| Self::from(signal).0);
        Self(bits.fold(0, |set, bit| set | bit))
    }
}

/// A set that handlers and forked children can use. It publishes nothing but itself.
pub(super) struct SharedSet(AtomicU64);

impl SharedSet {
    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    #[inline]
    pub(super) fn get(&self) -> Set {
        Set(self.0.load(Relaxed))
    }

    pub(super) fn set(&self, signal: Signal, member: bool) {
        // Mostly nothing changes, and then the cache line stays shared.
        match (self.get().contains(signal), member) {
            (false, true) => _ = self.0.fetch_or(Set::from(signal).0, Relaxed),
            (true, false) => _ = self.0.fetch_and(!Set::from(signal).0, Relaxed),
            _ => {}
        }
    }

    pub(super) fn take(&self) -> Set {
        self.replace(Set::default())
    }

    pub(super) fn replace(&self, set: Set) -> Set {
        Set(self.0.swap(set.0, Relaxed))
    }
}
