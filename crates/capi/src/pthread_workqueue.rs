//! `<pthread_workqueue.h>`.

use std::ffi::{CStr, c_char, c_int, c_uint, c_ulong, c_void};
use std::mem::MaybeUninit;
use std::ptr;

use libc::{EINVAL, ENOMEM};
use trainshed::raw::Context;
use trainshed_workqueue::{Qos, WorkQueue, runtime};

use crate::work::{Callback, Function, Work};

/// A queue has no state but its attributes, so these are all the queues there are: by `WORKQ_*`
/// priority, without overcommit and with it.
static QUEUES: [[WorkQueue; 2]; 6] = {
    const fn both(qos: Qos) -> [WorkQueue; 2] {
        [WorkQueue::new(qos), WorkQueue::overcommit(qos)]
    }
    [
        both(Qos::UserInitiated),
        both(Qos::Default),
        both(Qos::Utility),
        both(Qos::Background),
        both(Qos::Background),
        both(Qos::UserInteractive),
    ]
};

#[repr(C)]
struct Attributes {
    signature: c_uint,
    priority: c_int,
    overcommit: c_int,
    padding: [c_uint; 13],
}

impl Attributes {
    const SIGNATURE: c_uint = 0x7473_6864;
    const DEFAULT: Self = Self {
        signature: Self::SIGNATURE,
        priority: 1,
        overcommit: 0,
        padding: [0; 13],
    };

    fn is_initialised(&self) -> bool {
        self.signature == Self::SIGNATURE
    }

    fn queue(&self) -> Option<&'static WorkQueue> {
        let pair = QUEUES.get(usize::try_from(self.priority).ok()?)?;
        Some(&pair[usize::from(self.overcommit != 0)]).filter(|_| self.is_initialised())
    }
}

/// Where a result goes, unless the caller passed null.
type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;

/// Stores `value`, or gives `EINVAL` if there is no value or no place for it.
fn store<T>(out: Out<'_, T>, value: Option<T>) -> c_int {
    out.zip(value).map_or(EINVAL, |(out, value)| {
        out.write(value);
        0
    })
}

fn change(attributes: Option<&mut Attributes>, edit: impl FnOnce(&mut Attributes)) -> c_int {
    let attributes = attributes.filter(|attributes| attributes.is_initialised());
    attributes.map(edit).map_or(EINVAL, |()| 0)
}

#[unsafe(no_mangle)]
extern "C" fn pthread_workqueue_init_np() -> c_int {
    // This reads the settings and the capacity. Threads start with the first item.
    trainshed_workqueue::parallelism();
    0
}

#[unsafe(no_mangle)]
extern "C" fn pthread_workqueue_attr_init_np(attributes: Out<'_, Attributes>) -> c_int {
    store(attributes, Some(Attributes::DEFAULT))
}

#[unsafe(no_mangle)]
extern "C" fn pthread_workqueue_attr_destroy_np(attributes: Option<&mut Attributes>) -> c_int {
    change(attributes, |attributes| attributes.signature = 0)
}

#[unsafe(no_mangle)]
extern "C" fn pthread_workqueue_attr_getqueuepriority_np(
    attributes: Option<&Attributes>,
    priority: Out<'_, c_int>,
) -> c_int {
    let attributes = attributes.filter(|attributes| attributes.is_initialised());
    store(priority, attributes.map(|attributes| attributes.priority))
}

#[unsafe(no_mangle)]
extern "C" fn pthread_workqueue_attr_setqueuepriority_np(
    attributes: Option<&mut Attributes>,
    priority: c_int,
) -> c_int {
    let exists = (0..QUEUES.len() as c_int).contains(&priority);
    change(attributes.filter(|_| exists), |attributes| {
        attributes.priority = priority;
    })
}

#[unsafe(no_mangle)]
extern "C" fn pthread_workqueue_attr_getovercommit_np(
    attributes: Option<&Attributes>,
    overcommit: Out<'_, c_int>,
) -> c_int {
    let attributes = attributes.filter(|attributes| attributes.is_initialised());
    let value = attributes.map(|attributes| attributes.overcommit);
    store(overcommit, value)
}

#[unsafe(no_mangle)]
extern "C" fn pthread_workqueue_attr_setovercommit_np(
    attributes: Option<&mut Attributes>,
    overcommit: c_int,
) -> c_int {
    change(attributes, |attributes| attributes.overcommit = overcommit)
}

#[unsafe(no_mangle)]
extern "C" fn pthread_workqueue_create_np(
    queue: Out<'_, &'static WorkQueue>,
    attributes: Option<&Attributes>,
) -> c_int {
    store(queue, attributes.unwrap_or(&Attributes::DEFAULT).queue())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_workqueue_additem_np(
    queue: *const WorkQueue,
    function: Option<Function>,
    argument: Context,
    handle: Out<'_, *mut c_void>,
    generation: Out<'_, c_uint>,
) -> c_int {
    let queues = QUEUES.as_flattened();
    let index = queue.addr().wrapping_sub(queues.as_ptr().addr()) / size_of::<WorkQueue>();
    let Some(queue) = queues.get(index).filter(|_| function.is_some()) else {
        return EINVAL;
    };
    // No call takes these, so there is nothing for them to identify.
    store(handle, Some(ptr::null_mut()));
    store(generation, Some(0));
    // SAFETY: the caller's function takes its argument.
    let work = unsafe { Callback::new("pthread_workqueue_additem_np", argument, function) };
    queue.try_spawn(work.keep()).map_or(ENOMEM, |()| 0)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_workqueue_peek_np(key: *const c_char) -> c_ulong {
    // SAFETY: the caller's key is null or a string.
    match (!key.is_null()).then(|| unsafe { CStr::from_ptr(key) }.to_bytes()) {
        Some(b"idle" | b"combined_idle") => runtime::idle_threads() as c_ulong,
        // No worker is set aside for overcommit work.
        Some(b"ocomm_idle") => 0,
        _ => {
            // SAFETY: the location is this thread's.
            unsafe { libc::__errno_location().write(EINVAL) };
            0
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn pthread_workqueue_suspend_np() {
    runtime::pause_sizing(true);
}

#[unsafe(no_mangle)]
extern "C" fn pthread_workqueue_resume_np() {
    runtime::pause_sizing(false);
}

#[unsafe(no_mangle)]
extern "C" fn pthread_workqueue_signal_np() {
    runtime::pause_sizing(false);
}
