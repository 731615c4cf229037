//! Loom's atomics, with a gap in its search closed.
//!
//! Loom reorders a write with the last access to the same word only. When one thread loads a word
//! and another then loads and writes it, as each `fetch_update` does, the last access is the
//! writer's own, and the first thread never sees the write. Here loads conflict with each other.

use std::ops::Deref;

use loom::sync::atomic as imp;

pub use imp::{Ordering, fence};

/// One of loom's atomics.
#[derive(Debug, Default)]
pub struct Atomic<A> {
    word: A,
    turnstile: imp::AtomicBool,
}

impl<A> Atomic<A> {
    /// Loom counts an exchange that fails as a write, though it orders no memory.
    fn before_load(&self) -> &A {
        let relaxed = Ordering::Relaxed;
        let _ = self
            .turnstile
            .compare_exchange(true, true, relaxed, relaxed);
        &self.word
    }
}

impl<A> Deref for Atomic<A> {
    type Target = A;

    fn deref(&self) -> &A {
        &self.word
    }
}

macro_rules! atomics {
    ($($name:ident $(<$pointee:ident>)?: $value:ty),*) => {$(
        #[allow(missing_docs)]
        pub type $name$(<$pointee>)? = Atomic<imp::$name$(<$pointee>)?>;

        impl$(<$pointee>)? From<$value> for $name$(<$pointee>)? {
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }

        #[allow(missing_docs)]
        impl$(<$pointee>)? $name$(<$pointee>)? {
            pub fn new(value: $value) -> Self {
                Self {
                    word: imp::$name::new(value),
                    turnstile: imp::AtomicBool::new(false),
                }
            }

            pub fn load(&self, order: Ordering) -> $value {
                self.before_load().load(order)
            }

            pub fn fetch_update(
                &self,
                success: Ordering,
                failure: Ordering,
                change: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                self.before_load().fetch_update(success, failure, change)
            }
        }
    )*};
}

atomics!(
    AtomicBool: bool, AtomicU8: u8, AtomicU32: u32, AtomicU64: u64, AtomicI64: i64,
    AtomicUsize: usize, AtomicPtr<T>: *mut T
);
