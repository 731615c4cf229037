//! A closure behind one pointer, stored with room for a link.

mod list;
mod pages;

use std::mem::{self, ManuallyDrop};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{self, NonNull};

use trainshed_linux::sync::UnsafeCell;
use trainshed_linux::{crash, report};

pub use list::{Batch, Inbox};
#[cfg(loom)]
pub use pages::start_new_page;
pub(crate) use pages::{has_surplus, return_surplus};

/// Closures up to this size are stored in the job itself.
const INLINE_BYTES: usize = 240;

/// A flag in the low bit of an owner's address.
const DRAINS: usize = 1;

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
    /// Does one of the things that depend on the closure's type.
    act: unsafe fn(NonNull<Header>, Action) -> usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Action {
    /// Free the job, then run the closure.
    Run,
    /// Free the job, then drop the closure.
    Drop,
    /// Return the owner.
    Owner,
    /// If the job can be diverted, do as for `Run` and return 1.
    Divert,
}

/// What a job stores beside its closure. For most jobs that is nothing.
trait Kind: Copy + Send + 'static {
    const CAN_DIVERT: bool = false;

    fn owner(self) -> usize;
}

impl Kind for () {
    fn owner(self) -> usize {
        0
    }
}

#[derive(Clone, Copy)]
struct Owned<const CAN_DIVERT: bool>(usize);

impl<const CAN_DIVERT: bool> Kind for Owned<CAN_DIVERT> {
    const CAN_DIVERT: bool = CAN_DIVERT;

    fn owner(self) -> usize {
        self.0
    }
}

#[repr(C)]
struct Node<K, F> {
    header: Header,
    kind: K,
    /// Its argument says whether the job is being diverted.
    closure: F,
}

impl Job {
    /// Wraps `closure`, and ends the program if there is no memory for it.
    #[inline]
    pub fn new<F: FnOnce() + Send + 'static>(closure: F) -> Self {
        Self::try_new(closure).unwrap_or_else(|| out_of_memory())
    }

    /// The same, for a job that moves along the queue at the address `owner`. The pool can then
    /// find it when a thread waits for that queue.
    #[inline]
    pub fn owned<F: FnOnce() + Send + 'static>(owner: usize, closure: F) -> Self {
        Self::of_kind(Owned::<false>(owner), |_| closure()).unwrap_or_else(|| out_of_memory())
    }

    /// An [owned](Self::owned) job that every later item of the queue has to wait for.
    #[inline]
    pub fn draining<F: FnOnce() + Send + 'static>(owner: usize, closure: F) -> Self {
        Self::owned(owner | DRAINS, closure)
    }

    /// An owned job that should wait in its own queue and not in an injector, where it would
    /// hold up other queues. In place of moving it there, a worker calls `closure(true)`.
    #[inline]
    pub fn divertible<F: FnOnce(bool) + Send + 'static>(owner: usize, closure: F) -> Self {
        Self::of_kind(Owned::<true>(owner), closure).unwrap_or_else(|| out_of_memory())
    }

    /// Wraps `closure`, if there is memory for it.
    #[inline]
    pub fn try_new<F: FnOnce() + Send + 'static>(closure: F) -> Option<Self> {
        Self::of_kind((), |_| closure())
    }

    #[inline]
    fn of_kind<K: Kind, F: FnOnce(bool) + Send + 'static>(kind: K, closure: F) -> Option<Self> {
        if size_of::<(K, F)>() <= INLINE_BYTES && align_of::<F>() <= pages::ALIGN {
            Self::place(kind, closure)
        } else {
            Self::place(kind, Box::new(closure))
        }
    }

    #[inline]
    fn place<K: Kind, F: FnOnce(bool)>(kind: K, closure: F) -> Option<Self> {
        let node = pages::allocate(Node::<K, F>::SIZE)?.cast::<Node<K, F>>();
        let header = Header {
            link: UnsafeCell::new(ptr::null_mut()),
            act: Node::<K, F>::act,
        };
        // SAFETY: the memory is ours, and the caller has checked the size and the alignment.
        unsafe {
            node.write(Node {
                header,
                kind,
                closure,
            });
        }
        Some(Self(node.cast()))
    }

    /// Gives the job back, unless it is [divertible](Self::divertible) and has been diverted.
    #[inline]
    pub(crate) fn divert(self) -> Option<Self> {
        let job = ManuallyDrop::new(self);
        // SAFETY: the job is used again only if the action has left it alone.
        (unsafe { job.act(Action::Divert) } == 0).then(|| ManuallyDrop::into_inner(job))
    }

    /// Runs the closure. A panic, which the panic hook has reported, goes no further.
    #[inline]
    pub fn run(self) {
        // SAFETY: the job is given up.
        unsafe { ManuallyDrop::new(self).act(Action::Run) };
    }

    /// What was passed to [`Job::owned`], or zero.
    #[inline]
    pub(crate) fn owner(&self) -> usize {
        // SAFETY: this action only reads.
        unsafe { self.act(Action::Owner) & !DRAINS }
    }

    /// Whether it was made by [`Job::draining`].
    #[inline]
    pub(crate) fn is_drain(&self) -> bool {
        // SAFETY: this action only reads.
        unsafe { self.act(Action::Owner) & DRAINS != 0 }
    }

    /// # Safety
    /// After an action that frees the job, the caller does not use it.
    #[inline]
    unsafe fn act(&self, action: Action) -> usize {
        // SAFETY: the job owns its node, whose header has the function for its type.
        unsafe { (self.0.as_ref().act)(self.0, action) }
    }
}

#[cold]
fn out_of_memory() -> ! {
    report::fatal(format_args!("out of memory for a work item"))
}

impl Drop for Job {
    fn drop(&mut self) {
        // SAFETY: the job is given up.
        unsafe { self.act(Action::Drop) };
    }
}

impl<K: Kind, F: FnOnce(bool)> Node<K, F> {
    const SIZE: usize = size_of::<Self>().next_multiple_of(pages::ALIGN);

    /// # Safety
    /// `header` is that of a live `Self`, which nobody uses after an action that frees it.
    unsafe fn act(header: NonNull<Header>, action: Action) -> usize {
        let node = header.cast::<Self>();
        match action {
            // SAFETY: guaranteed by the caller.
            Action::Owner => return unsafe { node.as_ref() }.kind.owner(),
            Action::Divert if !K::CAN_DIVERT => return 0,
            Action::Run | Action::Drop | Action::Divert => {}
        }
        // SAFETY: the closure is moved out before its memory is released.
        let closure = unsafe {
            let closure = node.read().closure;
            pages::release(header.cast(), Self::SIZE);
            closure
        };
        if action != Action::Drop {
            contain(|| closure(action == Action::Divert));
        }
        1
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
        crash::report_panic(&*payload);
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
