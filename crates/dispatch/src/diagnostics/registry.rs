//! Lists of the live queues and sources, for the dump.
//!
//! Objects are often made on one thread and freed on another, so the two take different locks.
//! Makers fill a chunk in order, and the chunk goes once all that it listed has gone.

use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU32};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crossbeam_utils::CachePadded;
use slab::Slab;
use trainshed_linux::fork::PerProcess;

use crate::queue::frame;

/// Threads that create objects mostly use different shards.
const SHARDS: usize = 64;
/// One object that outlives its neighbours keeps this many entries.
const CHUNK: usize = 32;
/// Objects beyond what a slot can number go unlisted.
const MOST_CHUNKS: usize = u32::MAX as usize / SHARDS / CHUNK;

/// An object's place in its registry.
#[derive(Default)]
pub(crate) struct Slot(AtomicU32);

impl Slot {
    /// The shard, the chunk and the entry.
    fn get(&self) -> (usize, usize, usize) {
        let slot = self.0.load(Relaxed) as usize;
        (slot % SHARDS, slot / SHARDS / CHUNK, slot / SHARDS % CHUNK)
    }

    fn set(&self, shard: usize, chunk: usize, entry: usize) {
        let slot = (chunk * CHUNK + entry) * SHARDS + shard;
        self.0.store(slot as u32, Relaxed);
    }
}

pub(crate) trait Listed: Sync + 'static {
    fn slot(&self) -> &Slot;
}

type Entries<T> = Arc<[AtomicPtr<T>; CHUNK]>;

/// The chunk that is being filled.
struct Open<T> {
    entries: Entries<T>,
    number: usize,
    filled: usize,
}

struct Chunk<T> {
    entries: Entries<T>,
    removed: usize,
}

struct Shard<T> {
    open: CachePadded<Mutex<Option<Open<T>>>>,
    /// No entry is cleared without this lock.
    chunks: CachePadded<Mutex<Slab<Chunk<T>>>>,
}

impl<T> Shard<T> {
    fn new() -> Self {
        Self {
            open: CachePadded::default(),
            chunks: CachePadded::default(),
        }
    }

    #[cold]
    fn open_chunk(&self) -> Option<Open<T>> {
        let entries = Entries::default();
        let mut chunks = lock(&self.chunks);
        (chunks.len() < MOST_CHUNKS).then(|| Open {
            entries: entries.clone(),
            number: chunks.insert(Chunk {
                entries,
                removed: 0,
            }),
            filled: 0,
        })
    }
}

fn lock<V>(mutex: &Mutex<V>) -> MutexGuard<'_, V> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) struct Registry<T: 'static>(PerProcess<[Shard<T>; SHARDS]>);

impl<T: Listed> Registry<T> {
    pub(crate) const fn new() -> Self {
        Self(PerProcess::new())
    }

    fn shard(&self, index: usize) -> &Shard<T> {
        &self.0.get_or_init(|| std::array::from_fn(|_| Shard::new()))[index]
    }

    /// # Safety
    /// `object` does not move, and is removed before it is dropped.
    pub(crate) unsafe fn add(&self, object: &T) {
        let index = frame::thread_id() as usize % SHARDS;
        let shard = self.shard(index);
        let mut open = lock(&shard.open);
        if open.as_ref().is_none_or(|open| open.filled == CHUNK) {
            *open = shard.open_chunk();
        }
        if let Some(open) = &mut *open {
            object.slot().set(index, open.number, open.filled);
            // Release pairs with `visit`.
            open.entries[open.filled].store(ptr::from_ref(object).cast_mut(), Release);
            open.filled += 1;
        }
    }

    /// Does nothing to an object that is not listed, such as one inherited through a fork.
    pub(crate) fn remove(&self, object: &T) {
        let (shard, number, entry) = object.slot().get();
        let mut chunks = lock(&self.shard(shard).chunks);
        let lists_it = |chunk: &&mut Chunk<T>| ptr::eq(chunk.entries[entry].load(Relaxed), object);
        let Some(chunk) = chunks.get_mut(number).filter(lists_it) else {
            return;
        };
        chunk.entries[entry].store(ptr::null_mut(), Relaxed);
        chunk.removed += 1;
        if chunk.removed == CHUNK {
            chunks.remove(number);
        }
    }

    /// Visits the objects, and says whether it reached them all. It gives up on a lock that stays
    /// held, because a debugger may have stopped the holder.
    pub(crate) fn visit(&self, mut visitor: impl FnMut(&T)) -> bool {
        let mut complete = true;
        for shard in self.0.get().into_iter().flatten() {
            let attempt = |_| {
                let chunks = shard.chunks.try_lock();
                chunks.inspect_err(|_| std::thread::yield_now()).ok()
            };
            let Some(chunks) = (0..1000).find_map(attempt) else {
                complete = false;
                continue;
            };
            let entries = chunks.iter().flat_map(|(_, chunk)| chunk.entries.iter());
            // SAFETY: a listed object is alive, and stays listed while the lock is held.
            entries
                .filter_map(|entry| unsafe { entry.load(Acquire).as_ref() })
                .for_each(&mut visitor);
        }
        complete
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    struct Numbered(usize, Slot);

    impl Listed for Numbered {
        fn slot(&self) -> &Slot {
            &self.1
        }
    }

    #[test]
    fn it_lists_exactly_the_survivors_and_frees_the_other_chunks() {
        static REGISTRY: Registry<Numbered> = Registry::new();
        let objects: Vec<_> = (0..10 * CHUNK)
            .map(|number| Numbered(number, Slot::default()))
            .collect();
        // SAFETY: nothing visits the registry after this test.
        objects
            .iter()
            .for_each(|each| unsafe { REGISTRY.add(each) });
        let survivors = [3, 4, 7 * CHUNK];
        let doomed = objects.iter().filter(|each| !survivors.contains(&each.0));
        doomed.for_each(|each| REGISTRY.remove(each));
        // One that was never listed may claim any place.
        REGISTRY.remove(&Numbered(0, Slot(objects[3].1.0.load(Relaxed).into())));

        let mut listed = Vec::new();
        assert!(REGISTRY.visit(|each| listed.push(each.0)));
        assert_eq!(listed, survivors);
        assert_eq!(lock(&REGISTRY.shard(objects[0].1.get().0).chunks).len(), 2);
    }
}
