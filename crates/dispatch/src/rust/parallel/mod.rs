//! Parallel loops that give results.
//!
//! The caller starts on the loop at once, and workers of its class take over parts of it while CPUs
//! are free. Loops may borrow, and may be nested in each other and in [`join`](crate::join).
//!
//! | To | Use |
//! |---|---|
//! | make a value for each index | [`map`] |
//! | add up, count or merge | [`reduce`] |
//! | change each element of a slice | [`for_each_mut`] |
//! | stop at an error | [`try_for_each`] |
//! | search | [`find_map`] |
//!
//! For a loop with no result, or one that has to take its turn on a queue, there is
//! [`Queue::apply`](crate::Queue::apply).
//!
//! # Panics
//!
//! A panic goes on in the caller once no part of the loop is running. Some indices may be skipped.

mod board;
mod deque;
mod helper;
pub(crate) mod join;
mod loops;
pub(crate) mod scope;
mod shelf;

pub use loops::{find_map, for_each_mut, map, reduce, try_for_each};
