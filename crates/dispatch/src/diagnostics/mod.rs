//! Explaining a program that hangs or crashes.

pub(crate) mod crash;
pub(crate) mod dump;
pub(crate) mod registry;
