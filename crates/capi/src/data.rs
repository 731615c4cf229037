//! `<dispatch/data.h>`.

use std::ffi::c_void;
use std::{ptr, slice};

use trainshed::raw::Context;
use trainshed::{Data, Queue};

use crate::blocks::{BlockRef, Marker};
use crate::callout;
use crate::handle::Arg;
use crate::work::{Function, required};

static FREE: Marker = Marker::new();
static MUNMAP: Marker = Marker::new();
static NONE: Marker = Marker::new();

#[unsafe(no_mangle)]
static _dispatch_data_destructor_free: &Marker = &FREE;
#[unsafe(no_mangle)]
static _dispatch_data_destructor_munmap: &Marker = &MUNMAP;
#[unsafe(no_mangle)]
static _dispatch_data_destructor_none: &Marker = &NONE;

enum Destructor {
    Free,
    Munmap,
    None,
    Submit(Queue, Box<dyn FnOnce() + Send + Sync>),
}

/// The client's memory, which is valid and unchanged until its destructor runs.
struct Buffer {
    start: Context,
    size: usize,
    destructor: Destructor,
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        if self.start == Context::NULL {
            return &[];
        }
        // SAFETY: guaranteed by the caller of `create`.
        unsafe { slice::from_raw_parts(self.start.0.cast(), self.size) }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        match std::mem::replace(&mut self.destructor, Destructor::None) {
            // SAFETY: the client has handed over memory from `malloc`.
            Destructor::Free => unsafe { libc::free(self.start.0) },
            // SAFETY: the client has handed over a mapping.
            Destructor::Munmap => _ = unsafe { libc::munmap(self.start.0, self.size) },
            Destructor::None => {}
            Destructor::Submit(queue, destructor) => queue.spawn(destructor),
        }
    }
}

/// `custom` is called if `destructor` is neither null nor a stock one.
///
/// # Safety
/// `start` is null, or has `size` bytes that do not change until the destructor runs.
unsafe fn create(
    start: Context,
    size: usize,
    destructor: *const c_void,
    custom: impl FnOnce() -> Destructor,
) -> Arg {
    if isize::try_from(size).is_err() {
        return Arg::NULL;
    }
    let is = |marker: &Marker| ptr::addr_eq(destructor, marker);
    let buffer = Buffer {
        start,
        size,
        destructor: match () {
            () if destructor.is_null() || is(&NONE) => Destructor::None,
            () if is(&FREE) => Destructor::Free,
            () if is(&MUNMAP) => Destructor::Munmap,
            () => custom(),
        },
    };
    if !destructor.is_null() {
        return Arg::owning_data(Data::from_owner(buffer));
    }
    let mut copy = Vec::new();
    if copy.try_reserve_exact(buffer.as_ref().len()).is_err() {
        return Arg::NULL;
    }
    copy.extend_from_slice(buffer.as_ref());
    Arg::owning_data(copy.into())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_data_create(
    buffer: Context,
    size: usize,
    queue: Arg,
    destructor: *const c_void,
) -> Arg {
    // SAFETY: the caller keeps the rules of the C API, so what is no marker is a block.
    unsafe {
        create(buffer, size, destructor, || {
            let queue = Queue::clone(&queue.queue_or_default("dispatch_data_create"));
            let block = std::mem::transmute::<*const c_void, BlockRef>(destructor).to_owned();
            Destructor::Submit(queue, Box::new(move || block.as_ref().call()))
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_data_create_f(
    buffer: Context,
    size: usize,
    queue: Arg,
    destructor: *const c_void,
) -> Arg {
    // SAFETY: the caller keeps the rules of the C API, so what is no marker is a function.
    unsafe {
        create(buffer, size, destructor, || {
            let queue = Queue::clone(&queue.queue_or_default("dispatch_data_create_f"));
            let function = std::mem::transmute::<*const c_void, Function>(destructor);
            Destructor::Submit(queue, Box::new(move || callout::call(buffer, function)))
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_data_get_size(data: Arg) -> usize {
    // Handlers ask this of the null that stands for no data.
    if data == Arg::NULL {
        return 0;
    }
    // SAFETY: the caller's handle is alive.
    unsafe { data.data("dispatch_data_get_size") }.len()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_data_create_concat(first: Arg, second: Arg) -> Arg {
    const CALL: &str = "dispatch_data_create_concat";
    // SAFETY: the caller's handles are alive.
    let joined = unsafe { first.data(CALL).checked_concat(&second.data(CALL)) };
    joined.map_or(Arg::NULL, Arg::owning_data)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_data_create_subrange(data: Arg, offset: usize, length: usize) -> Arg {
    // SAFETY: the caller's handle is alive.
    let data = unsafe { data.data("dispatch_data_create_subrange") };
    Arg::owning_data(data.slice(offset..offset.saturating_add(length)))
}

/// # Safety
/// `place` is null or can be written.
unsafe fn store<T>(place: *mut T, value: T) {
    if !place.is_null() {
        // SAFETY: guaranteed by the caller.
        unsafe { place.write(value) };
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_data_create_map(
    data: Arg,
    buffer: *mut *const u8,
    size: *mut usize,
) -> Arg {
    // SAFETY: the caller's handle is alive, and its pointers are null or valid.
    unsafe {
        let map = data.data("dispatch_data_create_map").to_contiguous().ok();
        let bytes = map.as_ref().and_then(|map| map.regions().next());
        store(buffer, bytes.map_or(ptr::null(), <[u8]>::as_ptr));
        store(size, bytes.map_or(0, <[u8]>::len));
        map.map_or(Arg::NULL, Arg::owning_data)
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_data_copy_region(
    data: Arg,
    location: usize,
    offset: *mut usize,
) -> Arg {
    // SAFETY: the caller's handle is alive, and its pointer is null or valid.
    unsafe {
        let data = data.data("dispatch_data_copy_region");
        let past_the_end = || (data.len(), Data::new());
        let (start, region) = data.region_at(location).unwrap_or_else(past_the_end);
        store(offset, start);
        Arg::owning_data(region)
    }
}

/// An applier, after the block or the context that it is called with.
type Applier<T> = unsafe extern "C" fn(T, Arg, usize, *const u8, usize) -> bool;

/// # Safety
/// `applier` may be called with `first` and a region.
unsafe fn apply<T: Copy>(data: &Data, first: T, applier: Applier<T>) -> bool {
    let mut end = 0;
    data.leaves().all(|(region, bytes)| {
        let (offset, size) = (end, bytes.len());
        end += size;
        // SAFETY: guaranteed by the caller.
        callout::guarded(|| unsafe {
            applier(first, Arg::of_data(region), offset, bytes.as_ptr(), size)
        })
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_data_apply(data: Arg, applier: Option<BlockRef>) -> bool {
    const CALL: &str = "dispatch_data_apply";
    let applier = required(CALL, "block", applier);
    // SAFETY: the caller's handle is alive, and its block is an applier.
    unsafe { apply(&data.data(CALL), applier, applier.code()) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_data_apply_f(
    data: Arg,
    context: Context,
    applier: Option<Applier<Context>>,
) -> bool {
    const CALL: &str = "dispatch_data_apply_f";
    let applier = required(CALL, "function", applier);
    // SAFETY: the caller's handle is alive, and its function takes the context.
    unsafe { apply(&data.data(CALL), context, applier) }
}
