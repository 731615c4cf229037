//! The regions of a [`Data`], as the leaves of a persistent AVL tree.
//!
//! A list would have to be copied for each concatenation, or else shared, and then keep regions
//! alive that a slice has left behind. A balanced tree does neither, and is under a hundred levels
//! high however it was built, which bounds every recursion here and in `drop`.

use triomphe::Arc;

use super::Data;
use crate::object::{Extras, Header, Key, Kind};

#[repr(C)]
pub struct Inner {
    header: Header,
    /// Zero only in the one empty `Data`, which is part of no other.
    pub(super) len: usize,
    shape: Shape,
    pub(super) extras: Extras,
}

pub(super) enum Shape {
    Vec(Vec<u8>),
    Owner(Box<dyn AsRef<[u8]> + Send + Sync>),
    /// Some of a `Vec` or an `Owner`.
    Part {
        whole: Data,
        start: usize,
    },
    /// The heights of the halves differ by one at most.
    Pair {
        halves: [Data; 2],
        height: u8,
    },
}

/// ThreadSanitizer is told that an owner is dropped after every use of its bytes.
impl Drop for Inner {
    fn drop(&mut self) {
        self.extras.follow(Key::Released);
        let children = match &self.shape {
            Shape::Vec(_) | Shape::Owner(_) => &[],
            Shape::Part { whole, .. } => std::slice::from_ref(whole),
            Shape::Pair { halves, .. } => halves,
        };
        for child in children {
            child.0.extras.publish(Key::Released);
        }
    }
}

impl Data {
    pub(super) fn node(len: usize, shape: Shape) -> Self {
        Self(Arc::new(Inner {
            header: Header::new(Kind::Data),
            len,
            shape,
            extras: Extras::default(),
        }))
    }

    /// The bytes of a leaf, or else the halves of a pair.
    pub(super) fn view(&self) -> Result<&[u8], &[Self; 2]> {
        match &self.0.shape {
            Shape::Vec(bytes) => Ok(bytes),
            Shape::Owner(owner) => Ok(&(**owner).as_ref()[..self.len()]),
            Shape::Part { whole, start } => Ok(&whole.view()?[*start..][..self.len()]),
            Shape::Pair { halves, .. } => Err(halves),
        }
    }

    fn height(&self) -> u8 {
        match self.0.shape {
            Shape::Pair { height, .. } => height,
            _ => 0,
        }
    }

    /// The halves, if this tree is higher than `height`.
    fn halves_above(&self, height: u8) -> Option<[Self; 2]> {
        match &self.0.shape {
            Shape::Pair { halves, .. } if self.height() > height => Some(halves.clone()),
            _ => None,
        }
    }

    fn pair(left: Self, right: Self) -> Self {
        let (len, height) = (left.len() + right.len(), left.height().max(right.height()));
        let (halves, height) = ([left, right], height + 1);
        Self::node(len, Shape::Pair { halves, height })
    }

    /// Concatenates two trees that are not empty.
    pub(super) fn join(left: Self, right: Self) -> Self {
        if let Some([outer, inner]) = left.halves_above(right.height() + 1) {
            Self::balance(outer, Self::join(inner, right))
        } else if let Some([inner, outer]) = right.halves_above(left.height() + 1) {
            Self::balance(Self::join(left, inner), outer)
        } else {
            Self::pair(left, right)
        }
    }

    /// Pairs two trees whose heights differ by two at most.
    fn balance(left: Self, right: Self) -> Self {
        let pair = Self::pair;
        if let Some([outer, inner]) = left.halves_above(right.height() + 1) {
            match inner.halves_above(outer.height()) {
                Some([first, second]) => pair(pair(outer, first), pair(second, right)),
                None => pair(outer, pair(inner, right)),
            }
        } else if let Some([inner, outer]) = right.halves_above(left.height() + 1) {
            match inner.halves_above(outer.height()) {
                Some([first, second]) => pair(pair(left, first), pair(second, outer)),
                None => pair(pair(left, inner), outer),
            }
        } else {
            pair(left, right)
        }
    }

    /// The bytes from `start` to `end`, where `start < end <= len`.
    pub(super) fn cut(&self, start: usize, end: usize) -> Self {
        let part = |whole: &Self, offset: usize| {
            let (len, whole, start) = (end - start, whole.clone(), offset + start);
            Self::node(len, Shape::Part { whole, start })
        };
        match &self.0.shape {
            _ if end - start == self.len() => self.clone(),
            Shape::Vec(_) | Shape::Owner(_) => part(self, 0),
            Shape::Part { whole, start } => part(whole, *start),
            Shape::Pair { halves, .. } => {
                let ([left, right], middle) = (halves, halves[0].len());
                if end <= middle {
                    left.cut(start, end)
                } else if start >= middle {
                    right.cut(start - middle, end - middle)
                } else {
                    Self::join(left.cut(start, middle), right.cut(0, end - middle))
                }
            }
        }
    }

    /// Where the leaf that holds byte `index` starts, and that leaf.
    pub(super) fn leaf_at(&self, index: usize) -> (usize, Self) {
        let (mut start, mut node) = (0, self);
        while let Err([left, right]) = node.view() {
            if index - start < left.len() {
                node = left;
            } else {
                (start, node) = (start + left.len(), right);
            }
        }
        (start, node.clone())
    }
}

/// The leaves from left to right, each with its bytes.
#[derive(Clone, Debug)]
pub(super) struct Leaves<'a> {
    /// Apart from `later`, so that a lone region needs no allocation.
    root: Option<&'a Data>,
    later: Vec<&'a Data>,
}

impl<'a> Leaves<'a> {
    pub(super) fn of(data: &'a Data) -> Self {
        Self {
            root: (!data.is_empty()).then_some(data),
            later: Vec::with_capacity(data.height().into()),
        }
    }
}

impl<'a> Iterator for Leaves<'a> {
    type Item = (&'a Data, &'a [u8]);

    fn next(&mut self) -> Option<Self::Item> {
        let mut node = self.root.take().or_else(|| self.later.pop())?;
        loop {
            match node.view() {
                Ok(bytes) => return Some((node, bytes)),
                Err([left, right]) => {
                    self.later.push(right);
                    node = left;
                }
            }
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    fn assert_balanced(data: &Data) {
        if let Err([left, right]) = data.view() {
            assert!(left.height().abs_diff(right.height()) <= 1);
            [left, right].into_iter().for_each(assert_balanced);
        }
    }

    #[test]
    fn every_join_and_cut_is_balanced() {
        let mut trees = vec![Data::new()];
        for count in 0..40 {
            let (last, leaf) = (&trees[count], Data::from("ab"));
            trees.push(match count % 3 {
                0 => leaf.concat(last),
                _ => last.concat(&leaf),
            });
        }
        for (left, right) in trees.iter().flat_map(|a| trees.iter().map(move |b| (a, b))) {
            let joined = left.concat(right);
            assert_balanced(&joined);
            assert_balanced(&joined.slice(left.len() / 3..left.len() + right.len() / 2));
        }
    }
}
