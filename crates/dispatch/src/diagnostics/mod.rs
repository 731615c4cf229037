//! Explaining a program that hangs or crashes.

pub(crate) mod dump;
pub(crate) mod registry;
