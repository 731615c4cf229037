//! Which language the program that this copy of the library serves is written in.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

static IS_C: AtomicBool = AtomicBool::new(false);

/// The C library calls this as it is loaded.
pub fn note_c() {
    IS_C.store(true, Relaxed);
}

/// Whether this is the C library, and not the Rust crates in a program of their own.
#[inline]
pub fn is_c() -> bool {
    IS_C.load(Relaxed)
}
