//! A closure behind one pointer, stored with room for a link.

mod list;
mod pages;
mod slot;

use std::mem::{self, ManuallyDrop};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{self, NonNull};

use trainshed_linux::report;
use trainshed_linux::sync::UnsafeCell;

pub use list::{Batch, Inbox};
#[cfg(loom)]
pub use pages::start_new_page;
pub(crate) use pages::{has_surplus, return_surplus};
pub(crate) use slot::Slot;

/// Closures up to this size are stored in the job itself.
const INLINE_BYTES: usize = 240;

/// A closure that runs once. Two words of captures make a job of 32 bytes.
#[derive(Debug)]
pub struct Job(NonNull<Header>);

// SAFETY: the closure is `Send`, and a shared `Job` gives no access to it.
unsafe impl Send for Job {}
// SAFETY: as above.
unsafe impl Sync for Job {}

struct Header {
    /// The next job in a list, with this job's tag in the low bits.
    link: UnsafeCell<*mut Header>,
    /// Frees the job, then runs the closure or merely drops it.
    consume: unsafe fn(NonNull<Header>, bool),
}

#[repr(C)]
struct Node<F> {
    header: Header,
    closure: F,
}

impl Job {
    /// Wraps `closure`, and ends the program if there is no memory for it.
    #[inline]
    pub fn new<F: FnOnce() + Send + 'static>(closure: F) -> Self {
        Self::try_new(closure)
            .unwrap_or_else(|| report::fatal(format_args!("out of memory for a work item")))
    }

    /// Wraps `closure`, if there is memory for it.
    #[inline]
    pub fn try_new<F: FnOnce() + Send + 'static>(closure: F) -> Option<Self> {
        if size_of::<F>() <= INLINE_BYTES && align_of::<F>() <= pages::ALIGN {
            Self::place(closure)
        } else {
            Self::place(Box::new(closure))
        }
    }

    #[inline]
    fn place<F: FnOnce()>(closure: F) -> Option<Self> {
        let node = pages::allocate(Node::<F>::SIZE)?.cast::<Node<F>>();
        let header = Header {
            link: UnsafeCell::new(ptr::null_mut()),
            consume: Node::<F>::consume,
        };
        // SAFETY: the memory is ours, and `try_new` has checked the size and the alignment.
        unsafe { node.write(Node { header, closure }) };
        Some(Self(node.cast()))
    }

    /// Runs the closure. A panic, which the panic hook has reported, goes no further.
    #[inline]
    pub fn run(self) {
        ManuallyDrop::new(self).consume(true);
    }

    #[inline]
    fn consume(&mut self, run: bool) {
        // SAFETY: the job owns its node, and both callers give the job up.
        unsafe { (self.0.as_ref().consume)(self.0, run) }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.consume(false);
    }
}

impl<F: FnOnce()> Node<F> {
    const SIZE: usize = size_of::<Self>().next_multiple_of(pages::ALIGN);

    /// # Safety
    /// `header` is that of a live `Node<F>`, which nobody uses afterwards.
    unsafe fn consume(header: NonNull<Header>, run: bool) {
        // SAFETY: the closure is moved out before its memory is released.
        let closure = unsafe {
            let closure = header.cast::<Self>().read().closure;
            pages::release(header.cast(), Self::SIZE);
            closure
        };
        if run {
            contain(closure);
        }
    }
}

/// Runs `closure` and stops a panic from unwinding further.
#[inline]
pub fn contain(closure: impl FnOnce()) {
    if cfg!(loom) {
        // A panic is how a model fails.
        return closure();
    }
    if let Err(payload) = catch_unwind(AssertUnwindSafe(closure)) {
        // Dropping the payload is users' code too.
        mem::forget(catch_unwind(AssertUnwindSafe(|| drop(payload))));
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use std::sync::{Arc, mpsc};

    #[test]
    fn large_and_overaligned_closures_keep_their_captures() {
        #[repr(align(128))]
        struct Aligned(u8);
        let (send, receive) = mpsc::channel();
        let (large, aligned, also_send) = ([3u8; 9000], Aligned(4), send.clone());
        Job::new(move || send.send(large[8999]).unwrap()).run();
        Job::new(move || {
            assert!(ptr::from_ref(&aligned).is_aligned());
            also_send.send(aligned.0).unwrap();
        })
        .run();
        assert_eq!(receive.try_iter().collect::<Vec<_>>(), [3, 4]);
    }

    #[test]
    fn a_dropped_job_drops_its_closure_without_running_it() {
        let shared = Arc::new(std::sync::OnceLock::new());
        let captured = shared.clone();
        drop(Job::new(move || captured.set(()).unwrap()));
        assert_eq!((Arc::strong_count(&shared), shared.get()), (1, None));
    }
}
