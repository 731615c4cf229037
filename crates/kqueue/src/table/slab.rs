//! Storage with stable indices that gives its memory back after a burst.

use std::mem;
use std::ops::{Index, IndexMut};

/// Large enough that the allocator maps a chunk by itself, and unmaps it when it is freed.
const CHUNK: usize = 4096;

pub(crate) struct Slab<V> {
    chunks: Vec<Chunk<V>>,
    /// The chunks that are not full.
    open: Vec<usize>,
    /// The chunk that fell empty last. It keeps its memory, so that churn does not allocate.
    spare: usize,
}

struct Chunk<V> {
    slots: Vec<Slot<V>>,
    first_vacant: Option<u16>,
    used: usize,
}

enum Slot<V> {
    Used(V),
    Vacant { next: Option<u16> },
}

impl<V> Chunk<V> {
    const fn new() -> Self {
        Self {
            slots: Vec::new(),
            first_vacant: None,
            used: 0,
        }
    }
}

impl<V> Slab<V> {
    pub(crate) const fn new() -> Self {
        Self {
            chunks: Vec::new(),
            open: Vec::new(),
            spare: 0,
        }
    }

    /// Makes sure that the next [`insert`](Self::insert) has room, and returns its index.
    pub(super) fn reserve(&mut self) -> Option<u32> {
        if self.open.is_empty() {
            self.open.push(self.chunks.len());
            self.chunks.push(Chunk::new());
        }
        let number = *self.open.last()?;
        let chunk = &mut self.chunks[number];
        if chunk.first_vacant.is_none() {
            // Only the first chunk grows by steps: most queues are small.
            let more = if number == 0 { 1 } else { CHUNK - chunk.used };
            chunk.slots.try_reserve(more).ok()?;
        }
        let offset = chunk.first_vacant.map_or(chunk.slots.len(), usize::from);
        // The highest indices are left to mean "none".
        i32::try_from(number * CHUNK + offset).ok()?.try_into().ok()
    }

    /// Fills the slot that [`reserve`](Self::reserve) has just named.
    pub(super) fn insert(&mut self, index: u32, value: V) {
        let (number, offset) = split(index);
        let chunk = &mut self.chunks[number];
        match chunk.slots.get_mut(offset) {
            None => chunk.slots.push(Slot::Used(value)),
            Some(slot @ &mut Slot::Vacant { next }) => {
                chunk.first_vacant = next;
                *slot = Slot::Used(value);
            }
            Some(Slot::Used(_)) => unreachable!("the slot was reserved"),
        }
        chunk.used += 1;
        if chunk.used == CHUNK {
            self.open.pop();
        }
    }

    /// Stores a value, and returns its index.
    #[inline]
    pub(crate) fn add(&mut self, value: V) -> nix::Result<u32> {
        let index = self.reserve().ok_or(nix::Error::ENOMEM)?;
        self.insert(index, value);
        Ok(index)
    }

    #[inline]
    pub(crate) fn remove(&mut self, index: u32) -> V {
        let (number, offset) = split(index);
        let chunk = &mut self.chunks[number];
        let next = chunk.first_vacant.replace(offset as u16);
        let Slot::Used(value) = mem::replace(&mut chunk.slots[offset], Slot::Vacant { next })
        else {
            unreachable!("the slot is in use");
        };
        if chunk.used == CHUNK {
            self.open.push(number);
        }
        chunk.used -= 1;
        if chunk.used == 0 && self.spare != number {
            let former = &mut self.chunks[mem::replace(&mut self.spare, number)];
            if former.used == 0 {
                *former = Chunk::new();
            }
        }
        value
    }

    pub(crate) fn get(&self, index: u32) -> Option<&V> {
        let (number, offset) = split(index);
        match self.chunks.get(number)?.slots.get(offset)? {
            Slot::Used(value) => Some(value),
            Slot::Vacant { .. } => None,
        }
    }
}

impl<V> Default for Slab<V> {
    fn default() -> Self {
        Self::new()
    }
}

fn split(index: u32) -> (usize, usize) {
    (index as usize / CHUNK, index as usize % CHUNK)
}

impl<V> Index<u32> for Slab<V> {
    type Output = V;

    fn index(&self, index: u32) -> &V {
        self.get(index).expect("the slot is in use")
    }
}

impl<V> IndexMut<u32> for Slab<V> {
    fn index_mut(&mut self, index: u32) -> &mut V {
        let (number, offset) = split(index);
        match &mut self.chunks[number].slots[offset] {
            Slot::Used(value) => value,
            Slot::Vacant { .. } => unreachable!("the slot is in use"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_leaves_one_chunk_and_its_indices_are_used_again() {
        let mut slab = Slab::new();
        for _ in 0..2 {
            let fill = |value| {
                let index = slab.reserve().unwrap();
                slab.insert(index, value);
                index
            };
            let indices: Vec<u32> = (0..5 * CHUNK).map(fill).collect();
            for (value, index) in indices.into_iter().enumerate() {
                assert_eq!(slab.remove(index), value);
                assert!(slab.get(index).is_none());
            }
            let held: usize = slab.chunks.iter().map(|c| c.slots.capacity()).sum();
            assert_eq!((slab.chunks.len(), held), (5, CHUNK));
        }
    }
}
