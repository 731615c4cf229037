//! Immutable bytes that are joined and cut without copying.

mod convert;
mod tree;

use std::collections::TryReserveError;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::{Bound, RangeBounds};

use once_cell::race::OnceBox;
use triomphe::Arc;

use crate::object::Object;
use tree::{Inner, Leaves, Shape};

/// Immutable bytes, in one or more regions of memory.
///
/// Cloning, joining and slicing share the regions, and take at most logarithmic time in their
/// number. A region's owner is dropped with the last `Data` that includes any of its bytes.
///
/// ```
/// use trainshed::Data;
///
/// let message = Data::from("Hello, ").concat(&Data::from(b"world".to_vec()));
/// assert_eq!(message, b"Hello, world");
///
/// let middle = message.slice(4..9);
/// assert!(middle.regions().eq([&b"o, "[..], b"wo"]));
/// ```
#[derive(Clone)]
pub struct Data(Arc<Inner>);

impl Data {
    /// No bytes.
    pub fn new() -> Self {
        Self::empty().clone()
    }

    #[doc(hidden)]
    pub fn empty() -> &'static Self {
        static EMPTY: OnceBox<Data> = OnceBox::new();
        EMPTY.get_or_init(|| Box::new(Self::node(0, Shape::Vec(Vec::new()))))
    }

    /// The bytes of `owner`, such as a memory map or an `Arc<[u8]>`, which are not copied.
    pub fn from_owner(owner: impl AsRef<[u8]> + Send + Sync + 'static) -> Self {
        match owner.as_ref().len() {
            0 => Self::new(),
            len => Self::node(len, Shape::Owner(Box::new(owner))),
        }
    }

    /// A copy of `bytes`.
    pub fn copy_from_slice(bytes: &[u8]) -> Self {
        bytes.to_vec().into()
    }

    /// The number of bytes.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.len
    }

    /// Whether there are no bytes.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// These bytes, then those of `other`.
    ///
    /// # Panics
    /// If the length overflows, which it can because regions may repeat.
    #[must_use]
    pub fn concat(&self, other: &Self) -> Self {
        self.checked_concat(other)
            .expect("the length of the data overflows")
    }

    /// Like [`Data::concat`], but `None` if the length overflows.
    pub fn checked_concat(&self, other: &Self) -> Option<Self> {
        self.len().checked_add(other.len())?;
        Some(if self.is_empty() {
            other.clone()
        } else if other.is_empty() {
            self.clone()
        } else {
            Self::join(self.clone(), other.clone())
        })
    }

    /// Those of the bytes in `range` that exist: a range that goes past the end is cut short.
    #[must_use]
    pub fn slice(&self, range: impl RangeBounds<usize>) -> Self {
        let start = match range.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(start) => start.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = self.len().min(match range.end_bound() {
            Bound::Included(end) => end.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => usize::MAX,
        });
        if start < end {
            self.cut(start, end)
        } else {
            Self::new()
        }
    }

    /// The regions in order. None of them is empty.
    pub fn regions(&self) -> Regions<'_> {
        Regions(Leaves::of(self))
    }

    /// Like [`Data::regions`], with each region as a `Data` too.
    #[doc(hidden)]
    pub fn leaves(&self) -> impl Iterator<Item = (&Self, &[u8])> {
        Leaves::of(self)
    }

    /// The region that holds byte `index`, after the index at which it starts.
    pub fn region_at(&self, index: usize) -> Option<(usize, Self)> {
        (index < self.len()).then(|| self.leaf_at(index))
    }

    /// The bytes one by one.
    pub fn bytes(&self) -> impl Iterator<Item = u8> {
        self.regions().flatten().copied()
    }

    /// The bytes, unless they are in several regions.
    pub fn as_slice(&self) -> Option<&[u8]> {
        self.view().ok()
    }

    /// The same bytes in one region, which are copied only if they are in several.
    ///
    /// # Errors
    /// If there is no memory for the copy.
    pub fn to_contiguous(&self) -> Result<Self, TryReserveError> {
        if self.as_slice().is_some() {
            return Ok(self.clone());
        }
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(self.len())?;
        Ok(self.append_to(bytes).into())
    }

    /// A copy of the bytes.
    pub fn to_vec(&self) -> Vec<u8> {
        self.append_to(Vec::with_capacity(self.len()))
    }

    fn append_to(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        self.regions()
            .for_each(|region| bytes.extend_from_slice(region));
        bytes
    }
}

/// The iterator of [`Data::regions`].
#[derive(Clone, Debug)]
pub struct Regions<'a>(Leaves<'a>);

impl<'a> Iterator for Regions<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        self.0.next().map(|(_, bytes)| bytes)
    }
}

impl FusedIterator for Regions<'_> {}

impl Default for Data {
    fn default() -> Self {
        Self::new()
    }
}

/// Gives the length, not the bytes.
impl fmt::Display for Data {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "data of {} bytes", self.len())
    }
}

impl fmt::Debug for Data {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 64;
        let start: Vec<u8> = self.bytes().take(SHOWN).collect();
        write!(out, "b\"{}\"", start.escape_ascii())?;
        match self.len() - start.len() {
            0 => Ok(()),
            hidden => write!(out, " and {hidden} bytes more"),
        }
    }
}

// SAFETY: `Inner` is `repr(C)` and starts with a header of this kind.
unsafe impl Object for Data {
    crate::object::arc_methods!(Data, Inner);

    fn is_immortal(&self) -> bool {
        self.is_empty()
    }
}
