//! What only the C library uses, because Rust has its own.

pub(crate) mod once;
pub(crate) mod thread_class;
pub(crate) mod unfair_lock;
pub(crate) mod work_item;
