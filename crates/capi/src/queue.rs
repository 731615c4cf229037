//! `<dispatch/queue.h>`: making queues, and asking about them.

use std::ffi::{CStr, c_char, c_int, c_uint};

use trainshed::raw::{self, Access, Context, Object, misuse};
use trainshed::{MainLoop, Queue};

use crate::attr::Attr;
use crate::handle::Arg;
use crate::object::destructor;
use crate::qos;
use crate::work::Function;

const OVERCOMMIT: usize = 0x2;

#[unsafe(no_mangle)]
extern "C" fn dispatch_get_global_queue(identifier: isize, flags: usize) -> Arg {
    match (qos::from_identifier(identifier), flags) {
        (Some(qos), 0) => Arg::of_queue(Queue::global(qos)),
        (Some(qos), OVERCOMMIT) => Arg::of_queue(Queue::global_overcommit(qos)),
        _ => Arg::NULL,
    }
}

#[unsafe(no_mangle)]
extern "C" fn dispatch_main() -> ! {
    MainLoop::run()
}

/// # Safety
/// `label` is null, or a string that outlives the result.
#[inline]
pub(crate) unsafe fn label_of<'a>(label: *const c_char) -> &'a [u8] {
    // SAFETY: guaranteed by the caller.
    let label = (!label.is_null()).then(|| unsafe { CStr::from_ptr(label) });
    label.unwrap_or_default().to_bytes()
}

#[inline]
unsafe fn create(call: &str, label: *const c_char, attr: Arg, target: Arg) -> Arg {
    // SAFETY: the caller's label is null or a string, and its target is null or alive.
    let (label, target) = unsafe { (label_of(label), target.optional_queue(call)) };
    let mut builder = Attr::unpack(call, attr).builder();
    if let Some(target) = target {
        builder = builder.target(&target);
    }
    Arg::owning(builder.build(label))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_queue_create(label: *const c_char, attr: Arg) -> Arg {
    // SAFETY: the caller's label is null or a string.
    unsafe { create("dispatch_queue_create", label, attr, Arg::NULL) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_queue_create_with_target(
    label: *const c_char,
    attr: Arg,
    target: Arg,
) -> Arg {
    // SAFETY: the caller's label is null or a string, and its target is null or alive.
    unsafe { create("dispatch_queue_create_with_target", label, attr, target) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_queue_get_label(queue: Arg) -> *const c_char {
    // SAFETY: the caller's handle is null or alive.
    match unsafe { queue.optional_queue("dispatch_queue_get_label") } {
        Some(queue) => queue.label_c_str().as_ptr(),
        None => raw::current().label_c_str().as_ptr(),
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_queue_get_qos_class(
    queue: Arg,
    relative_priority: *mut c_int,
) -> c_uint {
    // SAFETY: the caller's handle is alive, and its pointer is null or valid.
    unsafe {
        let queue = queue.queue("dispatch_queue_get_qos_class");
        if !relative_priority.is_null() {
            relative_priority.write(queue.relative_priority().into());
        }
        qos::to_class(queue.qos())
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_queue_set_specific(
    queue: Arg,
    key: Context,
    value: Context,
    function: Option<Function>,
) {
    // SAFETY: the caller's handle is alive, and its destructor takes the value.
    unsafe {
        let queue = queue.queue("dispatch_queue_set_specific");
        if key != Context::NULL {
            queue
                .extras()
                .set_specific(key, value, destructor(function));
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_queue_get_specific(queue: Arg, key: Context) -> Context {
    // SAFETY: the caller's handle is alive.
    let queue = unsafe { queue.queue("dispatch_queue_get_specific") };
    queue.extras().specific(key).unwrap_or(Context::NULL)
}

#[unsafe(no_mangle)]
extern "C" fn dispatch_get_specific(key: Context) -> Context {
    raw::specific(key).unwrap_or(Context::NULL)
}

#[unsafe(no_mangle)]
extern "C" fn dispatch_get_current_queue() -> Arg {
    Arg::of_queue(&raw::current())
}

unsafe fn assert(call: &str, queue: Arg, mistake: &str, holds: fn(Option<Access>) -> bool) {
    // SAFETY: the caller's handle is alive.
    let queue = unsafe { queue.queue(call) };
    if !holds(raw::running_on(&queue)) {
        misuse(call, mistake, &*queue);
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_assert_queue(queue: Arg) {
    let mistake = "the caller is not running on it";
    // SAFETY: the caller's handle is alive.
    unsafe { assert("dispatch_assert_queue", queue, mistake, |on| on.is_some()) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_assert_queue_barrier(queue: Arg) {
    let mistake = "the caller is not running on it alone";
    let is_barrier = |on| on == Some(Access::Exclusive);
    // SAFETY: the caller's handle is alive.
    unsafe { assert("dispatch_assert_queue_barrier", queue, mistake, is_barrier) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_assert_queue_not(queue: Arg) {
    let mistake = "the caller is running on it";
    // SAFETY: the caller's handle is alive.
    unsafe {
        assert("dispatch_assert_queue_not", queue, mistake, |on| {
            on.is_none()
        })
    }
}
