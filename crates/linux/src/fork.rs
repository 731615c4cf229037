//! Process-wide state that starts afresh in a forked child.
//!
//! A child inherits its parent's memory but only one of its threads, so any lock may be held for
//! ever and any structure half changed. Nothing is repaired: the child forgets the inherited
//! value and makes its own.

use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32};

static GENERATION: AtomicU32 = AtomicU32::new(0);

/// A number that differs between a process and each of its ancestors.
///
/// Forks count from the first call of [`watch`] or [`PerProcess::get_or_init`].
#[inline]
pub fn generation() -> u32 {
    GENERATION.load(Relaxed)
}

/// Starts counting forks.
pub fn watch() {
    // Not a `Once`, which a fork could catch half way. Registering twice only skips a number.
    static WATCHING: AtomicBool = AtomicBool::new(false);
    extern "C" fn in_child() {
        GENERATION.fetch_add(1, Relaxed);
    }
    // SAFETY: the handler is async-signal-safe.
    if !WATCHING.load(Acquire) && unsafe { libc::pthread_atfork(None, None, Some(in_child)) } == 0 {
        WATCHING.store(true, Release);
    }
}

/// A lazily made value that lives for ever, of which each process has its own.
pub struct PerProcess<T: 'static>(AtomicPtr<Stamped<T>>);

struct Stamped<T> {
    generation: u32,
    value: T,
    /// Keeps the ancestors' values reachable, so that leak checkers do not report them.
    _inherited: AtomicPtr<Self>,
}

impl<T: Send + Sync> PerProcess<T> {
    /// An empty cell.
    pub const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    /// This process's value, if it has been made.
    #[inline]
    pub fn get(&self) -> Option<&'static T> {
        Self::own(self.0.load(Acquire))
    }

    /// This process's value. Threads that race may each call `make`; all but one result is dropped.
    #[inline]
    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &'static T {
        self.get().unwrap_or_else(|| self.publish(make))
    }

    #[inline]
    fn own(stamped: *mut Stamped<T>) -> Option<&'static T> {
        // SAFETY: a published value is never freed.
        let stamped = unsafe { stamped.as_ref() }?;
        (stamped.generation == generation()).then_some(&stamped.value)
    }

    /// Out of line, so that a large value takes no room in the frames of the callers.
    #[cold]
    #[inline(never)]
    fn publish(&self, make: impl FnOnce() -> T) -> &'static T {
        let value = make();
        watch();
        let seen = self.0.load(Acquire);
        if let Some(winner) = Self::own(seen) {
            return winner;
        }
        let new = Box::into_raw(Box::new(Stamped {
            generation: generation(),
            value,
            _inherited: AtomicPtr::new(seen),
        }));
        if self.0.compare_exchange(seen, new, AcqRel, Acquire).is_err() {
            // SAFETY: the box was never shared.
            drop(unsafe { Box::from_raw(new) });
        }
        self.get().expect("this thread or a rival has published")
    }
}

impl<T: Send + Sync> Default for PerProcess<T> {
    fn default() -> Self {
        Self::new()
    }
}
