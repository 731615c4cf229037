//! A counting semaphore whose waiters give their place in the pool to other work.

use std::fmt;
use std::time::Duration;

use trainshed_linux::clock::{Clock, Deadline};
use trainshed_linux::futex::Futex;
use trainshed_linux::sync::atomic::AtomicI64;
use trainshed_linux::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use trainshed_workqueue::runtime;
use triomphe::Arc;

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
            extras: Extras::default(),
        }))
    }

    /// Adds a permit, and says whether that woke a sleeping waiter.
    #[inline]
    pub fn signal(&self) -> bool {
        self.0.extras.publish(Key::Main);
        // Release, here and below, pairs with the Acquire of whoever takes the permit.
        match self.0.value.fetch_add(1, Release) {
            i64::MAX => misuse("dispatch_semaphore_signal", "the count overflows", self),
            0.. => false,
            _ => {
                self.0.promised.fetch_add(1, Release);
                self.0.promised.wake_one();
                true
            }
        }
    }

    /// Takes a permit for good, waiting until there is one.
    #[inline]
    pub fn wait(&self) {
        if !self.try_wait() {
            self.wait_for(None);
        }
    }

    /// Takes a permit until the result is dropped, waiting until there is one.
    pub fn acquire(&self) -> Permit {
        self.wait();
        Permit(self.clone())
    }

    /// Takes a permit for good, if there is one now. It may wait for a `signal` that is under way.
    #[inline]
    #[must_use]
    pub fn try_wait(&self) -> bool {
        // A subtraction is half the price of a load and an exchange, and usually there is a permit.
        if self.0.value.fetch_sub(1, Acquire) > 0 {
            return self.took_permit();
        }
        !self.withdraw() && self.collect(Some(Clock::Monotonic.after(Duration::ZERO)))
    }

    /// Takes a permit for good, if one comes within `timeout`.
    #[must_use]
    pub fn wait_timeout(&self, timeout: Duration) -> bool {
        self.wait_until(timeout)
    }

    /// Takes a permit for good, if one comes before `deadline`.
    #[must_use]
    pub fn wait_until(&self, deadline: impl Into<Deadline>) -> bool {
        self.try_wait() || {
            let deadline = deadline.into();
            !deadline.remaining().is_zero() && self.wait_for(Some(deadline))
        }
    }

    fn wait_for(&self, deadline: Option<Deadline>) -> bool {
        // While it spins, it is not counted, and so costs a signaller no system call.
        let (value, take) = (&self.0.value, |value: i64| (value > 0).then(|| value - 1));
        if runtime::spin(|| value.fetch_update(Acquire, Relaxed, take).is_ok())
            || value.fetch_sub(1, Acquire) > 0
        {
            return self.took_permit();
        }
        self.collect(deadline)
    }

    /// Stops counting the caller as a waiter, unless every waiter has been promised a permit.
    fn withdraw(&self) -> bool {
        let one_less = |value: i64| (value < 0).then(|| value + 1);
        (self.0.value.fetch_update(Relaxed, Relaxed, one_less)).is_ok()
    }

    /// Sleeps, as a counted waiter, until a permit is promised.
    fn collect(&self, mut deadline: Option<Deadline>) -> bool {
        let promised = &self.0.promised;
        while promised
            .fetch_update(Acquire, Relaxed, |count| count.checked_sub(1))
            .is_err()
        {
            if runtime::sleep(promised, 0, deadline).is_err() {
                if self.withdraw() {
                    return false;
                }
                // Too late: a signaller has counted this waiter, and is about to promise a permit.
                // A later waiter may collect that first, and then this one can withdraw after all.
                deadline = Some(Clock::Monotonic.after(OVERTIME));
            }
        }
        self.took_permit()
    }

    /// What a wait that succeeds returns.
    #[inline]
    fn took_permit(&self) -> bool {
        self.0.extras.follow(Key::Main);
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
        write!(out, "semaphore {:p}", self.0.heap_ptr())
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
