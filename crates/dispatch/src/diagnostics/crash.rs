//! The queue's name in the report of a panic or a stack overflow.

use trainshed_linux::crash;

use crate::queue::frame;

/// Makes reports name the current queue. It is called whenever a queue is made.
#[inline]
pub(crate) fn name_queues() {
    crash::set_activity(|report| {
        frame::with_hierarchy(|queues| {
            if let Some(queue) = queues.next() {
                report(&format_args!("an item of {queue}"));
            }
        });
    });
}
