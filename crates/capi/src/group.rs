//! `<dispatch/group.h>`.

use trainshed::raw::Access;
use trainshed::{Group, Queue};

use crate::handle::Arg;
use crate::time::Time;
use crate::work::{Work, export_both_forms};

/// What a wait returns when its time has run out.
pub(crate) const TIMED_OUT: isize = -1;

export_both_forms! {
    fn dispatch_group_async / dispatch_group_async_f(group: Arg, queue: Arg)
        |call, work| spawn(&group.get(call), &queue.queue(call), work);
    fn dispatch_group_notify / dispatch_group_notify_f(group: Arg, queue: Arg)
        |call, work| notify(&group.get(call), &queue.queue(call), work);
}

#[inline]
fn spawn(group: &Group, queue: &Queue, work: impl Work) {
    group.spawn_as(work.access(Access::Shared), queue, work.keep());
}

fn notify(group: &Group, queue: &Queue, work: impl Work) {
    group.notify_as(work.access(Access::Shared), queue, work.keep());
}

pub(crate) fn wait(group: &Group, timeout: Time) -> isize {
    match timeout.deadline() {
        Some(deadline) if !group.wait_until(deadline) => return TIMED_OUT,
        Some(_) => {}
        None => group.wait(),
    }
    0
}

#[unsafe(no_mangle)]
extern "C" fn dispatch_group_create() -> Arg {
    Arg::owning(Group::new())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_group_enter(group: Arg) {
    // SAFETY: the caller's handle is alive.
    std::mem::forget(unsafe { group.get::<Group>("dispatch_group_enter") }.enter());
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_group_leave(group: Arg) {
    // SAFETY: the caller's handle is alive, and `dispatch_group_enter` forgot the entry.
    drop(unsafe { group.get::<Group>("dispatch_group_leave").assume_entered() });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_group_wait(group: Arg, timeout: Time) -> isize {
    // SAFETY: the caller's handle is alive.
    let group = unsafe { group.get("dispatch_group_wait") };
    wait(&group, timeout)
}
