//! The commands behind `cargo xtask`, and the parts of them that the tests reuse.

pub mod bench;
pub mod compile;
pub mod install;
mod man;
pub mod package;
pub mod process;
pub mod run;
pub mod tree;
pub mod workspace;
