//! Lists of the live queues and sources, for the dump.

use std::ptr::NonNull;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};

use trainshed_linux::fork::PerProcess;

use crate::queue::frame;

/// Threads that create objects mostly use different shards.
const SHARDS: usize = 64;

/// An object's place in its registry. It changes only under the shard's lock, and never its shard.
#[derive(Default)]
pub(crate) struct Slot(AtomicU32);

impl Slot {
    fn get(&self) -> (usize, usize) {
        let slot = self.0.load(Relaxed) as usize;
        (slot % SHARDS, slot / SHARDS)
    }

    fn set(&self, shard: usize, index: usize) {
        self.0.store((index * SHARDS + shard) as u32, Relaxed);
    }
}

pub(crate) trait Listed: Sync + 'static {
    fn slot(&self) -> &Slot;
}

struct Entry<T>(NonNull<T>);

// SAFETY: an entry is a shared reference to a `Sync` value.
unsafe impl<T: Sync> Send for Entry<T> {}

#[repr(align(128))]
struct Shard<T>(Mutex<Vec<Entry<T>>>);

pub(crate) struct Registry<T: 'static>(PerProcess<[Shard<T>; SHARDS]>);

impl<T: Listed> Registry<T> {
    pub(crate) const fn new() -> Self {
        Self(PerProcess::new())
    }

    fn lock(&self, shard: usize) -> MutexGuard<'static, Vec<Entry<T>>> {
        let shards = self
            .0
            .get_or_init(|| std::array::from_fn(|_| Shard(Mutex::default())));
        shards[shard]
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// # Safety
    /// `object` does not move, and is removed before it is dropped.
    pub(crate) unsafe fn add(&self, object: &T) {
        let shard = frame::thread_id() as usize % SHARDS;
        let mut entries = self.lock(shard);
        // Objects beyond what a slot can number go unlisted.
        if entries.len() < u32::MAX as usize / SHARDS {
            object.slot().set(shard, entries.len());
            entries.push(Entry(object.into()));
        }
    }

    /// Does nothing to an object that is not listed, such as one inherited through a fork.
    pub(crate) fn remove(&self, object: &T) {
        let mut entries = self.lock(object.slot().get().0);
        let (shard, index) = object.slot().get();
        if entries
            .get(index)
            .is_none_or(|entry| entry.0 != object.into())
        {
            return;
        }
        entries.swap_remove(index);
        if let Some(moved) = entries.get(index) {
            // SAFETY: a listed object is alive.
            unsafe { moved.0.as_ref() }.slot().set(shard, index);
        }
        if entries.capacity() > 1024 && entries.len() < entries.capacity() / 8 {
            let keep = entries.capacity() / 4;
            entries.shrink_to(keep);
        }
    }

    /// Visits the objects, and says whether it reached them all. It gives up on a lock that stays
    /// held, because a debugger may have stopped the holder.
    pub(crate) fn visit(&self, mut visitor: impl FnMut(&T)) -> bool {
        let mut complete = true;
        for shard in self.0.get().into_iter().flatten() {
            let attempt = |_| {
                shard
                    .0
                    .try_lock()
                    .inspect_err(|_| std::thread::yield_now())
                    .ok()
            };
            match (0..1000).find_map(attempt) {
                // SAFETY: a listed object is alive, and stays listed while the lock is held.
                Some(entries) => entries
                    .iter()
                    .for_each(|entry| visitor(unsafe { entry.0.as_ref() })),
                None => complete = false,
            }
        }
        complete
    }
}
