//! `<dispatch/queue.h>`: submitting work.

use trainshed::Queue;
use trainshed::raw::{self, Access, Context};

use crate::blocks::BlockRef;
use crate::callout::{self, Indexed};
use crate::handle::Arg;
use crate::thread;
use crate::time::Time;
use crate::work::{Work, export_both_forms, required};

export_both_forms! {
    fn dispatch_async / dispatch_async_f(queue: Arg)
        |call, work| spawn(&queue.queue(call), Access::Shared, work);
    fn dispatch_barrier_async / dispatch_barrier_async_f(queue: Arg)
        |call, work| spawn(&queue.queue(call), Access::Exclusive, work);
    fn dispatch_sync / dispatch_sync_f(queue: Arg)
        |call, work| sync(&queue.queue(call), Access::Shared, work);
    fn dispatch_barrier_sync / dispatch_barrier_sync_f(queue: Arg)
        |call, work| sync(&queue.queue(call), Access::Exclusive, work);
    fn dispatch_async_and_wait / dispatch_async_and_wait_f(queue: Arg)
        |call, work| sync(&queue.queue(call), Access::Shared, work);
    fn dispatch_barrier_async_and_wait / dispatch_barrier_async_and_wait_f(queue: Arg)
        |call, work| sync(&queue.queue(call), Access::Exclusive, work);
    fn dispatch_after / dispatch_after_f(when: Time, queue: Arg)
        |call, work| after(when, &queue.queue(call), work);
}

#[inline(always)]
fn spawn(queue: &Queue, access: Access, work: impl Work) {
    match work.class().filter(|_| queue.is_workloop()) {
        Some(qos) => queue.spawn_ranked(qos, work.keep()),
        None => queue.spawn_as(work.access(access), work.keep()),
    }
}

#[inline(always)]
fn sync(queue: &Queue, access: Access, work: impl Work) {
    queue.sync_on(thread::current(), work.access(access), move || work.run());
}

fn after(when: Time, queue: &Queue, work: impl Work) {
    if let Some(when) = when.deadline() {
        queue.spawn_after_as(work.access(Access::Shared), when, work.keep());
    }
}

/// # Safety
/// `queue` is null or alive, and `code` may be called with `first` and each index, on any thread.
#[inline]
unsafe fn apply(call: &str, count: usize, queue: Arg, first: Context, code: Indexed) {
    // SAFETY: guaranteed by the caller.
    let queue = unsafe { queue.optional_queue(call) };
    let queue = queue.as_deref().unwrap_or_else(|| raw::current_root());
    // SAFETY: guaranteed by the caller. An exception goes no further than `guarded`.
    let body = move |index: usize| unsafe { code(first, index) };
    queue.apply_around(count, |part| callout::guarded(part), body);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_apply_f(
    count: usize,
    queue: Arg,
    context: Context,
    function: Option<Indexed>,
) {
    const CALL: &str = "dispatch_apply_f";
    let function = required(CALL, "function", function);
    // SAFETY: the caller keeps the rules of the C API.
    unsafe { apply(CALL, count, queue, context, function) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dispatch_apply(count: usize, queue: Arg, block: Option<BlockRef>) {
    const CALL: &str = "dispatch_apply";
    let block = required(CALL, "block", block);
    // SAFETY: the caller keeps the rules of the C API, so the block takes an index.
    unsafe { apply(CALL, count, queue, Context(block.as_ptr()), block.code()) }
}
