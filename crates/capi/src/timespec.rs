//! A program's `struct timespec`, which on 32 bits comes in two widths.
//!
//! A call that takes one is exported for each width, and the headers choose between the two.

/// A `struct timespec` of some width.
pub(crate) trait Timespec {
    /// `tv_sec` and `tv_nsec`.
    fn parts(&self) -> (i64, i64);
}

impl Timespec for libc::timespec {
    #[allow(clippy::useless_conversion, reason = "not on 32 bits")]
    fn parts(&self) -> (i64, i64) {
        (self.tv_sec.into(), self.tv_nsec.into())
    }
}

/// The structure of a 32-bit program whose `time_t` has 64 bits.
#[cfg(target_pointer_width = "32")]
#[repr(C)]
pub(crate) struct Timespec64 {
    seconds: i64,
    #[cfg(target_endian = "big")]
    padding: std::mem::MaybeUninit<i32>,
    nanos: i32,
    #[cfg(target_endian = "little")]
    padding: std::mem::MaybeUninit<i32>,
}

#[cfg(target_pointer_width = "32")]
impl Timespec for Timespec64 {
    fn parts(&self) -> (i64, i64) {
        (self.seconds, self.nanos.into())
    }
}
