//! A min-heap that says where its entries move, so that any of them can be removed.

/// Four children make the heap half as deep as two, and lie side by side in memory.
const ARITY: usize = 4;

pub(super) struct Heap<E>(Vec<E>);

impl<E: Copy + Ord> Heap<E> {
    pub(super) const fn new() -> Self {
        Self(Vec::new())
    }

    pub(super) fn first(&self) -> Option<&E> {
        self.0.first()
    }

    /// Makes room for one more entry, or says that there is no memory.
    pub(super) fn reserve(&mut self) -> bool {
        self.0.try_reserve(1).is_ok()
    }

    pub(super) fn push(&mut self, entry: E, moved: impl FnMut(&E, usize)) {
        self.0.push(entry);
        self.place(entry, self.0.len() - 1, moved);
    }

    pub(super) fn remove(&mut self, position: usize, moved: impl FnMut(&E, usize)) {
        const SMALL: usize = 4096;
        self.0.swap_remove(position);
        if let Some(&last) = self.0.get(position) {
            self.place(last, position, moved);
        }
        if self.0.capacity() > 4 * self.0.len().max(SMALL) {
            self.0.shrink_to(self.0.capacity() / 2);
        }
    }

    /// Moves the hole at `at` up or down to where `entry` belongs, and fills it.
    fn place(&mut self, entry: E, mut at: usize, mut moved: impl FnMut(&E, usize)) {
        let entries = &mut self.0[..];
        loop {
            let parent = at.checked_sub(1).map(|before| before / ARITY);
            let next = parent
                .filter(|&parent| entry < entries[parent])
                .or_else(|| {
                    let children = ARITY * at + 1..entries.len().min(ARITY * (at + 1) + 1);
                    let least = children.min_by_key(|&child| &entries[child]);
                    least.filter(|&child| entries[child] < entry)
                });
            entries[at] = next.map_or(entry, |next| entries[next]);
            moved(&entries[at], at);
            match next {
                Some(next) => at = next,
                None => return,
            }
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

        /// Each number is pushed if it is absent, and removed if it is present.
        #[test]
        fn agrees_with_a_sorted_map(numbers in prop::collection::vec(any::<u8>(), 0..400)) {
            let (mut heap, mut positions) = (Heap::new(), BTreeMap::new());
            for number in numbers {
                let position = positions.remove(&number);
                let moved = |&entry: &u8, at| _ = positions.insert(entry, at);
                match position {
                    Some(position) => heap.remove(position, moved),
                    None => heap.push(number, moved),
                }
                prop_assert_eq!(heap.first(), positions.keys().next());
                prop_assert!(positions.iter().all(|(&entry, &at)| heap.0[at] == entry));
            }
        }
    }
}
