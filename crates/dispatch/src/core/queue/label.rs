//! A queue's name: any bytes but NUL, kept in place when they are few.

use std::ffi::{CStr, CString};
use std::fmt;

const INLINE: usize = 23;

pub(crate) enum Label {
    Inline([u8; INLINE]),
    Boxed(Box<CStr>),
}

impl Label {
    /// The label ends at the first NUL, as it would in C.
    pub(crate) fn new(text: &[u8]) -> Self {
        let text = text.split(|&byte| byte == 0).next().unwrap_or_default();
        if text.len() >= INLINE {
            return Self::Boxed(CString::new(text).unwrap_or_default().into());
        }
        let mut bytes = [0; INLINE];
        bytes[..text.len()].copy_from_slice(text);
        Self::Inline(bytes)
    }

    pub(crate) fn as_c_str(&self) -> &CStr {
        match self {
            Self::Inline(bytes) => CStr::from_bytes_until_nul(bytes).unwrap_or_default(),
            Self::Boxed(text) => text,
        }
    }
}

/// In quotes, with anything that is not plain text escaped.
impl fmt::Display for Label {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?}", self.as_c_str())
    }
}
