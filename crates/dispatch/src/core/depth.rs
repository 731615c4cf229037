//! Recursion whose depth the user decides, such as that along a chain of target queues.

use std::cell::Cell;

use corosensei::stack::{DefaultStack, Stack};
use trainshed_linux::{report, stack};

/// The stack is looked at once in this many levels, so shallow nesting never pays for it.
const LEVELS: usize = 32;
/// What an item can count on having left, however deep it is nested.
const RESERVE: usize = 1 << 20;
const SEGMENT: usize = 8 << 20;

thread_local! {
    static DEPTH: Cell<usize> = const { Cell::new(0) };
    /// The lowest address of the stretch of stack that the thread is on, once that is known.
    static FLOOR: Cell<Option<usize>> = const { Cell::new(None) };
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
    struct Restore(Option<usize>);
    impl Drop for Restore {
        fn drop(&mut self) {
            FLOOR.set(self.0);
        }
    }
    FLOOR.set(FLOOR.get().or_else(stack::floor));
    let outer = Restore(FLOOR.get());
    let here = (&raw const outer).addr();
    if (outer.0).is_some_and(|floor| here.saturating_sub(floor) >= RESERVE) {
        return level();
    }
    let segment = DefaultStack::new(SEGMENT)
        .unwrap_or_else(|error| report::fatal(format_args!("cannot grow the stack: {error}")));
    FLOOR.set(Some(segment.limit().get()));
    corosensei::on_stack(segment, level)
}
