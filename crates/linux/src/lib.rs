//! What the Trainshed crates need from Linux and `nix` lacks.
//!
//! This crate is an implementation detail of `trainshed`, `trainshed-kqueue` and
//! `trainshed-workqueue`, which re-export the few types that their users need.

pub mod clock;
pub mod env;
pub mod fork;
pub mod futex;
pub mod pidfd;
pub mod report;
pub mod sync;
pub mod thread;
