//! Asynchronous reads and writes.
//!
//! A channel is a policy and a way in. All channels on one descriptor share a [`file::File`],
//! which puts their operations in order and runs them on the pool. Each operation tells its
//! handler of its progress through a mailbox.

mod channel;
mod descriptor;
mod file;
mod location;
mod mailbox;
mod nonblocking;
mod one_shot;
mod operation;
mod raw;

use std::io;

use nix::errno::Errno;

use crate::Data;

pub use channel::Channel;
pub use location::Location;
pub use one_shot::{read_once, write_once};
pub use raw::{Addressing, RawChannel};

/// What the handler of a read or a write on a [`Channel`] is told.
///
/// It gets any number of `Partial`s and then one of the others, in order and never two at once.
#[derive(Debug)]
pub enum Progress {
    /// The next bytes of a read, or what a write has still to write.
    Partial(Data),
    /// The last bytes of a read that has its full length. It is empty if the input ended sooner,
    /// and for a write.
    Done(Data),
    /// The error, with what a write did not write. A read has already delivered all that it got.
    Failed(io::Error, Data),
}

fn errno_of(error: &io::Error) -> Errno {
    error.raw_os_error().map_or(Errno::EINVAL, Errno::from_raw)
}
