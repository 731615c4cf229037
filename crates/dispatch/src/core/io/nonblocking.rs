//! Sets `O_NONBLOCK` for as long as it is needed.
//!
//! The flag belongs to the open file, which duplicates share: a terminal's standard input and
//! output, for one. So whoever clears it has the others on that inode look at theirs again.

use std::collections::BTreeMap;
use std::os::fd::RawFd;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use trainshed_linux::fork::PerProcess;
use trainshed_linux::sync::Mutex;

use super::descriptor::Identity;

#[derive(Default)]
struct Entry {
    guards: usize,
    was_blocking: bool,
}

fn entries() -> &'static Mutex<BTreeMap<Identity, Entry>> {
    static ENTRIES: PerProcess<Mutex<BTreeMap<Identity, Entry>>> = PerProcess::new();
    ENTRIES.get_or_init(Mutex::default)
}

/// Keeps a descriptor from blocking until it is dropped.
pub(super) struct Nonblocking(Identity);

impl Nonblocking {
    pub(super) fn new(identity: Identity) -> nix::Result<Self> {
        let mut entries = entries().lock();
        let changed = set_flag(identity, true)?;
        let entry = entries.entry(identity).or_default();
        entry.guards += 1;
        entry.was_blocking |= changed;
        Ok(Self(identity))
    }
}

impl Drop for Nonblocking {
    fn drop(&mut self) {
        let mut entries = entries().lock();
        // A forked child has no entry, and leaves the flag to its parent.
        let Some(entry) = entries.get_mut(&self.0) else {
            return;
        };
        entry.guards -= 1;
        if entry.guards > 0 {
            return;
        }
        let was_blocking = entry.was_blocking;
        entries.remove(&self.0);
        if !was_blocking || !self.0.is_current() || set_flag(self.0, false) != Ok(true) {
            return;
        }
        let numbered = |fd| Identity { fd, ..self.0 };
        for (&other, entry) in entries.range_mut(numbered(0)..=numbered(RawFd::MAX)) {
            if !entry.was_blocking && other.is_current() {
                entry.was_blocking = set_flag(other, true) == Ok(true);
            }
        }
    }
}

/// Says whether that was a change.
fn set_flag(identity: Identity, nonblocking: bool) -> nix::Result<bool> {
    let before = OFlag::from_bits_retain(fcntl(identity, FcntlArg::F_GETFL)?);
    if before.contains(OFlag::O_NONBLOCK) == nonblocking {
        return Ok(false);
    }
    fcntl(identity, FcntlArg::F_SETFL(before ^ OFlag::O_NONBLOCK))?;
    Ok(true)
}
