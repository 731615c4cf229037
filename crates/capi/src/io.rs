//! `<dispatch/io.h>`.
//!
//! A block's code takes the block where a function takes its context, so both forms of a call are
//! one [`Callee`].

use std::ffi::{CStr, OsStr, c_char, c_int, c_ulong};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::time::Duration;

use libc::{mode_t, off_t};
use trainshed::raw::{self, Addressing, Context, Location, RawChannel};
use trainshed::{Data, Progress};

use crate::blocks::{Block, BlockRef};
use crate::callout;
use crate::handle::Arg;
use crate::work::{Work, export_both_forms, required};

const STOP: c_ulong = 0x1;
const STRICT_INTERVAL: c_ulong = 0x1;

type Cleanup = unsafe extern "C" fn(Context, c_int);
type Completion = unsafe extern "C" fn(Context, Arg, c_int);
type Handler = unsafe extern "C" fn(Context, bool, Arg, c_int);

/// A function of type `F`, with its first argument.
struct Callee<F> {
    code: F,
    first: Context,
    _block: Option<Block>,
}

impl<F: Copy> Callee<F> {
    fn of_function(first: Context, code: F) -> Self {
        Self {
            code,
            first,
            _block: None,
        }
    }

    /// # Safety
    /// `block` is alive, and has the parameters of `F` after the first.
    unsafe fn of_block(block: BlockRef) -> Self {
        // SAFETY: guaranteed by the caller.
        let (code, block) = unsafe { (block.code(), block.to_owned()) };
        Self {
            code,
            first: Context(block.as_ref().as_ptr()),
            _block: Some(block),
        }
    }

    /// Has `call` call the function, and stops its exceptions.
    fn call(&self, call: impl FnOnce(F, Context)) {
        callout::guarded(|| call(self.code, self.first));
    }
}

/// Exports a call in both its forms. The body sees the last argument as an optional [`Callee`], and
/// the name of the exported function as a string. It may assume that handles are alive.
macro_rules! export_with_callee {
    ($(fn $with_block:ident / $with_function:ident ($($arg:ident: $type:ty),*) -> $result:ty,
        |$call:ident, $callee:ident: $code:ty| $body:expr;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $with_block($($arg: $type,)* block: Option<BlockRef>) -> $result {
            let $call = stringify!($with_block);
            // SAFETY: the caller keeps the rules of the C API.
            unsafe {
                let $callee = block.map(|block| Callee::<$code>::of_block(block));
                $body
            }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $with_function(
            $($arg: $type,)*
            context: Context,
            function: Option<$code>,
        ) -> $result {
            let $call = stringify!($with_function);
            let $callee = function.map(|function| Callee::of_function(context, function));
            // SAFETY: the caller keeps the rules of the C API.
            unsafe { $body }
        }
    )*};
}

export_with_callee! {
    fn dispatch_read / dispatch_read_f(fd: c_int, length: usize, queue: Arg) -> (),
    |call, handler: Completion| {
        let handler = required(call, "handler", handler);
        raw::read_once(fd, length, &queue.queue(call), move |data, result| {
            handler.call(|code, first| code(first, Arg::of_data(&data), errno(result)));
        })
    };

    fn dispatch_write / dispatch_write_f(fd: c_int, data: Arg, queue: Arg) -> (),
    |call, handler: Completion| {
        let (data, handler) = (Data::clone(&data.data(call)), required(call, "handler", handler));
        raw::write_once(fd, data, &queue.queue(call), move |unwritten, result| {
            handler.call(|code, first| match errno(result) {
                0 => code(first, Arg::NULL, 0),
                error => code(first, Arg::of_data(&unwritten), error),
            });
        })
    };

    fn dispatch_io_create / dispatch_io_create_f(kind: c_ulong, fd: c_int, queue: Arg) -> Arg,
    |call, cleanup: Cleanup| {
        let channel = addressing(kind).map(|addressing| RawChannel::new(addressing, fd));
        hand_over(call, channel, queue, cleanup)
    };

    fn dispatch_io_create_with_path / dispatch_io_create_with_path_f(
        kind: c_ulong, path: *const c_char, flags: c_int, mode: mode_t, queue: Arg
    ) -> Arg,
    |call, cleanup: Cleanup| {
        let path = (!path.is_null()).then(|| OsStr::from_bytes(CStr::from_ptr(path).to_bytes()));
        let location = path.and_then(|path| Location::new(path.as_ref(), flags, mode));
        let channel = addressing(kind).zip(location).map(|(how, at)| RawChannel::at(how, at));
        hand_over(call, channel, queue, cleanup)
    };

    fn dispatch_io_create_with_io / dispatch_io_create_with_io_f(
        kind: c_ulong, other: Arg, queue: Arg
    ) -> Arg,
    |call, cleanup: Cleanup| {
        let other = other.get::<RawChannel>(call);
        hand_over(call, addressing(kind).map(|how| other.sibling(how)), queue, cleanup)
    };
}

/// Exports the calls that take an offset, under the given names, for one width of `off_t`.
macro_rules! export_transfers {
    ($offset:ty, $read:ident / $read_f:ident, $write:ident / $write_f:ident) => {
        export_with_callee! {
            fn $read / $read_f(channel: Arg, offset: $offset, length: usize, queue: Arg) -> (),
            |call, handler: Handler| read(call, channel, offset.into(), length, queue, handler);

            fn $write / $write_f(channel: Arg, offset: $offset, data: Arg, queue: Arg) -> (),
            |call, handler: Handler| write(call, channel, offset.into(), data, queue, handler);
        }
    };
}

export_transfers! {
    off_t, dispatch_io_read / dispatch_io_read_f, dispatch_io_write / dispatch_io_write_f
}

// The headers send a 32-bit program here if it is built with `_FILE_OFFSET_BITS=64`.
#[cfg(target_pointer_width = "32")]
export_transfers! {
    i64,
    dispatch_io_read_off64 / dispatch_io_read_f_off64,
    dispatch_io_write_off64 / dispatch_io_write_f_off64
}

/// # Safety
/// The handles are alive, and `handler` may be called as the header documents.
unsafe fn read(
    call: &str,
    channel: Arg,
    offset: i64,
    length: usize,
    queue: Arg,
    handler: Option<Callee<Handler>>,
) {
    // SAFETY: guaranteed by the caller.
    unsafe {
        let (channel, queue) = (channel.get::<RawChannel>(call), queue.queue(call));
        let handler = required(call, "handler", handler);
        channel.read(offset, length, &queue, move |progress| {
            handler.call(|code, first| match progress {
                Progress::Partial(data) => code(first, false, Arg::of_data(&data), 0),
                Progress::Done(data) => code(first, true, Arg::of_data(&data), 0),
                Progress::Failed(error, _) => code(first, true, Arg::NULL, errno(Err(error))),
            });
        });
    }
}

/// # Safety
/// As for [`read`].
unsafe fn write(
    call: &str,
    channel: Arg,
    offset: i64,
    data: Arg,
    queue: Arg,
    handler: Option<Callee<Handler>>,
) {
    // SAFETY: guaranteed by the caller.
    unsafe {
        let (channel, queue) = (channel.get::<RawChannel>(call), queue.queue(call));
        let (data, handler) = (
            Data::clone(&data.data(call)),
            required(call, "handler", handler),
        );
        channel.write(offset, data, &queue, move |progress| {
            handler.call(|code, first| match progress {
                Progress::Partial(rest) => code(first, false, Arg::of_data(&rest), 0),
                Progress::Done(_) => code(first, true, Arg::NULL, 0),
                Progress::Failed(error, rest) => {
                    code(first, true, Arg::of_data(&rest), errno(Err(error)))
                }
            });
        });
    }
}

export_both_forms! {
    fn dispatch_io_barrier / dispatch_io_barrier_f(channel: Arg)
        |call, work| channel.get::<RawChannel>(call).barrier(work.keep());
}

fn addressing(kind: c_ulong) -> Option<Addressing> {
    match kind {
        0 => Some(Addressing::Stream),
        1 => Some(Addressing::Random),
        _ => None,
    }
}

fn errno(result: io::Result<()>) -> c_int {
    result.map_or_else(|error| error.raw_os_error().unwrap_or(libc::EIO), |()| 0)
}

/// # Safety
/// `queue` is null or alive, and `cleanup` may be called on it.
unsafe fn hand_over(
    call: &str,
    channel: Option<RawChannel>,
    queue: Arg,
    cleanup: Option<Callee<Cleanup>>,
) -> Arg {
    if let (Some(channel), Some(cleanup)) = (&channel, cleanup) {
        // SAFETY: guaranteed by the caller.
        unsafe {
            channel.on_close(&queue.queue_or_default(call), move |result| {
                cleanup.call(|code, first| code(first, errno(result)));
            });
        }
    }
    channel.map_or(Arg::NULL, Arg::owning)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_io_close(channel: Arg, flags: c_ulong) {
    // SAFETY: the caller's handle is alive.
    let channel = unsafe { channel.get::<RawChannel>("dispatch_io_close") };
    // The handlers that this sets off may release the caller's reference.
    let channel = RawChannel::clone(&channel);
    match flags & STOP {
        0 => channel.close(),
        _ => channel.stop(),
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_io_get_descriptor(channel: Arg) -> c_int {
    // SAFETY: the caller's handle is alive.
    let channel = unsafe { channel.get::<RawChannel>("dispatch_io_get_descriptor") };
    channel.with_descriptor(|fd| fd.map_or(-1, |fd| fd.as_raw_fd()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_io_set_high_water(channel: Arg, bytes: usize) {
    // SAFETY: the caller's handle is alive.
    unsafe { channel.get::<RawChannel>("dispatch_io_set_high_water") }.set_high_water(bytes);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_io_set_low_water(channel: Arg, bytes: usize) {
    // SAFETY: the caller's handle is alive.
    unsafe { channel.get::<RawChannel>("dispatch_io_set_low_water") }.set_low_water(bytes);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_io_set_interval(channel: Arg, nanos: u64, flags: c_ulong) {
    // SAFETY: the caller's handle is alive.
    let channel = unsafe { channel.get::<RawChannel>("dispatch_io_set_interval") };
    // Progress is reported on reaching the low-water mark, so only a strict interval finds any left.
    channel.set_interval(match flags & STRICT_INTERVAL {
        0 => Duration::ZERO,
        _ => Duration::from_nanos(nanos),
    });
}
