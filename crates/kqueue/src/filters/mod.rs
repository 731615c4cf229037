//! A module for each filter. Each adds its part to the engine's `State`.

pub(crate) mod descriptor;
mod heap;
pub(crate) mod process;
pub(crate) mod timer;
