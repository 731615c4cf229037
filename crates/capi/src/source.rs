//! `<dispatch/source.h>`.

use std::ptr;
use std::time::Duration;

use trainshed::raw::{Handler, Occasion, RawSource, Watch};
use trainshed::{Merge, Pressure, Schedule, VnodeNotes};

use crate::blocks::BlockRef;
use crate::handle::{Arg, Token};
use crate::interval::{self, _dispatch_source_type_interval};
use crate::time::Time;
use crate::work::Function;

#[unsafe(no_mangle)]
static _dispatch_source_type_data_add: Token = Token::new();
#[unsafe(no_mangle)]
static _dispatch_source_type_data_or: Token = Token::new();
#[unsafe(no_mangle)]
static _dispatch_source_type_data_replace: Token = Token::new();
#[unsafe(no_mangle)]
static _dispatch_source_type_memorypressure: Token = Token::new();
#[unsafe(no_mangle)]
static _dispatch_source_type_proc: Token = Token::new();
#[unsafe(no_mangle)]
static _dispatch_source_type_read: Token = Token::new();
#[unsafe(no_mangle)]
static _dispatch_source_type_signal: Token = Token::new();
#[unsafe(no_mangle)]
static _dispatch_source_type_timer: Token = Token::new();
#[unsafe(no_mangle)]
static _dispatch_source_type_vnode: Token = Token::new();
#[unsafe(no_mangle)]
static _dispatch_source_type_write: Token = Token::new();

/// `DISPATCH_TIMER_STRICT`, and a private flag of Darwin's for background timers.
const TIMER_FLAGS: u32 = 0x3;
const PROC_EXIT: u32 = 0x8000_0000;
const PROC_FLAGS: u32 = 0xE800_0000;
const VNODE_FLAGS: u32 = 0x17F;
/// Linux cannot report it, and in a kqueue the bit means something else.
const VNODE_FUNLOCK: u32 = 0x100;

/// What a source of type `kind` watches, if the handle and the mask suit that type.
fn watch(kind: *const Token, handle: usize, mask: u32) -> Option<Watch> {
    let is = |token: &Token| ptr::eq(kind, token);
    let is_within = |flags: u32| mask & !flags == 0;
    let number = i32::try_from(handle).ok()?;
    let (watch, suits) = if is(&_dispatch_source_type_timer) {
        (Watch::Timer, handle == 0 && is_within(TIMER_FLAGS))
    } else if is(&_dispatch_source_type_read) {
        (Watch::Read(number), mask == 0)
    } else if is(&_dispatch_source_type_write) {
        (Watch::Write(number), mask == 0)
    } else if is(&_dispatch_source_type_signal) {
        let exists = (1..=libc::SIGRTMAX()).contains(&number);
        (Watch::Signal(number), exists && mask == 0)
    } else if is(&_dispatch_source_type_proc) {
        let can_fire = number > 0 && mask & PROC_EXIT != 0;
        let watch = Watch::Process(number.cast_unsigned());
        (watch, can_fire && is_within(PROC_FLAGS))
    } else if is(&_dispatch_source_type_vnode) {
        let notes = VnodeNotes::from_bits_truncate(mask & !VNODE_FUNLOCK);
        let suits = !notes.is_empty() && is_within(VNODE_FLAGS);
        (Watch::Vnode(number, notes), suits)
    } else if is(&_dispatch_source_type_memorypressure) {
        let levels = Pressure::from_bits(mask.try_into().ok()?)?;
        (Watch::MemoryPressure(levels), handle == 0 && mask != 0)
    } else {
        let merges = [
            (&_dispatch_source_type_data_add, Merge::Add),
            (&_dispatch_source_type_data_or, Merge::Or),
            (&_dispatch_source_type_data_replace, Merge::Replace),
        ];
        let (_, merge) = merges.into_iter().find(|row| is(row.0))?;
        (Watch::Data(merge), handle == 0 && mask == 0)
    };
    suits.then_some(watch)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_source_create(
    kind: *const Token,
    handle: usize,
    mask: usize,
    queue: Arg,
) -> Arg {
    // SAFETY: the caller's handle is null or alive.
    let queue = unsafe { queue.queue_or_default("dispatch_source_create") };
    let create = |mask| match ptr::eq(kind, &_dispatch_source_type_interval) {
        true => interval::create(handle, mask, &queue),
        false => {
            // SAFETY: the C API has the caller keep a descriptor open until the source has ended.
            Some(unsafe { RawSource::from_raw_watch(watch(kind, handle, mask)?, mask, &queue) })
        }
    };
    let source = u32::try_from(mask).ok().and_then(create);
    source.map_or(Arg::NULL, Arg::owning)
}

macro_rules! export_handler_setters {
    ($($with_block:ident / $with_function:ident => $occasion:ident;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $with_block(source: Arg, block: Option<BlockRef>) {
            // SAFETY: the caller's handle and block are alive, and the handler keeps the copy so.
            unsafe {
                let handler = block.map(|block| -> Handler {
                    let block = block.to_owned();
                    Box::new(move |_| block.as_ref().call())
                });
                source.get::<RawSource>(stringify!($with_block)).set_handler(Occasion::$occasion, handler);
            }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $with_function(source: Arg, function: Option<Function>) {
            // SAFETY: the caller's handle is alive, and its function takes the source's context.
            unsafe {
                let source = source.get::<RawSource>(stringify!($with_function));
                source.set_function(Occasion::$occasion, function);
            }
        }
    )*};
}

export_handler_setters! {
    dispatch_source_set_registration_handler / dispatch_source_set_registration_handler_f
        => Registration;
    dispatch_source_set_event_handler / dispatch_source_set_event_handler_f => Event;
    dispatch_source_set_cancel_handler / dispatch_source_set_cancel_handler_f => Cancellation;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_source_set_mandatory_cancel_handler(
    source: Arg,
    block: Option<BlockRef>,
) {
    const CALL: &str = "dispatch_source_set_mandatory_cancel_handler";
    // SAFETY: the caller's handle and block are alive.
    unsafe {
        source.get::<RawSource>(CALL).require_cancellation(CALL);
        dispatch_source_set_cancel_handler(source, block);
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_source_set_mandatory_cancel_handler_f(
    source: Arg,
    function: Option<Function>,
) {
    const CALL: &str = "dispatch_source_set_mandatory_cancel_handler_f";
    // SAFETY: the caller's handle is alive, and its function takes the source's context.
    unsafe {
        let source = source.get::<RawSource>(CALL);
        source.require_cancellation(CALL);
        source.set_function(Occasion::Cancellation, function);
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_source_cancel(source: Arg) {
    // SAFETY: the caller's handle is alive.
    unsafe { source.get::<RawSource>("dispatch_source_cancel") }.cancel();
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_source_testcancel(source: Arg) -> isize {
    // SAFETY: the caller's handle is alive.
    let source = unsafe { source.get::<RawSource>("dispatch_source_testcancel") };
    source.is_cancelled().into()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_source_get_handle(source: Arg) -> usize {
    // SAFETY: the caller's handle is alive.
    let source = unsafe { source.get::<RawSource>("dispatch_source_get_handle") };
    match source.watch() {
        Watch::Read(number)
        | Watch::Write(number)
        | Watch::Urgent(number)
        | Watch::Signal(number)
        | Watch::Vnode(number, _) => number as usize,
        Watch::Process(pid) => pid as usize,
        Watch::Timer => source.interval(),
        Watch::Data(_) | Watch::MemoryPressure(_) => 0,
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_source_get_mask(source: Arg) -> usize {
    // SAFETY: the caller's handle is alive.
    let source = unsafe { source.get::<RawSource>("dispatch_source_get_mask") };
    match interval::is_interval(&source) {
        true => interval::mask(&source) as usize,
        false => source.mask() as usize,
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_source_get_data(source: Arg) -> usize {
    // SAFETY: the caller's handle is alive.
    let source = unsafe { source.get::<RawSource>("dispatch_source_get_data") };
    match source.watch() {
        // On 32 bits a large file must not wrap around to zero, which means its end.
        Watch::Read(_) => source.data().try_into().unwrap_or(usize::MAX),
        _ => source.data() as usize,
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_source_merge_data(source: Arg, value: usize) {
    // SAFETY: the caller's handle is alive.
    unsafe { source.get::<RawSource>("dispatch_source_merge_data") }.merge_data(value as u64);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_source_set_timer(
    source: Arg,
    start: Time,
    interval: u64,
    leeway: u64,
) {
    // SAFETY: the caller's handle is alive.
    let source = unsafe { source.get::<RawSource>("dispatch_source_set_timer") };
    if interval::is_interval(&source) {
        return interval::set_timer(&source, start, interval, leeway);
    }
    let schedule = start.deadline().map(|start| {
        let once = Schedule::at(start).leeway(Duration::from_nanos(leeway));
        if interval < i64::MAX.cast_unsigned() {
            once.every(Duration::from_nanos(interval))
        } else {
            once
        }
    });
    source.set_timer(schedule);
}
