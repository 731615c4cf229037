//! What only the C library uses, because Rust has its own.

pub(crate) mod once;
pub(crate) mod work_item;
