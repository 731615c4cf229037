//! The kqueue descriptors that a forked child closes, as on BSD.
//!
//! A fork may come while another thread is changing the registry. To lock the registry across the
//! fork would deadlock with a program's handler that uses a kqueue, or waits for a thread that does.
//! So the descriptors are also kept in this list, which is whole at every instant.

use std::os::fd::RawFd;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64};

use trainshed_linux::fork::{CLOSE_KQUEUES, PerProcess};
use trainshed_linux::sync::Mutex;

use crate::sys;

/// Whether a forked child closes the descriptors.
pub(crate) static CLOSE_IN_CHILD: AtomicBool = AtomicBool::new(true);

/// Slots are reused, and never unlinked or freed.
static NEWEST: AtomicPtr<Slot> = AtomicPtr::new(ptr::null_mut());
static VACANCIES: PerProcess<Mutex<Vec<&'static Slot>>> = PerProcess::new();

const VACANT: u64 = u64::MAX;

struct Slot {
    /// The queue's descriptor in the high half and its bell in the low half, or [`VACANT`].
    descriptors: AtomicU64,
    older: AtomicPtr<Slot>,
}

/// Keeps a descriptor on the list until it is dropped.
pub(crate) struct Listing(&'static Slot);

impl Listing {
    /// A child closes `queue` if that is then still the epoll that holds `bell`.
    pub(crate) fn new(queue: RawFd, bell: RawFd) -> Self {
        CLOSE_KQUEUES.set(close_in_child);
        let vacancy = VACANCIES.get_or_init(Mutex::default).lock().pop();
        let slot = vacancy.unwrap_or_else(new_slot);
        let descriptors = u64::from(queue.cast_unsigned()) << 32 | u64::from(bell.cast_unsigned());
        slot.descriptors.store(descriptors, Relaxed);
        Self(slot)
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        self.0.descriptors.store(VACANT, Relaxed);
        VACANCIES.get_or_init(Mutex::default).lock().push(self.0);
    }
}

fn new_slot() -> &'static Slot {
    let slot: &Slot = Box::leak(Box::new(Slot {
        descriptors: AtomicU64::new(VACANT),
        older: AtomicPtr::default(),
    }));
    let _always_succeeds = NEWEST.fetch_update(AcqRel, Acquire, |older| {
        slot.older.store(older, Release);
        Some(ptr::from_ref(slot).cast_mut())
    });
    slot
}

fn close_in_child() {
    let mut next = &NEWEST;
    // SAFETY: slots are never freed.
    while let Some(slot) = unsafe { next.load(Acquire).as_ref() } {
        let descriptors = slot.descriptors.load(Relaxed);
        let (queue, bell) = ((descriptors >> 32) as RawFd, descriptors as RawFd);
        if descriptors != VACANT {
            slot.descriptors.store(VACANT, Relaxed);
            if CLOSE_IN_CHILD.load(Relaxed) && sys::epoll_contains(queue, bell).is_ok() {
                // SAFETY: no Rust value owns the descriptor of a queue that `kqueue` made.
                unsafe { libc::syscall(libc::SYS_close, queue) };
            }
        }
        next = &slot.older;
    }
}
