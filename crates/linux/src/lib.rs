//! What the Trainshed crates need from Linux and `nix` lacks.
//!
//! This crate is an implementation detail of `trainshed`, `trainshed-kqueue` and
//! `trainshed-workqueue`, which re-export the few types that their users need.

pub mod cgroup;
pub mod clock;
pub mod cpus;
pub mod crash;
pub mod env;
pub mod file;
pub mod fork;
pub mod futex;
pub mod host;
pub mod membarrier;
#[cfg(loom)]
pub mod model;
pub mod pidfd;
pub mod priority;
pub mod procfs;
pub mod report;
pub mod sanitizer;
pub mod signal;
pub mod spin;
pub mod stack;
pub mod sync;
pub mod thread;

/// Property tests draw the same cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
