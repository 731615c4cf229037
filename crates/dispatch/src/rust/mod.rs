//! What only Rust programs use: borrowed work, futures and guards.

#[cfg(doctest)]
mod bounds;
pub(crate) mod future;
pub(crate) mod isolated;
pub mod parallel;
pub(crate) mod suspension;
mod unwind;
