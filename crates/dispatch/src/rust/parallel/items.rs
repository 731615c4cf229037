//! What a parallel loop can run over.

use std::iter::Zip;
use std::ops::Range;
use std::slice;

/// A sequence that can be cut in two anywhere.
///
/// | Pass | And each call gets |
/// |---|---|
/// | `start..end`, of `usize` | An index |
/// | `&` a slice, an array or a `Vec` | `&T` |
/// | `&mut` one of those | `&mut T` |
/// | A pair of these, such as `(0..n, &mut numbers)` | A pair, up to the end of the shorter one |
pub trait Items {
    /// What each call of the loop's closure gets.
    type Item;

    #[doc(hidden)]
    type Run: Run<Item = Self::Item>;

    #[doc(hidden)]
    fn into_run(self) -> Self::Run;
}

/// Consecutive items. Unsafe code relies on the lengths, so no other crate can name or implement this.
pub trait Run: Send + Sized {
    type Item;
    type Iter: Iterator<Item = Self::Item>;

    fn length(&self) -> usize;

    /// `middle` is at most the length.
    fn split(self, middle: usize) -> (Self, Self);

    fn items(self) -> Self::Iter;
}

impl Run for Range<usize> {
    type Item = usize;
    type Iter = Self;

    #[inline]
    fn length(&self) -> usize {
        self.len()
    }

    #[inline]
    fn split(self, middle: usize) -> (Self, Self) {
        let middle = self.start + middle;
        (self.start..middle, middle..self.end)
    }

    #[inline]
    fn items(self) -> Self {
        self
    }
}

impl<'a, T: Sync> Run for &'a [T] {
    type Item = &'a T;
    type Iter = slice::Iter<'a, T>;

    fn length(&self) -> usize {
        self.len()
    }

    fn split(self, middle: usize) -> (Self, Self) {
        self.split_at(middle)
    }

    fn items(self) -> Self::Iter {
        self.iter()
    }
}

impl<'a, T: Send> Run for &'a mut [T] {
    type Item = &'a mut T;
    type Iter = slice::IterMut<'a, T>;

    fn length(&self) -> usize {
        self.len()
    }

    fn split(self, middle: usize) -> (Self, Self) {
        self.split_at_mut(middle)
    }

    fn items(self) -> Self::Iter {
        self.iter_mut()
    }
}

impl<A: Run, B: Run> Run for (A, B) {
    type Item = (A::Item, B::Item);
    type Iter = Zip<A::Iter, B::Iter>;

    fn length(&self) -> usize {
        self.0.length().min(self.1.length())
    }

    fn split(self, middle: usize) -> (Self, Self) {
        let (first, second) = (self.0.split(middle), self.1.split(middle));
        ((first.0, second.0), (first.1, second.1))
    }

    fn items(self) -> Self::Iter {
        self.0.items().zip(self.1.items())
    }
}

/// Makes each type on the left a sequence, through its coercion to the run on the right.
macro_rules! items {
    ($([$($generics:tt)*] $type:ty => $run:ty, $item:ty;)+) => {$(
        impl<$($generics)*> Items for $type {
            type Item = $item;
            type Run = $run;

            #[inline]
            fn into_run(self) -> $run {
                self
            }
        }
    )+};
}

items! {
    [] Range<usize> => Range<usize>, usize;
    ['a, T: Sync] &'a [T] => &'a [T], &'a T;
    ['a, T: Sync] &'a Vec<T> => &'a [T], &'a T;
    ['a, T: Sync, const N: usize] &'a [T; N] => &'a [T], &'a T;
    ['a, T: Send] &'a mut [T] => &'a mut [T], &'a mut T;
    ['a, T: Send] &'a mut Vec<T> => &'a mut [T], &'a mut T;
    ['a, T: Send, const N: usize] &'a mut [T; N] => &'a mut [T], &'a mut T;
}

impl<A: Items, B: Items> Items for (A, B) {
    type Item = (A::Item, B::Item);
    type Run = (A::Run, B::Run);

    fn into_run(self) -> Self::Run {
        (self.0.into_run(), self.1.into_run())
    }
}
