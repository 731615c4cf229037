//! The commands behind `cargo xtask`, and the parts of them that the tests reuse.

pub mod aliases;
pub mod bench;
pub mod compile;
pub mod install;
mod man;
pub mod package;
pub mod process;
pub mod run;
mod symbols;
pub mod target;
pub mod tree;
pub mod workspace;
