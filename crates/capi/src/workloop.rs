//! `<dispatch/workloop.h>`.

use std::ffi::{c_char, c_ulong};

use trainshed::Builder;
use trainshed::raw::misuse;

use crate::handle::Arg;
use crate::queue::label_of;

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_workloop_create(label: *const c_char) -> Arg {
    // SAFETY: the caller's label is null or a string.
    Arg::owning(Builder::workloop().build(unsafe { label_of(label) }))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_workloop_create_inactive(label: *const c_char) -> Arg {
    // SAFETY: the caller's label is null or a string.
    let label = unsafe { label_of(label) };
    Arg::owning(Builder::workloop().inactive().build(label))
}

/// Without Objective-C there are no autorelease pools, so every frequency comes to the same.
#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_workloop_set_autorelease_frequency(
    workloop: Arg,
    _frequency: c_ulong,
) {
    const CALL: &str = "dispatch_workloop_set_autorelease_frequency";
    // SAFETY: the caller's handle is alive.
    let workloop = unsafe { workloop.queue(CALL) };
    if !workloop.is_workloop() {
        misuse(CALL, "not a workloop", &*workloop);
    }
}
