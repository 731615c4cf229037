//! The three clocks that timers and timeouts run on.

use std::os::fd::{AsRawFd, BorrowedFd};
use std::time::{Duration, Instant, SystemTime};

use nix::errno::Errno;

use crate::fork::PerProcess;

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

/// The monotonic clock as of the kernel's last tick. It is cheaper to read than the exact one.
#[inline]
pub fn coarse_now() -> u64 {
    match read(libc::CLOCK_MONOTONIC_COARSE) {
        Some(now) if !cfg!(loom) => now,
        _ => Clock::Monotonic.now(),
    }
}

/// This is inlined, unlike nix's form. After a sleep, each page of code on the way costs a TLB miss.
#[inline]
fn read(clock: libc::clockid_t) -> Option<u64> {
    let mut now = std::mem::MaybeUninit::uninit();
    // SAFETY: the call fills the time in if it succeeds.
    let now =
        unsafe { (libc::clock_gettime(clock, now.as_mut_ptr()) == 0).then(|| now.assume_init()) }?;
    Some(now.tv_sec as u64 * NANOS_PER_SECOND + now.tv_nsec as u64)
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
        if self == Self::Wall && size_of::<libc::timespec>() < size_of::<Timespec>() {
            // The C library's plain call fails from 2038 on. The standard library avoids it.
            return Deadline::from(SystemTime::now()).nanos;
        }
        read(self.id()).expect("Linux has all three clocks")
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
        // An `Instant` is on the monotonic clock but hides its value, so one is matched with a
        // reading once. Instants then keep their order, and equal ones stay equal.
        static ANCHOR: PerProcess<(Instant, u64)> = PerProcess::new();
        let &(anchor, nanos) = ANCHOR.get_or_init(|| {
            // The reading is the later of the two, so no deadline is early. The closest pair wins.
            let pairs = [(); 4].map(|()| (Instant::now(), Clock::Monotonic.now(), Instant::now()));
            let closest = pairs.into_iter().min_by_key(|pair| pair.2 - pair.0);
            closest
                .map(|pair| (pair.0, pair.1))
                .expect("there are four")
        });
        let nanos = nanos.saturating_add(saturating_nanos(instant.duration_since(anchor)));
        Self {
            clock: Clock::Monotonic,
            nanos: nanos.saturating_sub(saturating_nanos(anchor.duration_since(instant))),
        }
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

/// A length of time as the C library takes it, which may have room for only 68 years.
///
/// A moment needs a [`Timespec`], and so does a system call that is made by number.
pub fn timespec(nanos: u64) -> libc::timespec {
    // On some platforms the structure has private padding, so no literal can make it.
    let mut time = *nix::sys::time::TimeSpec::new(0, 0).as_ref();
    let seconds = (nanos / NANOS_PER_SECOND).try_into();
    time.tv_sec = seconds.unwrap_or(libc::c_long::MAX) as _;
    time.tv_nsec = (nanos % NANOS_PER_SECOND) as _;
    time
}

/// The kernel's own `timespec`, whose fields are 64 bits wide on every platform.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Timespec {
    seconds: i64,
    nanos: i64,
}

impl Timespec {
    /// So many nanoseconds after a clock's epoch.
    pub fn from_nanos(nanos: u64) -> Self {
        Self {
            seconds: (nanos / NANOS_PER_SECOND).cast_signed(),
            nanos: (nanos % NANOS_PER_SECOND).cast_signed(),
        }
    }
}

/// The numbers of the system calls that take a [`Timespec`].
#[cfg(any(target_pointer_width = "64", target_arch = "x86_64"))]
#[cfg_attr(loom, allow(unused, reason = "a model has no futex"))]
pub(crate) mod calls {
    #[cfg_attr(loom, allow(unused_imports))]
    pub(crate) use libc::{SYS_futex as FUTEX, SYS_timerfd_settime as TIMERFD_SETTIME};
}

/// The numbers of the system calls that take a [`Timespec`]. On 32 bits those are the `_time64`
/// calls of Linux 5.1, which `libc` lacks.
#[cfg(not(any(target_pointer_width = "64", target_arch = "x86_64")))]
#[cfg_attr(loom, allow(unused, reason = "a model has no futex"))]
pub(crate) mod calls {
    /// New calls have the same number everywhere, but for an offset on MIPS.
    const OFFSET: libc::c_long = libc::SYS_pidfd_send_signal - 424;
    pub(crate) const FUTEX: libc::c_long = OFFSET + 422;
    pub(crate) const TIMERFD_SETTIME: libc::c_long = OFFSET + 411;
}

/// Has a timerfd expire once, when its clock reads `nanos`. Zero disarms it.
pub fn set_timerfd(timer: BorrowedFd<'_>, nanos: u64) -> nix::Result<()> {
    let period_and_start = [Timespec::default(), Timespec::from_nanos(nanos)];
    // SAFETY: the kernel only reads the two times, and the last pointer may be null.
    let result = unsafe {
        libc::syscall(
            calls::TIMERFD_SETTIME,
            timer.as_raw_fd(),
            libc::TFD_TIMER_ABSTIME,
            period_and_start.as_ptr(),
            std::ptr::null_mut::<Timespec>(),
        )
    };
    Errno::result(result).map(drop)
}
