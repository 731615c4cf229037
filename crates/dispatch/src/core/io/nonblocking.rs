//! Sets `O_NONBLOCK` for as long as it is needed.
//!
//! The flag belongs to the open file, which duplicates share: a terminal's standard input and
//! output, for one. So the last user of an open file clears it, whichever of them set it.

use std::collections::BTreeMap;
use std::ffi::c_int;
use std::os::fd::RawFd;

use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use trainshed_linux::fork::PerProcess;
use trainshed_linux::sync::Mutex;

use super::descriptor::Identity;

// The `libc` crate lacks these. The values are the same on every architecture that Rust supports.
const F_SETSIG: c_int = 10;
const F_GETSIG: c_int = 11;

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
        if !was_blocking || !self.0.is_current() {
            return;
        }
        let numbered = |fd| Identity { fd, ..self.0 };
        let mut on_same_inode = entries.range_mut(numbered(0)..=numbered(RawFd::MAX));
        match on_same_inode.find(|(other, _)| share_open_file(self.0, **other) == Ok(true)) {
            Some((_, heir)) => heir.was_blocking = true,
            None => drop(set_flag(self.0, false)),
        }
    }
}

/// Whether a change to the open file of `own` shows in that of `other`.
///
/// Sandboxes refuse `kcmp`, which would tell. What is changed instead, and only for a moment, is the
/// signal for asynchronous I/O, whose default of 0 and `SIGIO` both mean `SIGIO`.
fn share_open_file(own: Identity, other: Identity) -> nix::Result<bool> {
    // SAFETY: these commands take an integer.
    let control = |file: Identity, command, signal: c_int| unsafe {
        Errno::result(libc::fcntl(file.fd, command, signal))
    };
    let settings = |file| -> nix::Result<_> {
        Ok((fcntl(file, FcntlArg::F_GETFL)?, control(file, F_GETSIG, 0)?))
    };
    let (flags, signal) = settings(own)?;
    if !other.is_current() || settings(other)? != (flags, signal) {
        return Ok(false);
    }
    let probe = match signal {
        0 => libc::SIGIO,
        libc::SIGIO => 0,
        // The program has chosen this signal, which must not change, and has chosen it for both.
        _ => return Ok(true),
    };
    control(own, F_SETSIG, probe)?;
    let seen = control(other, F_GETSIG, 0);
    control(own, F_SETSIG, signal)?;
    Ok(seen? == probe)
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
