//! The line of knotes that wait to be delivered, linked through the knotes themselves.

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
    len: usize,
}

impl ReadyList {
    pub(super) const fn new() -> Self {
        Self {
            first: END,
            last: END,
            len: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Marks a knote as active and, if it is enabled and has no place yet, appends it.
    #[inline]
    pub(crate) fn activate<T>(&mut self, knotes: &mut Slab<Knote<T>>, index: u32) {
        let knote = &mut knotes[index];
        knote.active = true;
        if !knote.is_enabled() || knote.links != Links::UNLISTED {
            return;
        }
        knote.links = Links {
            previous: self.last,
            next: END,
        };
        match self.last {
            END => self.first = index,
            last => knotes[last].links.next = index,
        }
        self.last = index;
        self.len += 1;
    }

    /// Takes a knote out, if it is in.
    #[inline]
    pub(super) fn remove<T>(&mut self, knotes: &mut Slab<Knote<T>>, index: u32) {
        let links = std::mem::replace(&mut knotes[index].links, Links::UNLISTED);
        self.close_gap(knotes, links);
    }

    /// Joins the neighbours of a knote that had these `links`, if it was in.
    #[inline]
    pub(super) fn close_gap<T>(&mut self, knotes: &mut Slab<Knote<T>>, links: Links) {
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
        self.len -= 1;
    }

    pub(super) fn pop<T>(&mut self, knotes: &mut Slab<Knote<T>>) -> Option<u32> {
        let first = Some(self.first).filter(|&first| first != END)?;
        self.remove(knotes, first);
        Some(first)
    }
}
