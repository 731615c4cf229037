//! `os_unfair_lock`: a mutex in one word, which knows its owner.
//!
//! The word is zero, or the owner's number with a bit that says that threads may be asleep. A
//! thread that has slept takes the lock with that bit set, so each unlock wakes the next sleeper.

use std::cell::Cell;
use std::ptr;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use trainshed_linux::futex::Futex;
use trainshed_linux::{report, sanitizer};
use trainshed_workqueue::runtime;

const UNLOCKED: u32 = 0;
const CONTENDED: u32 = 1;

/// The lock. All zero bits are an unlocked one.
#[derive(Debug, Default)]
#[repr(transparent)]
pub struct UnfairLock(Futex);

/// The calling thread's number. Unlike the kernel's id it survives a fork, so a child can unlock.
#[inline]
fn caller() -> u32 {
    static THREADS: AtomicU32 = AtomicU32::new(1);
    thread_local!(static NUMBER: Cell<u32> = const { Cell::new(UNLOCKED) });
    while NUMBER.get() == UNLOCKED {
        NUMBER.set(THREADS.fetch_add(1, Relaxed) << 1);
    }
    NUMBER.get()
}

impl UnfairLock {
    /// Takes the lock. It ends the program if the caller has it already.
    #[inline]
    pub fn lock(&self) {
        if !self.try_lock() {
            self.lock_contended();
        }
    }

    /// Takes the lock if it is free.
    #[inline]
    pub fn try_lock(&self) -> bool {
        self.try_lock_as(caller())
    }

    #[inline]
    fn try_lock_as(&self, word: u32) -> bool {
        let exchange = self.0.compare_exchange(UNLOCKED, word, Acquire, Relaxed);
        if exchange.is_ok() {
            sanitizer::acquire(ptr::from_ref(self));
        }
        exchange.is_ok()
    }

    #[cold]
    fn lock_contended(&self) {
        if self.is_owned_by_caller() {
            self.misuse(
                "os_unfair_lock_lock",
                "deadlock: the caller already holds it",
            );
        }
        if runtime::spin(|| self.0.load(Relaxed) == UNLOCKED && self.try_lock()) {
            return;
        }
        while !self.try_lock_as(caller() | CONTENDED) {
            let mark = |word| (word != UNLOCKED).then_some(word | CONTENDED);
            if let Ok(word) = self.0.fetch_update(Relaxed, Relaxed, mark) {
                // With no deadline there is no timeout.
                let _ = runtime::sleep(&self.0, word | CONTENDED, None);
            }
        }
    }

    /// Gives the lock up. It ends the program unless the caller has it.
    #[inline]
    pub fn unlock(&self) {
        if !self.is_owned_by_caller() {
            self.misuse("os_unfair_lock_unlock", "the caller does not hold it");
        }
        sanitizer::release(ptr::from_ref(self));
        if self.0.swap(UNLOCKED, Release) & CONTENDED != 0 {
            // The next owner may have freed the lock by now, but the kernel only uses its address.
            self.0.wake_one();
        }
    }

    /// Whether the calling thread has the lock.
    #[inline]
    pub fn is_owned_by_caller(&self) -> bool {
        self.0.load(Relaxed) & !CONTENDED == caller()
    }

    /// Ends the program because `call` was used wrongly on this lock.
    #[cold]
    pub fn misuse(&self, call: &str, mistake: &str) -> ! {
        report::fatal(format_args!("{call}: {mistake}: lock {self:p}"))
    }
}
