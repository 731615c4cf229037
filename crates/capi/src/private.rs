//! `<dispatch/private.h>`, but for what is another form of a public call.

use std::ffi::{c_int, c_long, c_void};
use std::num::NonZeroUsize;
use std::os::fd::{AsFd, AsRawFd};

use trainshed::MainLoop;
use trainshed::raw::RawSource;
use trainshed_linux::cpus;

use crate::handle::Arg;

/// -1 and `errno` if no descriptor can be had.
#[unsafe(no_mangle)]
extern "C" fn _dispatch_get_main_queue_handle_4CF() -> c_int {
    MainLoop::get().map_or(-1, |main| main.as_fd().as_raw_fd())
}

#[unsafe(no_mangle)]
extern "C" fn _dispatch_get_main_queue_port_4CF() -> c_int {
    _dispatch_get_main_queue_handle_4CF()
}

#[unsafe(no_mangle)]
extern "C" fn _dispatch_main_queue_callback_4CF(_message: *mut c_void) {
    MainLoop::run_ready();
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_queue_set_width(queue: Arg, width: c_long) {
    const PHYSICAL_CPUS: c_long = -2;
    const LOGICAL_CPUS: c_long = -3;
    let width = match width {
        PHYSICAL_CPUS | LOGICAL_CPUS => cpus::online(),
        _ => usize::try_from(width).unwrap_or_else(|_| trainshed::parallelism()),
    };
    // SAFETY: the caller's handle is alive.
    let queue = unsafe { queue.queue("dispatch_queue_set_width") };
    queue.set_width(NonZeroUsize::new(width).unwrap_or(NonZeroUsize::MIN));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_source_cancel_and_wait(source: Arg) {
    // SAFETY: the caller's handle is alive.
    unsafe { source.get::<RawSource>("dispatch_source_cancel_and_wait") }.cancel_and_wait();
}
