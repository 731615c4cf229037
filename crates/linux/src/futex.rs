//! A 32-bit word that threads can sleep on.

use std::ops::Deref;

use crate::clock::Deadline;
use crate::sync::atomic::AtomicU32;

/// An atomic word with the kernel's wait and wake operations.
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct Futex {
    word: AtomicU32,
}

/// The deadline of a wait has passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimedOut;

impl Deref for Futex {
    type Target = AtomicU32;

    fn deref(&self) -> &AtomicU32 {
        &self.word
    }
}

impl Futex {
    /// Wakes one sleeper, if there is any.
    pub fn wake_one(&self) {
        self.wake(1);
    }

    /// Wakes every sleeper.
    pub fn wake_all(&self) {
        self.wake(i32::MAX);
    }
}

#[cfg(not(loom))]
impl Futex {
    /// A word that holds `value`.
    pub const fn new(value: u32) -> Self {
        Self {
            word: AtomicU32::new(value),
        }
    }

    /// Sleeps while the word holds `expected`. It may return early, so callers check again.
    pub fn wait(&self, expected: u32, deadline: Option<Deadline>) -> Result<(), TimedOut> {
        use crate::clock::{Clock, Timespec, calls};
        use nix::errno::Errno;

        let (clock_flag, until) = match deadline {
            None => (0, None),
            Some(Deadline {
                clock: Clock::Wall,
                nanos,
            }) => (libc::FUTEX_CLOCK_REALTIME, Some(nanos)),
            Some(Deadline {
                clock: Clock::Monotonic,
                nanos,
            }) => (0, Some(nanos)),
            // Futexes know no boot clock. The monotonic one is never ahead of it.
            Some(boot) => (0, Some(Clock::Monotonic.after(boot.remaining()).nanos)),
        };
        let until = until.map(Timespec::from_nanos);
        // SAFETY: the word and the timespec outlive the call, which only reads them.
        let result = unsafe {
            libc::syscall(
                calls::FUTEX,
                self.word.as_ptr(),
                libc::FUTEX_WAIT_BITSET | libc::FUTEX_PRIVATE_FLAG | clock_flag,
                expected,
                until.as_ref().map_or(std::ptr::null(), std::ptr::from_ref),
                std::ptr::null::<u32>(),
                libc::FUTEX_BITSET_MATCH_ANY,
            )
        };
        match Errno::result(result) {
            Err(Errno::ETIMEDOUT) => Err(TimedOut),
            _ => Ok(()),
        }
    }

    fn wake(&self, count: i32) {
        let operation = libc::FUTEX_WAKE | libc::FUTEX_PRIVATE_FLAG;
        // SAFETY: the kernel uses the address only as a key.
        unsafe {
            libc::syscall(
                crate::clock::calls::FUTEX,
                self.word.as_ptr(),
                operation,
                count,
            )
        };
    }
}

#[cfg(loom)]
impl Futex {
    /// A word that holds `value`.
    pub fn new(value: u32) -> Self {
        Self {
            word: AtomicU32::new(value),
        }
    }

    /// Sleeps while the word holds `expected`.
    pub fn wait(&self, expected: u32, deadline: Option<Deadline>) -> Result<(), TimedOut> {
        if self.enter_kernel() != expected {
            return Ok(());
        }
        crate::model::sleep(std::ptr::from_ref(self).addr(), deadline)
    }

    fn wake(&self, count: i32) {
        self.enter_kernel();
        crate::model::wake(std::ptr::from_ref(self).addr(), count as usize);
    }

    /// Reads the newest value, in an order with every other call on this word.
    fn enter_kernel(&self) -> u32 {
        use crate::sync::atomic::Ordering::Relaxed;
        let (Ok(value) | Err(value)) = self.word.compare_exchange(!0, !0, Relaxed, Relaxed);
        value
    }
}
