//! `EVFILT_LIBKQUEUE`: questions to the library itself.

use std::ffi::CStr;
use std::sync::atomic::Ordering::Relaxed;

use nix::errno::Errno;

use super::abi::*;
use crate::fork::CLOSE_IN_CHILD;

/// The libkqueue release whose interface this is, with a byte for each of four parts.
const VERSION: isize = 0x02_07_00_00;
const VERSION_TEXT: &CStr = match CStr::from_bytes_with_nul(
    concat!("2.7.0 (Trainshed ", env!("CARGO_PKG_VERSION"), ")\0").as_bytes(),
) {
    Ok(text) => text,
    Err(_) => panic!("a version has no NUL"),
};

/// Returns the entry for the event list, if the change is a question.
pub(super) fn apply(change: &Kevent) -> Result<Option<Kevent>, Errno> {
    let mut answer = *change;
    answer.flags |= EV_RECEIPT;
    match change.fflags {
        NOTE_VERSION => answer.data = VERSION,
        NOTE_VERSION_STR => answer.udata = VERSION_TEXT.as_ptr().expose_provenance(),
        NOTE_FORK_CLEANUP => {
            CLOSE_IN_CHILD.store(change.data != 0, Relaxed);
            return Ok(None);
        }
        // Queues are always safe for threads, and there is no debugging output to switch on.
        NOTE_DEBUG if change.data != 0 => return Err(Errno::ENOSYS),
        NOTE_THREAD_SAFE | NOTE_DEBUG | NOTE_DEBUG_PREFIX | NOTE_DEBUG_FUNC => return Ok(None),
        NOTE_FILE_POLL_INTERVAL => return Err(Errno::ENOSYS),
        _ => return Err(Errno::EINVAL),
    }
    Ok(Some(answer))
}
