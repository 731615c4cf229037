//! Finds knotes by the (ident, filter) pairs that `kevent` knows them by.

use nix::Result;
use nix::errno::Errno;
use rustc_hash::FxHashMap;

use crate::table::{KnoteId, trim};

pub(crate) type Name = (usize, i16);

pub(crate) struct Names<T> {
    ids: FxHashMap<Name, KnoteId>,
    /// `None` in a typed queue, whose knotes have no names.
    name_of: Option<fn(&T) -> Name>,
}

impl<T> Names<T> {
    pub(super) fn new() -> Self {
        Self {
            ids: FxHashMap::default(),
            name_of: None,
        }
    }

    /// From now on, a knote's removal frees the name that `name_of` finds in its token.
    pub(crate) fn derive_by(&mut self, name_of: fn(&T) -> Name) {
        self.name_of = Some(name_of);
    }

    pub(crate) fn get(&self, name: Name) -> Option<KnoteId> {
        self.ids.get(&name).copied()
    }

    /// Makes sure that the next [`insert`](Self::insert) has room.
    pub(crate) fn reserve(&mut self) -> Result<()> {
        self.ids.try_reserve(1).map_err(|_| Errno::ENOMEM)
    }

    #[inline]
    pub(crate) fn insert(&mut self, name: Name, id: KnoteId) {
        self.ids.insert(name, id);
    }

    pub(super) fn forget(&mut self, token: &T) {
        if let Some(name_of) = self.name_of {
            self.ids.remove(&name_of(token));
            trim(&mut self.ids);
        }
    }
}
