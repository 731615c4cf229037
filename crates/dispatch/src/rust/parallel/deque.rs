//! The second halves of one thread's unfinished `join` calls, which other threads may steal.
//!
//! The owner adds and removes at the bottom without a lock. Thieves take from the top, one at a
//! time under a lock, which lets them look at an entry before they decide. Each side first moves
//! its own index and then reads the other's, with a fence between. So when both want the last
//! entry, at least one of them sees the conflict: a thief backs off, and the owner takes the lock
//! to learn what the thief did. This is the protocol of Cilk-5.

use std::ptr;

use trainshed_linux::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use trainshed_linux::sync::atomic::{AtomicPtr, AtomicUsize, fence};
use trainshed_linux::sync::{Mutex, UnsafeCell};

pub(super) struct Deque<T> {
    /// The entries below this have been stolen. It is written only under the lock.
    top: AtomicUsize,
    /// How many entries have been pushed and not popped. Only the owner writes it.
    bottom: AtomicUsize,
    /// Only the owner replaces the vector, and does so under the lock.
    slots: UnsafeCell<Vec<AtomicPtr<T>>>,
    lock: Mutex<()>,
}

// SAFETY: the one cell is guarded as its comment says.
unsafe impl<T> Sync for Deque<T> {}

impl<T> Deque<T> {
    pub(super) fn new() -> Self {
        Self {
            top: AtomicUsize::new(0),
            bottom: AtomicUsize::new(0),
            slots: UnsafeCell::new(Vec::new()),
            lock: Mutex::new(()),
        }
    }

    /// How many entries the owner has yet to pop, stolen ones included.
    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.bottom.load(Relaxed)
    }

    /// How many entries could be stolen. It may be out of date.
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.depth().saturating_sub(self.top.load(Relaxed))
    }

    /// # Safety
    /// The caller is the owner.
    #[inline]
    pub(super) unsafe fn push(&self, entry: *const T) {
        let index = self.depth();
        // SAFETY: only this thread changes the vector.
        unsafe {
            if index == self.slots.with(|slots| (*slots).len()) {
                self.grow();
            }
            (self.slots).with(|slots| (&*slots)[index].store(entry.cast_mut(), Relaxed));
        }
        // Release, here and in `pop`, shows the entries below `bottom` to a thief.
        self.bottom.store(index + 1, Release);
    }

    /// # Safety
    /// The caller is the owner.
    #[cold]
    unsafe fn grow(&self) {
        let _lock = self.lock.lock();
        // SAFETY: the lock keeps the thieves out.
        self.slots.with_mut(|slots| unsafe {
            (*slots).resize_with(2 * (*slots).len() + 2, || AtomicPtr::new(ptr::null_mut()));
        });
    }

    /// Removes the newest entry, and says whether it was still there.
    ///
    /// # Safety
    /// The caller is the owner, and has an entry to pop.
    #[inline]
    pub(super) unsafe fn pop(&self) -> bool {
        let index = self.depth() - 1;
        self.bottom.store(index, Release);
        fence(SeqCst);
        // Acquire: a thief that has looked at the entry and backed off is done with it.
        self.top.load(Acquire) <= index || self.settle_conflict(index)
    }

    #[cold]
    fn settle_conflict(&self, index: usize) -> bool {
        let _lock = self.lock.lock();
        let top = self.top.load(Relaxed);
        self.top.store(top.min(index), Relaxed);
        top <= index
    }

    /// Takes the oldest entry if `accept` agrees. The owner's `pop` of it does not end meanwhile.
    pub(super) fn steal(&self, accept: impl FnOnce(*const T) -> bool) -> Option<*const T> {
        if self.len() == 0 {
            return None;
        }
        let _lock = self.lock.try_lock()?;
        let index = self.top.load(Relaxed);
        self.top.store(index + 1, Release);
        fence(SeqCst);
        // SAFETY: the lock keeps the vector as it is.
        let read = || (self.slots).with(|slots| unsafe { (&*slots)[index].load(Relaxed) });
        let entry = (index < self.bottom.load(Acquire)).then(|| read().cast_const());
        let stolen = entry.filter(|&entry| accept(entry));
        if stolen.is_none() {
            self.top.store(index, Release);
        }
        stolen
    }
}

#[cfg(all(test, loom))]
mod models {
    use std::sync::Arc;

    use trainshed_linux::model::{self, Plain};

    use super::*;

    /// An entry is a log, to which the owner writes before the push and whoever gets it after.
    fn race(thief_accepts: bool) {
        model::check(3, move || {
            let (deque, logs) = (Arc::new(Deque::new()), [(); 2].map(|()| Plain::default()));
            let thiefs = Arc::<Deque<Plain>>::clone(&deque);
            model::spawn(move || {
                // SAFETY: the logs outlive every thread.
                let log = |entry: *const Plain| unsafe { &*entry };
                if let Some(entry) = thiefs.steal(|it| log(it).read() == "p" && thief_accepts) {
                    log(entry).write('x');
                }
            });
            for log in &logs {
                log.write('p');
                // SAFETY: this thread is the owner.
                unsafe { deque.push(log) };
            }
            for log in logs.iter().rev() {
                // SAFETY: as above.
                if unsafe { deque.pop() } {
                    log.write('x');
                }
            }
            model::expect_rest();
            assert_eq!(logs.each_ref().map(Plain::peek), ["px", "px"]);
            assert_eq!(deque.top.load(Relaxed), 0);
        });
    }

    #[test]
    fn a_half_goes_to_its_owner_or_to_a_thief() {
        race(true);
    }

    #[test]
    fn a_thief_that_backs_off_leaves_the_half_to_its_owner() {
        race(false);
    }
}
