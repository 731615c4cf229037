//! The three clocks that timers and timeouts run on.

use std::time::{Duration, Instant, SystemTime};

const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// A clock that a [`Deadline`] is measured on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Clock {
    /// Never steps, and stands still while the machine is suspended.
    Monotonic,
    /// Never steps, and counts the time that the machine is suspended.
    Boot,
    /// The time of day, which can be set.
    Wall,
}

impl Clock {
    /// The clock's POSIX identifier.
    pub const fn id(self) -> libc::clockid_t {
        match self {
            Self::Monotonic => libc::CLOCK_MONOTONIC,
            Self::Boot => libc::CLOCK_BOOTTIME,
            Self::Wall => libc::CLOCK_REALTIME,
        }
    }

    /// Nanoseconds since the clock's epoch.
    #[inline]
    pub fn now(self) -> u64 {
        if cfg!(loom) {
            // A model must take the same course each time that it is replayed.
            return 1;
        }
        let now = nix::time::clock_gettime(self.id().into()).expect("Linux has all three clocks");
        now.tv_sec() as u64 * NANOS_PER_SECOND + now.tv_nsec() as u64
    }

    /// The moment that lies `delay` ahead on this clock.
    pub fn after(self, delay: Duration) -> Deadline {
        Deadline {
            clock: self,
            nanos: self.now().saturating_add(saturating_nanos(delay)),
        }
    }
}

/// A moment on one of the clocks.
///
/// It converts from a [`Duration`] (that long from now), an [`Instant`] and a [`SystemTime`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Deadline {
    /// The clock that `nanos` is read on.
    pub clock: Clock,
    /// Nanoseconds since the clock's epoch.
    pub nanos: u64,
}

impl Deadline {
    /// The time left, which is zero once the deadline has passed.
    pub fn remaining(self) -> Duration {
        Duration::from_nanos(self.nanos.saturating_sub(self.clock.now()))
    }
}

impl From<Duration> for Deadline {
    fn from(delay: Duration) -> Self {
        Clock::Monotonic.after(delay)
    }
}

impl From<Instant> for Deadline {
    fn from(instant: Instant) -> Self {
        // The second clock reading is the later one, so the result is never early.
        instant.saturating_duration_since(Instant::now()).into()
    }
}

impl From<SystemTime> for Deadline {
    fn from(time: SystemTime) -> Self {
        let since_epoch = time.duration_since(SystemTime::UNIX_EPOCH);
        Self {
            clock: Clock::Wall,
            nanos: since_epoch.map_or(0, saturating_nanos),
        }
    }
}

/// `duration` in nanoseconds; anything beyond 584 years counts as that long.
pub fn saturating_nanos(duration: Duration) -> u64 {
    duration.as_nanos().try_into().unwrap_or(u64::MAX)
}

/// `nanos` as the kernel takes it.
pub fn timespec(nanos: u64) -> libc::timespec {
    let seconds = (nanos / NANOS_PER_SECOND).try_into();
    libc::timespec {
        tv_sec: seconds.unwrap_or(libc::time_t::MAX),
        tv_nsec: (nanos % NANOS_PER_SECOND) as _,
    }
}
