//! Parallel loops that give results.
//!
//! The caller starts on the loop at once, and workers of its class take over parts of it while CPUs
//! are free. A loop runs over a range or a slice: see [`Items`]. Loops may borrow, and may be nested
//! in each other and in [`join`](crate::join).
//!
//! | To | Use |
//! |---|---|
//! | visit or change each item | [`for_each`] |
//! | make a value for each item | [`map`] |
//! | add up, count or merge | [`reduce`] |
//! | stop at an error | [`try_for_each`] |
//! | search | [`find_map`] |
//!
//! For a loop that has to take its turn on a queue, there is [`Queue::apply`](crate::Queue::apply).
//!
//! # Panics
//!
//! A panic goes on in the caller once no part of the loop is running. Some items may be skipped.

mod board;
mod deque;
mod helper;
mod items;
pub(crate) mod join;
mod loops;
pub(crate) mod scope;
mod shelf;

pub use items::Items;
pub use loops::{find_map, for_each, map, reduce, try_for_each};
