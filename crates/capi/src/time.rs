//! `<dispatch/time.h>`.

use trainshed::{Clock, Deadline};

use crate::timespec::Timespec;

/// `dispatch_time_t`. Its two top bits give the clock: `00` is the monotonic one, `10` the boot
/// clock, and `11` the wall clock, negated. Programs have this encoding built in.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct Time(u64);

impl Time {
    pub(crate) const NOW: Self = Self(0);
    const BOOT_NOW: Self = Self(1 << 63);
    const WALL_NOW: Self = Self(!1);
    pub(crate) const FOREVER: Self = Self(!0);
    /// A reading from here up means for ever.
    const END: u64 = (1 << 62) - 1;

    /// `None` is for ever.
    #[inline(always)]
    pub(crate) fn deadline(self) -> Option<Deadline> {
        let (clock, nanos) = match self {
            Self::FOREVER => return None,
            Self::NOW => (Clock::Monotonic, Clock::Monotonic.now()),
            Self::BOOT_NOW => (Clock::Boot, Clock::Boot.now()),
            Self::WALL_NOW => (Clock::Wall, Clock::Wall.now()),
            Self(bits) => match bits >> 62 {
                0b11 => (Clock::Wall, bits.wrapping_neg()),
                0b10 => (Clock::Boot, bits - Self::BOOT_NOW.0),
                _ => (Clock::Monotonic, bits),
            },
        };
        (nanos < Self::END).then_some(Deadline { clock, nanos })
    }

    /// A reading before the clock's epoch becomes the earliest time that is not special.
    fn encode(clock: Clock, nanos: i128) -> Self {
        if nanos >= Self::END.into() {
            return Self::FOREVER;
        }
        match clock {
            Clock::Monotonic => Self(nanos.max(1) as u64),
            Clock::Boot => Self(Self::BOOT_NOW.0 + nanos.max(1) as u64),
            Clock::Wall => Self((nanos.max(2) as u64).wrapping_neg()),
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn dispatch_time(when: Time, delta: i64) -> Time {
    when.deadline().map_or(Time::FOREVER, |when| {
        Time::encode(when.clock, i128::from(when.nanos) + i128::from(delta))
    })
}

#[unsafe(no_mangle)]
extern "C" fn dispatch_walltime(when: Option<&libc::timespec>, delta: i64) -> Time {
    wall_time(when, delta)
}

#[cfg(target_pointer_width = "32")]
#[unsafe(no_mangle)]
extern "C" fn dispatch_walltime_time64(
    when: Option<&crate::timespec::Timespec64>,
    delta: i64,
) -> Time {
    wall_time(when, delta)
}

fn wall_time(when: Option<&impl Timespec>, delta: i64) -> Time {
    let nanos = when.map(Timespec::parts).map_or_else(
        || Clock::Wall.now().into(),
        |(seconds, nanos)| i128::from(seconds) * 1_000_000_000 + i128::from(nanos),
    );
    Time::encode(Clock::Wall, nanos + i128::from(delta))
}
