//! Whom a thread is working for.
//!
//! A *parent* is something that cannot end before the thread's present work does: a call of
//! `apply`, `join` or `scope` on another thread, a group or a task. A call may have parents of its
//! own, so they form a chain. The chain tells the deadlock report who waits for this thread, and
//! lets parallel work use what its caller holds.

use std::cell::Cell;
use std::num::NonZeroUsize;
use std::{iter, ptr};

use super::frame::Stack;
use super::{Access, Queue};

/// One link of the chain. It lives on the stack of the thread that made it.
pub(crate) struct Parent {
    /// The address of a group or a task. A call goes by the address of this link.
    object: Option<NonZeroUsize>,
    /// The queues that the maker of the link holds.
    frames: Stack,
    outer: *const Parent,
}

// SAFETY: a link never changes, and what it points to is older and is only read.
unsafe impl Sync for Parent {}

trainshed_linux::sync::thread_local! {
    static CURRENT: Cell<*const Parent> = const { Cell::new(ptr::null()) };
}

impl Parent {
    /// The link for a call that is about to share out its work.
    ///
    /// # Safety
    /// It is not used after the function that made it has returned.
    #[inline]
    pub(crate) unsafe fn for_call() -> Self {
        Self {
            object: None,
            frames: Stack::current(),
            outer: CURRENT.with(Cell::get),
        }
    }

    /// Names the parent in a [`Need::Parts`](super::deadlock::Need::Parts).
    pub(crate) fn id(&self) -> usize {
        (self.object).map_or(ptr::from_ref(self).addr(), NonZeroUsize::get)
    }

    /// Runs `part` as work that this parent waits for.
    #[inline]
    pub(crate) fn work_for<R>(&self, part: impl FnOnce() -> R) -> R {
        struct Restore(*const Parent);
        impl Drop for Restore {
            #[inline]
            fn drop(&mut self) {
                CURRENT.with(|current| current.set(self.0));
            }
        }
        let _restore = Restore(CURRENT.with(|current| current.replace(self)));
        part()
    }

    /// Whether this is `ancestor`, or is part of the work that `ancestor` waits for.
    pub(crate) fn is_within(&self, ancestor: &Self) -> bool {
        self.chain().any(|link| ptr::eq(link, ancestor))
    }

    fn chain(&self) -> impl Iterator<Item = &Self> {
        // SAFETY: a link is made inside the `work_for` of its outer one, and ends before that does.
        iter::successors(Some(self), |link| unsafe { link.outer.as_ref() })
    }
}

/// Runs `item` as part of the group or the task at `address`.
#[inline]
pub(crate) fn work_for_object<R>(address: usize, item: impl FnOnce() -> R) -> R {
    let link = Parent {
        object: NonZeroUsize::new(address),
        // SAFETY: the link ends with this function.
        ..unsafe { Parent::for_call() }
    };
    link.work_for(item)
}

fn with_chain<R>(inspect: impl FnOnce(&mut dyn Iterator<Item = &Parent>) -> R) -> R {
    // SAFETY: the link is current only inside `work_for`, which borrows it.
    let current = unsafe { CURRENT.with(Cell::get).as_ref() };
    inspect(&mut current.into_iter().flat_map(Parent::chain))
}

/// The ids of all that waits for the calling thread's present work.
pub(super) fn ids() -> Vec<usize> {
    with_chain(|chain| chain.map(Parent::id).collect())
}

/// How a call that this thread works for holds `queue`, if one does.
///
/// The answer is `None` for a queue that runs on the main thread, since no other can stand in for it.
pub(crate) fn access_to(queue: &Queue) -> Option<Access> {
    with_chain(|chain| {
        // SAFETY: the maker of a link stays inside its frames for as long as the link is in use.
        let mut holds = chain.flat_map(|link| unsafe { link.frames.holds() });
        let (_, access) = holds.find(|(held, _)| *held == queue)?;
        // SAFETY: that thread also holds every queue above this one.
        let mut above = iter::successors(Some(queue), |queue| unsafe { queue.0.target() });
        (!above.any(Queue::is_main)).then_some(access)
    })
}
