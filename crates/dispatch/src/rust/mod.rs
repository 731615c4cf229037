//! What only Rust programs use: borrowed work, futures and guards.

#[cfg(doctest)]
mod bounds;
pub(crate) mod future;
pub(crate) mod isolated;
pub(crate) mod scope;
pub(crate) mod suspension;
pub(crate) mod task;
mod unwind;
