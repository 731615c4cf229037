//! A module for each filter. Each adds its part to the engine's `State`.

pub(crate) mod descriptor;
pub(crate) mod file;
mod heap;
mod notes;
pub(crate) mod process;
pub(crate) mod signal;
pub(crate) mod timer;
