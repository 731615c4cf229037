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
    DEPTH.with(|depth| descend_counting(depth, level))
}

/// The same, for a caller that has a `depth` of this thread's at hand.
#[inline(always)]
pub(crate) fn descend_counting<R>(depth: &Cell<usize>, level: impl FnOnce() -> R) -> R {
    struct Restore<'a>(&'a Cell<usize>, usize);
    impl Drop for Restore<'_> {
        #[inline(always)]
        fn drop(&mut self) {
            self.0.set(self.1);
        }
    }
    let outer = Restore(depth, depth.replace(depth.get() + 1));
    if !cfg!(loom) && outer.1 % LEVELS == LEVELS - 1 {
        with_reserve(level)
    } else {
        level()
    }
}

#[cold]
#[inline(never)]
fn with_reserve<R>(level: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(RESERVE, SEGMENT, level)
}
