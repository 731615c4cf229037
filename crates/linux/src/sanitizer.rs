//! Telling ThreadSanitizer what the library orders, in programs that are built with it.
//!
//! The library is not instrumented, so the sanitizer cannot see its atomics. Only the orderings
//! that the API promises are described, so that those which come about by chance hide no race.
//! Without the sanitizer each function here is one test of a constant.

use std::ffi::{c_char, c_int};
use std::ptr;

// Stable Rust cannot declare a weak symbol. The table is weak itself, because a program may hold
// two versions of this crate.
std::arch::global_asm!(
    ".ifndef trainshed_sanitizer",
    ".weak __tsan_acquire, __tsan_release, AnnotateIgnoreWritesBegin, AnnotateIgnoreWritesEnd",
    ".pushsection .data.rel.ro.trainshed_sanitizer, \"aw\"",
    ".balign 8",
    ".weak trainshed_sanitizer",
    ".hidden trainshed_sanitizer",
    "trainshed_sanitizer:",
    ".dc.a __tsan_acquire, __tsan_release, AnnotateIgnoreWritesBegin, AnnotateIgnoreWritesEnd",
    ".popsection",
    ".endif",
);

/// The sanitizer uses the addresses only as keys, and the file and line not at all.
#[repr(C)]
struct Runtime {
    acquire: Option<extern "C" fn(usize)>,
    release: Option<extern "C" fn(usize)>,
    begin_ignoring: Option<extern "C" fn(*const c_char, c_int)>,
    end_ignoring: Option<extern "C" fn(*const c_char, c_int)>,
}

unsafe extern "C" {
    #[link_name = "trainshed_sanitizer"]
    safe static RUNTIME: Runtime;
}

/// Whether the program runs under ThreadSanitizer.
#[inline]
pub fn is_present() -> bool {
    RUNTIME.acquire.is_some()
}

/// Says that what this thread has done comes before any later [`acquire`] of the same address.
#[inline]
pub fn release<T>(key: *const T) {
    if let Some(release) = RUNTIME.release {
        annotate(release, key.addr());
    }
}

/// Says that what this thread does next comes after each [`release`] of the same address so far.
#[inline]
pub fn acquire<T>(key: *const T) {
    if let Some(acquire) = RUNTIME.acquire {
        annotate(acquire, key.addr());
    }
}

#[cold]
fn annotate(function: extern "C" fn(usize), key: usize) {
    function(key);
}

/// `item`, made to come after what this thread has done so far, on whichever thread it runs.
pub fn handed_over(item: impl FnOnce() + Send) -> impl FnOnce() + Send {
    // The sanitizer forgets a key when its memory is freed.
    let key = Box::new(0u8);
    release(&raw const *key);
    move || {
        acquire(&raw const *key);
        drop(key);
        item();
    }
}

/// Orders the parts of a call that may run on other threads: after its start, and before its end.
#[derive(Debug)]
pub struct Excursion(Box<[u8; 2]>);

impl Excursion {
    /// Starts one, which ends when it is dropped.
    pub fn begin() -> Self {
        let keys = Box::new([0; 2]);
        release(&raw const keys[0]);
        Self(keys)
    }

    /// Runs one part.
    pub fn part<R>(&self, part: impl FnOnce() -> R) -> R {
        acquire(&raw const self.0[0]);
        let result = part();
        release(&raw const self.0[1]);
        result
    }
}

impl Drop for Excursion {
    fn drop(&mut self) {
        acquire(&raw const self.0[1]);
    }
}

/// Runs code whose own synchronisation the sanitizer cannot see, without checks of its accesses.
#[inline]
pub fn unchecked(code: impl FnOnce()) {
    match (RUNTIME.begin_ignoring, RUNTIME.end_ignoring) {
        (Some(begin), Some(end)) if is_present() => {
            begin(ptr::null(), 0);
            code();
            end(ptr::null(), 0);
        }
        _ => code(),
    }
}
