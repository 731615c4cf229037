//! A min-heap whose entries are cancelled in place, and whose first few can be read in order.
//!
//! Most timers are timeouts that never expire. Finding one's entry and closing the gap would miss
//! the cache several times, so its owner merely disowns it. Disowned entries are dropped when they
//! reach the front, or all at once when they far outnumber the rest.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

/// How many entries can be read in order.
pub(super) const LOOKAHEAD: usize = 128;
/// So few disowned entries are not worth a sweep.
const SLACK: usize = 64;
/// The most entries that the heap holds for each live one, beyond the slack.
const BLOAT: usize = 4;

pub(super) struct Heap<E> {
    /// The entries that have been read. They are sorted, and none is later than any in `rest`.
    front: VecDeque<E>,
    rest: BinaryHeap<Reverse<E>>,
    live: usize,
}

impl<E: Copy + Ord> Heap<E> {
    pub(super) const fn new() -> Self {
        Self {
            front: VecDeque::new(),
            rest: BinaryHeap::new(),
            live: 0,
        }
    }

    /// Makes room for one more entry, or says that there is no memory.
    pub(super) fn reserve(&mut self) -> bool {
        self.rest.try_reserve(1).is_ok()
    }

    #[inline]
    pub(super) fn push(&mut self, entry: E) {
        self.live += 1;
        if self.front.back().is_none_or(|last| *last < entry) {
            return self.rest.push(Reverse(entry));
        }
        let position = self.front.partition_point(|other| *other < entry);
        self.front.insert(position, entry);
        if self.front.len() > LOOKAHEAD {
            self.rest.extend(self.front.pop_back().map(Reverse));
        }
    }

    /// The live entry at `position`. The caller has just read each one before it.
    pub(super) fn nth(&mut self, position: usize, is_live: impl Fn(&E) -> bool) -> Option<E> {
        loop {
            if position == self.front.len() {
                self.front.push_back(self.rest.pop()?.0);
            }
            if is_live(&self.front[position]) {
                return Some(self.front[position]);
            }
            self.front.remove(position);
        }
    }

    /// Removes the first entry, which the caller has just read.
    pub(super) fn pop(&mut self) {
        self.front.pop_front();
        self.live -= 1;
        self.shrink();
    }

    /// Notes that one entry is no longer live.
    #[inline]
    pub(super) fn disown(&mut self, is_live: impl Fn(&E) -> bool) {
        self.live -= 1;
        if self.live == 0 {
            self.front.clear();
            self.rest.clear();
        } else if self.rest.len() > BLOAT * self.live + SLACK {
            self.rest.retain(|entry| is_live(&entry.0));
        }
        self.shrink();
    }

    fn shrink(&mut self) {
        const SMALL: usize = 4096;
        let wanted = self.rest.len().max(SMALL);
        if self.rest.capacity() > 4 * wanted {
            self.rest.shrink_to(2 * wanted);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        /// Each number is pushed if it is absent, and disowned if it is present. Then some entries
        /// are read, and now and then the first is popped.
        #[test]
        fn agrees_with_a_sorted_map(
            range in prop::sample::select(&[24u16, 600]),
            steps in prop::collection::vec((any::<u16>(), 0..=LOOKAHEAD), 0..1000),
        ) {
            let (mut heap, mut live) = (Heap::new(), BTreeMap::new());
            for (ticket, (number, reads)) in steps.into_iter().enumerate() {
                let number = number % range;
                if live.remove(&number).is_some() {
                    heap.disown(|(number, ticket)| live.get(number) == Some(ticket));
                    prop_assert!(heap.rest.len() <= BLOAT * live.len() + SLACK);
                } else {
                    live.insert(number, ticket);
                    heap.push((number, ticket));
                }
                let is_live = |(number, ticket): &(u16, usize)| live.get(number) == Some(ticket);
                let read = (0..reads).map_while(|position| heap.nth(position, is_live));
                prop_assert!(read.map(|entry| entry.0).eq(live.keys().copied().take(reads)));
                prop_assert!(heap.front.len() <= LOOKAHEAD);
                if reads % 16 == 1 && live.pop_first().is_some() {
                    heap.pop();
                }
            }
        }
    }
}
