//! [`Data`] from other types, and compared with them.

use super::Data;
use super::tree::Shape;

impl From<Vec<u8>> for Data {
    fn from(bytes: Vec<u8>) -> Self {
        match bytes.len() {
            0 => Self::new(),
            len => Self::node(len, Shape::Vec(bytes)),
        }
    }
}

impl From<Box<[u8]>> for Data {
    fn from(bytes: Box<[u8]>) -> Self {
        bytes.into_vec().into()
    }
}

impl From<String> for Data {
    fn from(text: String) -> Self {
        text.into_bytes().into()
    }
}

impl From<&'static [u8]> for Data {
    fn from(bytes: &'static [u8]) -> Self {
        Self::from_owner(bytes)
    }
}

impl<const N: usize> From<&'static [u8; N]> for Data {
    fn from(bytes: &'static [u8; N]) -> Self {
        Self::from_owner(bytes)
    }
}

impl From<&'static str> for Data {
    fn from(text: &'static str) -> Self {
        Self::from_owner(text)
    }
}

/// Appends each piece, as [`Data::concat`] does.
impl Extend<Self> for Data {
    fn extend<I: IntoIterator<Item = Self>>(&mut self, pieces: I) {
        for piece in pieces {
            *self = self.concat(&piece);
        }
    }
}

/// Concatenates the pieces.
impl FromIterator<Self> for Data {
    fn from_iter<I: IntoIterator<Item = Self>>(pieces: I) -> Self {
        let mut data = Self::new();
        data.extend(pieces);
        data
    }
}

/// Compares the bytes, however they are divided into regions.
impl PartialEq for Data {
    fn eq(&self, other: &Self) -> bool {
        let mut start = 0;
        self.len() == other.len()
            && other.regions().all(|region| {
                start += region.len();
                self.slice(start - region.len()..start) == region
            })
    }
}

impl Eq for Data {}

/// Compares the bytes.
impl<T: AsRef<[u8]> + ?Sized> PartialEq<T> for Data {
    fn eq(&self, other: &T) -> bool {
        let strip = |rest, region| <[u8]>::strip_prefix(rest, region);
        let other = other.as_ref();
        self.len() == other.len() && self.regions().try_fold(other, strip).is_some()
    }
}
