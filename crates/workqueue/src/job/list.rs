//! First-in, first-out lists of jobs that need no memory of their own.
//!
//! Producers push onto a stack. A consumer takes the whole stack and reverses it, so it touches
//! the shared word once for a batch and never waits for a producer that was preempted.

use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};

use trainshed_linux::sync::atomic::AtomicPtr;
use trainshed_linux::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use super::{Header, Job, pages};

const TAG_MASK: usize = pages::ALIGN - 1;

/// # Safety
/// The caller has the only access to the job at `header`.
#[inline]
unsafe fn link(header: NonNull<Header>) -> (*mut Header, u8) {
    // SAFETY: guaranteed by the caller.
    let link = unsafe { header.as_ref().link.with(|link| *link) };
    (
        link.map_addr(|address| address & !TAG_MASK),
        (link.addr() & TAG_MASK) as u8,
    )
}

/// # Safety
/// The caller has the only access to the job at `header`.
#[inline]
unsafe fn set_link(header: NonNull<Header>, next: *mut Header, tag: u8) {
    let tagged = next.map_addr(|address| address | (usize::from(tag) & TAG_MASK));
    // SAFETY: guaranteed by the caller.
    unsafe { header.as_ref().link.with_mut(|link| *link = tagged) };
}

/// The end of a list that any thread may add to.
#[derive(Debug, Default)]
pub struct Inbox {
    newest: AtomicPtr<Header>,
}

impl Inbox {
    /// Adds `job` with a `tag` of three bits.
    ///
    /// If the inbox was empty, this returns a result of `if_first`, which was called before the
    /// job could run: afterwards the inbox's owner may be gone.
    #[inline]
    pub fn push<T>(&self, job: Job, tag: u8, if_first: impl Fn() -> T) -> Option<T> {
        let header = ManuallyDrop::new(job).0;
        let mut newest = self.newest.load(Relaxed);
        loop {
            let first = newest.is_null().then(&if_first);
            // SAFETY: the job is ours until the exchange succeeds.
            unsafe { set_link(header, newest, tag) };
            // Release publishes the job to `take`. Acquire: see `is_empty`.
            match self
                .newest
                .compare_exchange_weak(newest, header.as_ptr(), AcqRel, Relaxed)
            {
                Ok(_) => return first,
                Err(current) => newest = current,
            }
        }
    }

    /// Whoever finds the inbox empty also sees what the consumer did before emptying it.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.newest.load(Acquire).is_null()
    }

    /// Removes every job.
    #[inline]
    pub fn take(&self) -> Batch {
        let mut rest = self.newest.swap(ptr::null_mut(), AcqRel);
        let mut oldest = ptr::null_mut();
        while let Some(header) = NonNull::new(rest) {
            // SAFETY: the swap made the whole chain ours.
            unsafe {
                let (older, tag) = link(header);
                set_link(header, oldest, tag);
                (oldest, rest) = (rest, older);
            }
        }
        Batch(NonNull::new(oldest))
    }
}

impl Drop for Inbox {
    fn drop(&mut self) {
        if !self.is_empty() {
            drop(self.take());
        }
    }
}

/// Jobs taken from an [`Inbox`], oldest first.
#[derive(Debug, Default)]
pub struct Batch(Option<NonNull<Header>>);

// SAFETY: a batch owns its jobs, which are `Send`.
unsafe impl Send for Batch {}

impl Batch {
    /// Makes `job` the oldest.
    #[inline]
    pub fn push_front(&mut self, job: Job, tag: u8) {
        let header = ManuallyDrop::new(job).0;
        let next = self
            .0
            .replace(header)
            .map_or(ptr::null_mut(), NonNull::as_ptr);
        // SAFETY: the batch owns the job now.
        unsafe { set_link(header, next, tag) };
    }

    /// The tag of the oldest job, if there is a job.
    #[inline]
    pub fn next_tag(&self) -> Option<u8> {
        // SAFETY: the batch owns its jobs.
        self.0.map(|header| unsafe { link(header) }.1)
    }

    /// Removes the oldest job.
    #[inline]
    pub fn pop(&mut self) -> Option<Job> {
        let header = self.0?;
        // SAFETY: the batch owns its jobs.
        self.0 = NonNull::new(unsafe { link(header) }.0);
        Some(Job(header))
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        while self.pop().is_some() {}
    }
}
