//! A counting semaphore whose waiters give their place in the pool to other work.

mod future;

use std::fmt;
use std::time::Duration;

use once_cell::race::OnceBox;
use trainshed_linux::clock::{Clock, Deadline};
use trainshed_linux::futex::Futex;
use trainshed_linux::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use trainshed_linux::sync::atomic::{AtomicI64, fence};
use trainshed_linux::{host, sanitizer};
use trainshed_workqueue::runtime;
use triomphe::Arc;

use self::future::Futures;
use crate::object::{Extras, Header, Key, Kind, Object, misuse};

/// How long a waiter that has timed out waits for a permit that is on its way.
const OVERTIME: Duration = Duration::from_millis(1);

#[repr(C)]
pub struct Inner {
    header: Header,
    /// The free permits or, below zero, the waiters that have not been promised one.
    value: AtomicI64,
    /// Permits that are promised to waiters and not yet collected.
    promised: Futex,
    /// The futures among the waiters, from the first time that there is one.
    futures: OnceBox<Futures>,
    extras: Extras,
}

/// A count of permits. Clones are handles to the same semaphore.
///
/// ```
/// use trainshed::{Queue, Semaphore};
///
/// let done = Semaphore::new(0);
/// let signaller = done.clone();
/// Queue::serial("worker").spawn(move || _ = signaller.signal());
/// done.wait();
/// ```
#[derive(Clone)]
pub struct Semaphore(Arc<Inner>);

/// One of a [`Semaphore`]'s permits, which goes back when this is dropped.
#[derive(Debug)]
#[must_use = "the permit goes back as soon as this is dropped"]
pub struct Permit(Semaphore);

impl Semaphore {
    /// A semaphore that starts with `permits`, or with `i64::MAX` if that is fewer.
    pub fn new(permits: usize) -> Self {
        Self(Arc::new(Inner {
            header: Header::new(Kind::Semaphore),
            value: AtomicI64::new(permits.try_into().unwrap_or(i64::MAX)),
            promised: Futex::new(0),
            futures: OnceBox::new(),
            extras: Extras::default(),
        }))
    }

    /// Adds a permit, and says whether that woke a sleeping waiter.
    #[inline]
    pub fn signal(&self) -> bool {
        if sanitizer::is_present() {
            return self.0.signal_observed();
        }
        self.0.signal()
    }

    /// Takes a permit for good, waiting until there is one.
    #[inline]
    pub fn wait(&self) {
        self.0.take(|inner| inner.reclaim() || inner.wait(None));
    }

    /// Takes a permit until the result is dropped, waiting until there is one.
    ///
    /// This blocks the thread. A future uses [`acquire_async`](Self::acquire_async).
    pub fn acquire(&self) -> Permit {
        self.wait();
        Permit(self.clone())
    }

    /// Takes a permit for good, if there is one now. It may wait for a `signal` that is under way.
    #[inline]
    #[must_use]
    pub fn try_wait(&self) -> bool {
        self.0.take(Inner::reclaim)
    }

    /// Takes a permit for good, if one comes within `timeout`.
    #[must_use]
    pub fn wait_timeout(&self, timeout: Duration) -> bool {
        self.wait_until(timeout)
    }

    /// Takes a permit for good, if one comes before `deadline`.
    #[inline]
    #[must_use]
    pub fn wait_until(&self, deadline: impl Into<Deadline>) -> bool {
        self.0.take(|inner| {
            inner.reclaim() || {
                let deadline = deadline.into();
                !deadline.remaining().is_zero() && inner.wait(Some(deadline))
            }
        })
    }
}

/// All but the uncontended case is out of line, so that this needs no stack frame.
impl Inner {
    #[inline]
    fn signal(&self) -> bool {
        // Release, here and below, pairs with the Acquire of whoever takes the permit.
        let before = self.value.fetch_add(1, Release);
        !(0..i64::MAX).contains(&before) && self.promise(before)
    }

    #[cold]
    #[inline(never)]
    fn signal_observed(&self) -> bool {
        self.extras.publish(Key::Main);
        self.signal()
    }

    /// Gives a waiter the permit of a signal that found the value at `before`.
    #[cold]
    #[inline(never)]
    fn promise(&self, before: i64) -> bool {
        if before == i64::MAX {
            misuse("dispatch_semaphore_signal", "the count overflows", self);
        }
        self.promised.fetch_add(1, Release);
        self.promised.wake_one();
        // In C, which has no futures, the waiter may have freed the semaphore by now.
        if !host::is_c()
            && let Some(futures) = self.futures()
        {
            futures.wake_one();
        }
        true
    }

    /// The caller has just changed the value, so it sees the list of any future that came before.
    fn futures(&self) -> Option<&Futures> {
        fence(Acquire);
        self.futures.get()
    }

    /// Takes a free permit, or else calls `otherwise` as a counted waiter.
    #[inline]
    fn take(&self, otherwise: impl FnOnce(&Self) -> bool) -> bool {
        // A subtraction is half the price of a load and an exchange, and usually there is a permit.
        let has_permit = self.value.fetch_sub(1, Acquire) > 0;
        has_permit && !sanitizer::is_present() || self.finish_taking(has_permit, otherwise)
    }

    #[cold]
    #[inline(never)]
    fn finish_taking(&self, has_permit: bool, otherwise: impl FnOnce(&Self) -> bool) -> bool {
        let has_permit = has_permit || otherwise(self);
        if has_permit {
            self.extras.follow(Key::Main);
        }
        has_permit
    }

    /// Stops being a counted waiter, and says whether that took a permit which had been promised.
    fn reclaim(&self) -> bool {
        !self.withdraw() && self.collect(Some(Clock::Monotonic.after(Duration::ZERO)))
    }

    fn wait(&self, deadline: Option<Deadline>) -> bool {
        // While it spins, it is not counted, and so costs a signaller no system call.
        let (value, take) = (&self.value, |value: i64| (value > 0).then(|| value - 1));
        runtime::spin(|| value.fetch_update(Acquire, Relaxed, take).is_ok())
            || value.fetch_sub(1, Acquire) > 0
            || self.collect(deadline)
    }

    /// Stops counting the caller as a waiter, unless every waiter has been promised a permit.
    fn withdraw(&self) -> bool {
        let one_less = |value: i64| (value < 0).then(|| value + 1);
        if (self.value.fetch_update(Relaxed, Relaxed, one_less)).is_err() {
            return false;
        }
        // A permit that was meant for the caller may now be due to a future that came later.
        if let Some(futures) = self.futures()
            && self.promised.load(Relaxed) > 0
        {
            futures.wake_one();
        }
        true
    }

    fn try_collect(&self) -> bool {
        let one_less = |count: u32| count.checked_sub(1);
        (self.promised.fetch_update(Acquire, Relaxed, one_less)).is_ok()
    }

    /// Sleeps, as a counted waiter, until a permit is promised.
    fn collect(&self, mut deadline: Option<Deadline>) -> bool {
        while !self.try_collect() {
            if runtime::sleep(&self.promised, 0, deadline).is_err() {
                if self.withdraw() {
                    return false;
                }
                // Too late: a signaller has counted this waiter, and is about to promise a permit.
                // A later waiter may collect that first, and then this one can withdraw after all.
                deadline = Some(Clock::Monotonic.after(OVERTIME));
            }
        }
        true
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        self.0.signal();
    }
}

impl fmt::Display for Semaphore {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

impl fmt::Display for Inner {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "semaphore {:p}", self.header.handle())
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Semaphore")
            .field("value", &self.0.value.load(Relaxed))
            .finish()
    }
}

// SAFETY: `Inner` is `repr(C)` and starts with a header of this kind.
unsafe impl Object for Semaphore {
    crate::object::arc_methods!(Semaphore, Inner);
}
