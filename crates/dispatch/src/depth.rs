//! Recursion whose depth the user decides, such as that along a chain of target queues.

use std::cell::Cell;

/// The stack is looked at once in this many levels, so shallow nesting never pays for it.
const LEVELS: usize = 32;
/// What an item can count on having left, however deep it is nested.
const RESERVE: usize = 1 << 20;
const SEGMENT: usize = 8 << 20;

thread_local! {
    static DEPTH: Cell<usize> = const { Cell::new(0) };
}

/// Runs one more level, on a new stretch of stack if this one is running out.
pub(crate) fn descend<R>(level: impl FnOnce() -> R) -> R {
    struct Restore(usize);
    impl Drop for Restore {
        fn drop(&mut self) {
            DEPTH.set(self.0);
        }
    }
    let outer = Restore(DEPTH.get());
    DEPTH.set(outer.0 + 1);
    at(outer.0, level)
}

/// The same, for a caller that counts the `depth` itself.
#[inline(always)]
pub(crate) fn at<R>(depth: usize, level: impl FnOnce() -> R) -> R {
    #[cold]
    #[inline(never)]
    fn with_reserve<R>(level: impl FnOnce() -> R) -> R {
        stacker::maybe_grow(RESERVE, SEGMENT, level)
    }
    if !cfg!(loom) && depth % LEVELS == LEVELS - 1 {
        with_reserve(level)
    } else {
        level()
    }
}
