//! Clean-up at the end of a thread, however late the thread comes to need it.

use std::cell::Cell;
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

/// A function that runs when a thread that has armed it ends.
///
/// The C library runs the destructors of `thread_local!` values before those of pthread keys. A
/// value that is first used in a key's destructor is therefore never dropped. This is a key itself,
/// and the C library goes round the keys again when a destructor has set one.
pub struct AtExit {
    /// The key plus one, or zero. It is not in a `OnceLock`, which a fork could catch half way.
    key: AtomicU64,
    run: fn(),
}

impl AtExit {
    /// A hook that no thread has armed.
    pub const fn new(run: fn()) -> Self {
        Self {
            key: AtomicU64::new(0),
            run,
        }
    }

    /// Has the function run once more when the calling thread ends, and says whether it will.
    #[must_use]
    pub fn arm(&'static self) -> bool {
        let hook = std::ptr::from_ref(self).cast();
        // SAFETY: the key is never deleted, and its destructor expects an `AtExit`.
        (self.key()).is_some_and(|key| unsafe { libc::pthread_setspecific(key, hook) } == 0)
    }

    fn key(&self) -> Option<libc::pthread_key_t> {
        unsafe extern "C" fn destructor(hook: *mut c_void) {
            // SAFETY: `arm` stores nothing but a static `AtExit`.
            (unsafe { &*hook.cast::<AtExit>() }.run)();
        }
        if self.key.load(Acquire) == 0 {
            let mut key = 0;
            // SAFETY: `key` is valid to write, and is deleted only if nobody else has seen it.
            unsafe {
                if libc::pthread_key_create(&mut key, Some(destructor)) == 0
                    && (self.key)
                        .compare_exchange(0, u64::from(key) + 1, AcqRel, Acquire)
                        .is_err()
                {
                    libc::pthread_key_delete(key);
                }
            }
        }
        self.key.load(Acquire).checked_sub(1)?.try_into().ok()
    }
}

/// A value that a thread keeps for its next call, in a `thread_local!`. An [`AtExit`] drops it.
pub struct Spare<T> {
    value: ManuallyDrop<Cell<Option<T>>>,
    is_armed: Cell<bool>,
}

impl<T> Spare<T> {
    /// A place with no value in it.
    pub const fn empty() -> Self {
        Self {
            value: ManuallyDrop::new(Cell::new(None)),
            is_armed: Cell::new(false),
        }
    }

    /// Takes the value out.
    #[inline]
    pub fn take(&self) -> Option<T> {
        self.value.take()
    }

    /// Keeps `value`, provided that `at_exit`, which calls [`Self::clear`], can be armed.
    #[inline]
    pub fn keep(&self, value: T, at_exit: &'static AtExit) {
        if cfg!(loom) || self.is_armed.get() || at_exit.arm() {
            self.is_armed.set(true);
            self.value.set(Some(value));
        }
    }

    /// Drops the value as the thread ends.
    pub fn clear(&self) {
        self.is_armed.set(false);
        self.value.take();
    }
}

/// The threads of a model have no keys, and loom drops their values.
#[cfg(loom)]
impl<T> Drop for Spare<T> {
    fn drop(&mut self) {
        self.clear();
    }
}
