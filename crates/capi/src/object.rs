//! `<dispatch/object.h>`.

use std::ffi::{c_int, c_uint};

use trainshed::raw::{self, Context, Destructor, Extras, Object, Request};
use trainshed::{Qos, Queue};
use trainshed_linux::report;

use crate::callout;
use crate::handle::{Any, Arg, with_object};
use crate::qos;
use crate::work::Function;

/// # Safety
/// `function` may be called, from any thread, with the context that the result is given.
pub(crate) unsafe fn destructor(function: Option<Function>) -> Option<Destructor> {
    let function = function?;
    // SAFETY: guaranteed by the caller.
    Some(Box::new(move |context| unsafe {
        callout::call(context, function)
    }))
}

/// Calls `change` unless the object is one that the whole process shares.
fn with_own_extras(object: Any, change: impl FnOnce(&Extras)) {
    with_object!(
        object,
        |object| if !object.is_immortal() {
            change(object.extras());
        },
        ()
    );
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_retain(object: Arg) {
    // SAFETY: the caller's handle is alive.
    let object = unsafe { object.any("dispatch_retain") };
    with_object!(object, |object| raw::retain(&*object), ());
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_release(object: Arg) {
    // SAFETY: the caller's handle is alive, and the caller gives up a reference.
    unsafe {
        let object = object.any("dispatch_release");
        with_object!(object, |object| raw::release(object), ());
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn os_retain(object: Arg) -> Arg {
    // SAFETY: the caller's handle is alive.
    unsafe { dispatch_retain(object) };
    object
}

#[unsafe(no_mangle)]
unsafe extern "C" fn os_release(object: Arg) {
    // SAFETY: the caller's handle is alive, and the caller gives up a reference.
    unsafe { dispatch_release(object) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_get_context(object: Arg) -> Context {
    // SAFETY: the caller's handle is alive.
    let object = unsafe { object.any("dispatch_get_context") };
    with_object!(object, |object| object.extras().context(), Context::NULL)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_set_context(object: Arg, context: Context) {
    // SAFETY: the caller's handle is alive.
    let object = unsafe { object.any("dispatch_set_context") };
    with_own_extras(object, |extras| extras.set_context(context));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_set_finalizer_f(object: Arg, finalizer: Option<Function>) {
    // SAFETY: the caller's handle is alive, and its finalizer takes the context.
    let (object, finalizer) = unsafe {
        (
            object.any("dispatch_set_finalizer_f"),
            destructor(finalizer),
        )
    };
    with_own_extras(object, |extras| extras.set_finalizer(finalizer));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_set_target_queue(object: Arg, target: Arg) {
    const CALL: &str = "dispatch_set_target_queue";
    // SAFETY: the caller's handles are alive.
    unsafe {
        match object.any(CALL) {
            Any::Queue(queue) => queue.set_target(target.optional_queue(CALL).as_deref()),
            Any::Source(source) => source.set_target(&target.queue_or_default(CALL)),
            Any::Channel(channel) => channel.set_target(&target.queue_or_default(CALL)),
            other => with_own_extras(other, |extras| {
                extras.set_finalizer_queue(Queue::clone(&target.queue_or_default(CALL)));
            }),
        }
    }
}

/// # Safety
/// `object` is alive.
unsafe fn request_class(
    call: &str,
    object: Arg,
    class: c_uint,
    relative_priority: c_int,
    request: fn(Qos) -> Request,
) {
    let Some((qos, relative_priority)) = qos::parse(class, relative_priority) else {
        report::fatal(format_args!(
            "{call}: class {class:#x} with relative priority {relative_priority} is not valid"
        ))
    };
    // SAFETY: guaranteed by the caller.
    match unsafe { object.any(call) } {
        Any::Queue(queue) => {
            queue.request_class(call, qos.map(request), qos.map_or(0, |_| relative_priority))
        }
        Any::Source(source) => source.request_class(call, qos.map(request)),
        _ => report::fatal(format_args!("{call}: {:p} is no queue or source", object.0)),
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_set_qos_class(object: Arg, class: c_uint, relative: c_int) {
    const CALL: &str = "dispatch_set_qos_class";
    // SAFETY: the caller's handle is alive.
    unsafe { request_class(CALL, object, class, relative, Request::Exactly) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_set_qos_class_floor(object: Arg, class: c_uint, relative: c_int) {
    const CALL: &str = "dispatch_set_qos_class_floor";
    // SAFETY: the caller's handle is alive.
    unsafe { request_class(CALL, object, class, relative, Request::AtLeast) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_activate(object: Arg) {
    // SAFETY: the caller's handle is alive.
    match unsafe { object.any("dispatch_activate") } {
        Any::Queue(queue) => queue.activate(),
        Any::Source(source) => source.activate(),
        _ => {}
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_suspend(object: Arg) {
    // SAFETY: the caller's handle is alive.
    match unsafe { object.any("dispatch_suspend") } {
        Any::Queue(queue) => raw::suspend(&queue),
        Any::Source(source) => source.suspend(),
        _ => {}
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_resume(object: Arg) {
    // SAFETY: the caller's handle is alive.
    match unsafe { object.any("dispatch_resume") } {
        Any::Queue(queue) => raw::resume(&queue),
        Any::Source(source) => source.resume(),
        _ => {}
    }
}
