//! A min-heap whose entries are cancelled in place.
//!
//! Most timers are timeouts that never expire. Finding one's entry and closing the gap would miss
//! the cache several times, so its owner merely disowns it. Disowned entries are dropped when they
//! reach the top, or all at once when they far outnumber the rest.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// So few disowned entries are not worth a sweep.
const SLACK: usize = 64;
/// The most entries that the heap holds for each live one, beyond the slack.
const BLOAT: usize = 4;

pub(super) struct Heap<E> {
    entries: BinaryHeap<Reverse<E>>,
    live: usize,
}

impl<E: Copy + Ord> Heap<E> {
    pub(super) const fn new() -> Self {
        Self {
            entries: BinaryHeap::new(),
            live: 0,
        }
    }

    /// An entry no later than the first live one. After [`prune`](Self::prune) it is that one.
    pub(super) fn first(&self) -> Option<&E> {
        self.entries.peek().map(|first| &first.0)
    }

    /// Makes room for one more entry, or says that there is no memory.
    pub(super) fn reserve(&mut self) -> bool {
        self.entries.try_reserve(1).is_ok()
    }

    pub(super) fn push(&mut self, entry: E) {
        self.entries.push(Reverse(entry));
        self.live += 1;
    }

    /// Drops disowned entries from the top.
    pub(super) fn prune(&mut self, is_live: impl Fn(&E) -> bool) {
        while self.first().is_some_and(|first| !is_live(first)) {
            self.entries.pop();
        }
    }

    /// Removes the first entry, which is live.
    pub(super) fn pop(&mut self) {
        self.entries.pop();
        self.live -= 1;
        self.shrink();
    }

    /// Notes that one entry is no longer live.
    pub(super) fn disown(&mut self, is_live: impl Fn(&E) -> bool) {
        self.live -= 1;
        if self.live == 0 {
            self.entries.clear();
        } else if self.entries.len() > BLOAT * self.live + SLACK {
            self.entries.retain(|entry| is_live(&entry.0));
        }
        self.shrink();
    }

    fn shrink(&mut self) {
        const SMALL: usize = 4096;
        let wanted = self.entries.len().max(SMALL);
        if self.entries.capacity() > 4 * wanted {
            self.entries.shrink_to(2 * wanted);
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
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        /// Each number is pushed if it is absent, and disowned if it is present.
        #[test]
        fn agrees_with_a_sorted_map(numbers in prop::collection::vec(0..24u8, 0..1000)) {
            let (mut heap, mut live) = (Heap::new(), BTreeMap::new());
            for (ticket, number) in numbers.into_iter().enumerate() {
                if live.remove(&number).is_some() {
                    heap.disown(|(number, ticket)| live.get(number) == Some(ticket));
                    prop_assert!(heap.entries.len() <= BLOAT * live.len() + SLACK);
                } else {
                    live.insert(number, ticket);
                    heap.push((number, ticket));
                }
                heap.prune(|(number, ticket)| live.get(number) == Some(ticket));
                prop_assert_eq!(heap.first().map(|first| &first.0), live.keys().next());
            }
        }
    }
}
