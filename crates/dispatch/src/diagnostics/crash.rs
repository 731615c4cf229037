//! The queue's name in the report of a panic or a stack overflow.

use trainshed_linux::crash;

use crate::queue::frame;

/// Makes reports name the current queue. It is called whenever a queue is made.
#[inline]
pub(crate) fn name_queues() {
    let activity: crash::Activity = |report| {
        frame::with_running(|queue| report(&format_args!("an item of {queue}")));
    };
    // SAFETY: it takes no lock and allocates nothing. It reads the thread's own frames, and
    // labels, which never change.
    unsafe { crash::set_activity(activity) };
}
