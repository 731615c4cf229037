//! Which thread serves the main queue.
//!
//! That is the thread that the process began with. If another thread loaded the C library, as the
//! host of a plug-in may, the two are both *candidates*, and the first to serve the queue keeps it.
//! Once no candidate is left, because they have exited, the pool serves the queue.

use std::cell::Cell;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use trainshed_linux::fork;
use trainshed_linux::thread::{self, AtExit};

use super::main;

const NO_ROLE: u32 = 0;
const FIRST: u32 = 1;
const LOADER: u32 = 2;
const ROLE_BITS: u32 = 2;
const ROLE_MASK: u32 = FIRST | LOADER;

/// The roles of the candidates, stamped with the fork generation that they belong to.
static CANDIDATES: AtomicU32 = AtomicU32::new(FIRST);

/// This runs when a candidate ends by itself, and not when the whole process does.
static WITHDRAW: AtExit = AtExit::new(|| {
    let role = role();
    if update_candidates(|roles| roles & !role) == NO_ROLE {
        main::leave_to_pool();
    }
});

thread_local! {
    /// The thread's role once that is known, stamped in the same way.
    static ROLE: Cell<Option<u32>> = const { Cell::new(None) };
}

fn stamp(roles: u32) -> u32 {
    fork::generation() << ROLE_BITS | roles
}

/// The roles in `word`, unless it was stamped before a fork.
fn unstamp(word: u32) -> Option<u32> {
    let roles = word & ROLE_MASK;
    (stamp(roles) == word).then_some(roles)
}

/// A forked child starts with its one thread as the only candidate.
fn candidates_in(word: u32) -> u32 {
    unstamp(word).unwrap_or(FIRST)
}

fn candidates() -> u32 {
    candidates_in(CANDIDATES.load(Relaxed))
}

/// Applies `change` to the candidates, and returns the result.
fn update_candidates(change: impl Fn(u32) -> u32) -> u32 {
    let update = |word| Some(stamp(change(candidates_in(word))));
    let (Ok(before) | Err(before)) = CANDIDATES.fetch_update(Relaxed, Relaxed, update);
    change(candidates_in(before))
}

fn role() -> u32 {
    ROLE.get().and_then(unstamp).unwrap_or_else(|| {
        fork::watch();
        take_role(if thread::is_main() { FIRST } else { NO_ROLE })
    })
}

#[cold]
fn take_role(role: u32) -> u32 {
    ROLE.set(Some(stamp(role)));
    if role != NO_ROLE {
        // It fails only if the process has used up its keys, and then the exit goes unnoticed.
        let _ = WITHDRAW.arm();
    }
    role
}

/// Tells the library that the calling thread has loaded it.
pub fn note_loading_thread() {
    if role() == NO_ROLE {
        take_role(LOADER);
        update_candidates(|roles| roles | LOADER);
    }
}

/// Makes sure that the thread's exit will be noticed, if it is a candidate.
pub(super) fn watch_current() {
    role();
}

/// Whether the calling thread is the one that serves the main queue.
pub(super) fn is_current() -> bool {
    let role = role();
    role != NO_ROLE && role == candidates()
}

/// Whether the calling thread serves the main queue, or may yet come to.
pub(super) fn is_candidate() -> bool {
    role() & candidates() != 0
}

/// Whether the pool serves the main queue.
pub(super) fn has_exited() -> bool {
    candidates() == NO_ROLE
}

/// Says whether the calling thread may serve the main queue. If so, the other candidate may not.
pub(super) fn claim() -> bool {
    let role = role();
    let keep_only_this = |roles| if roles & role == 0 { roles } else { role };
    is_current() || [role, NO_ROLE].contains(&update_candidates(keep_only_this))
}
