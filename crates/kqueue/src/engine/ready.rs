//! The line of knotes that wait to be delivered, linked through the knotes themselves.

use super::knote::Trigger;
use super::{Knote, Slab};

const END: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Links {
    previous: u32,
    next: u32,
}

impl Links {
    pub(super) const UNLISTED: Self = Self {
        previous: END - 1,
        next: END - 1,
    };
}

pub(crate) struct ReadyList {
    first: u32,
    last: u32,
    /// How many it holds of each trigger.
    counts: [usize; 3],
}

impl ReadyList {
    pub(super) const fn new() -> Self {
        Self {
            first: END,
            last: END,
            counts: [0; 3],
        }
    }

    pub(super) fn len(&self) -> usize {
        self.counts.iter().sum()
    }

    pub(super) fn count(&self, trigger: Trigger) -> usize {
        self.counts[trigger as usize]
    }

    /// Marks a knote as active and, if it is enabled and has no place yet, appends it.
    #[inline]
    pub(crate) fn activate<T>(&mut self, knotes: &mut Slab<Knote<T>>, index: u32) {
        let knote = &mut knotes[index];
        knote.active = true;
        if !knote.is_enabled() || knote.links != Links::UNLISTED {
            return;
        }
        self.counts[knote.trigger() as usize] += 1;
        knote.links = Links {
            previous: self.last,
            next: END,
        };
        match self.last {
            END => self.first = index,
            last => knotes[last].links.next = index,
        }
        self.last = index;
    }

    /// Takes a knote out, if it is in.
    #[inline]
    pub(super) fn remove<T>(&mut self, knotes: &mut Slab<Knote<T>>, index: u32) {
        let knote = &mut knotes[index];
        let (links, trigger) = (
            std::mem::replace(&mut knote.links, Links::UNLISTED),
            knote.trigger(),
        );
        self.close_gap(knotes, links, trigger);
    }

    /// Joins the neighbours of a knote that had these `links`, if it was in.
    #[inline]
    pub(super) fn close_gap<T>(
        &mut self,
        knotes: &mut Slab<Knote<T>>,
        links: Links,
        trigger: Trigger,
    ) {
        if links == Links::UNLISTED {
            return;
        }
        match links.previous {
            END => self.first = links.next,
            previous => knotes[previous].links.next = links.next,
        }
        match links.next {
            END => self.last = links.previous,
            next => knotes[next].links.previous = links.previous,
        }
        self.counts[trigger as usize] -= 1;
    }

    pub(super) fn pop<T>(&mut self, knotes: &mut Slab<Knote<T>>) -> Option<u32> {
        let first = Some(self.first).filter(|&first| first != END)?;
        self.remove(knotes, first);
        Some(first)
    }
}
