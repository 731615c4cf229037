//! The line of knotes that wait to be delivered, linked through the knotes themselves.

use super::knote::{Knote, Links, Trigger};
use super::slab::Slab;

pub(crate) struct ReadyList {
    first: u32,
    last: u32,
    /// How many it holds of each trigger.
    counts: [usize; 3],
}

impl ReadyList {
    pub(super) const fn new() -> Self {
        Self {
            first: Links::END,
            last: Links::END,
            counts: [0; 3],
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.counts.iter().sum()
    }

    pub(crate) fn count(&self, trigger: Trigger) -> usize {
        self.counts[trigger as usize]
    }

    /// Appends a knote, unless it is disabled or in the line already.
    #[inline]
    pub(super) fn push<T>(&mut self, knotes: &mut Slab<Knote<T>>, index: u32) {
        let knote = &mut knotes[index];
        if !knote.is_enabled() || knote.links != Links::UNLISTED {
            return;
        }
        self.counts[knote.trigger as usize] += 1;
        knote.links = Links {
            previous: self.last,
            next: Links::END,
        };
        match self.last {
            Links::END => self.first = index,
            last => knotes[last].links.next = index,
        }
        self.last = index;
    }

    /// Takes a knote out, if it is in.
    #[inline]
    pub(super) fn remove<T>(&mut self, knotes: &mut Slab<Knote<T>>, index: u32) {
        let knote = &mut knotes[index];
        let links = std::mem::replace(&mut knote.links, Links::UNLISTED);
        if links == Links::UNLISTED {
            return;
        }
        self.counts[knote.trigger as usize] -= 1;
        match links.previous {
            Links::END => self.first = links.next,
            previous => knotes[previous].links.next = links.next,
        }
        match links.next {
            Links::END => self.last = links.previous,
            next => knotes[next].links.previous = links.previous,
        }
    }

    pub(super) fn pop<T>(&mut self, knotes: &mut Slab<Knote<T>>) -> Option<u32> {
        let first = Some(self.first).filter(|&first| first != Links::END)?;
        self.remove(knotes, first);
        Some(first)
    }
}
