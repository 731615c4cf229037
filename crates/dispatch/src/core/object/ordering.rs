//! What an object orders, as ThreadSanitizer is told of it.

use std::ptr;

use trainshed_linux::sanitizer;

use super::Extras;

/// One of an object's keys. Whoever follows a key comes after all that was published under it.
#[derive(Clone, Copy)]
pub(crate) enum Key {
    /// A queue's exclusive items, or whatever another kind of object passes on.
    Main,
    /// A queue's shared items, which only exclusive ones come after.
    Shared,
    /// The clients that have let go, which only the finalizer comes after.
    Released,
}

impl Extras {
    /// Every object has extras, and their bytes serve as its keys.
    #[inline]
    fn address(&self, key: Key) -> *const u8 {
        ptr::from_ref(self).cast::<u8>().wrapping_add(key as usize)
    }

    #[inline]
    pub(crate) fn publish(&self, key: Key) {
        sanitizer::release(self.address(key));
    }

    #[inline]
    pub(crate) fn follow(&self, key: Key) {
        sanitizer::acquire(self.address(key));
    }

    /// What cleans up after an object comes after every use of it.
    pub(crate) fn follow_all(&self) {
        for key in [Key::Main, Key::Shared, Key::Released] {
            self.follow(key);
        }
    }
}
