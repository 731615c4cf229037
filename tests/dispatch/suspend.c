/* Suspending, resuming and activating queues. */
#include "support.h"

static struct gate gate;

static void check_suspensions_nest(dispatch_queue_t queue, int depth) {
    for (int i = 0; i < depth; i++) dispatch_suspend(queue);
    dispatch_async_f(queue, "a", note);
    dispatch_barrier_async_f(queue, "b", note);
    for (int i = 1; i < depth; i++) dispatch_resume(queue);
    CHECK_STAYS(trace_length, 0);
    dispatch_resume(queue);
    WAIT_FOR_TRACE("ab");
}

static void a_serial_queue_needs_every_resume(void) {
    check_suspensions_nest(serial("serial"), 2);
}

static void so_does_a_concurrent_queue(void) {
    check_suspensions_nest(concurrent("concurrent"), 2);
}

static void the_count_does_not_wrap(void) {
    check_suspensions_nest(serial("deep"), 65537);
}

static void the_running_item_finishes_and_the_next_waits(void) {
    dispatch_queue_t queue = serial("busy");
    occupy(queue, &gate);
    dispatch_async_f(queue, "a", note);
    dispatch_suspend(queue);
    open_gate(&gate);
    WAIT_FOR(gate.passed, 1);
    CHECK_STAYS(trace_length, 0);
    dispatch_resume(queue);
    WAIT_FOR_TRACE("a");
}

static void a_resume_does_not_start_a_second_item_beside_the_first(void) {
    dispatch_queue_t queue = serial("busy");
    occupy(queue, &gate);
    dispatch_suspend(queue);
    dispatch_async_f(queue, "a", note);
    dispatch_resume(queue);
    CHECK_STAYS(trace_length, 0);
    open_gate(&gate);
    WAIT_FOR_TRACE("a");
}

static void suspend_own_queue(void *queue) {
    dispatch_suspend((dispatch_queue_t)queue);
    note("a");
}

static void an_item_can_suspend_its_own_queue(void) {
    dispatch_queue_t queue = serial("self");
    dispatch_async_f(queue, queue, suspend_own_queue);
    dispatch_async_f(queue, "b", note);
    WAIT_FOR(trace_length, 1);
    CHECK_STAYS(trace_length, 1);
    dispatch_resume(queue);
    WAIT_FOR_TRACE("ab");
}

static dispatch_queue_t inactive_with_an_item(dispatch_queue_attr_t attr) {
    dispatch_queue_t queue = dispatch_queue_create("inactive", attr);
    dispatch_async_f(queue, "a", note);
    CHECK_STAYS(trace_length, 0);
    return queue;
}

static void activate_starts_an_inactive_queue_and_can_be_repeated(void) {
    dispatch_queue_t queue = inactive_with_an_item(DISPATCH_QUEUE_CONCURRENT_INACTIVE);
    dispatch_activate(queue);
    dispatch_activate(queue);
    WAIT_FOR_TRACE("a");
    occupy(queue, &gate);
    occupy(queue, &gate);
}

static void activate_is_no_resume(void) {
    dispatch_queue_t queue = inactive_with_an_item(DISPATCH_QUEUE_SERIAL_INACTIVE);
    dispatch_suspend(queue);
    dispatch_activate(queue);
    dispatch_activate(queue);
    CHECK_STAYS(trace_length, 0);
    dispatch_resume(queue);
    WAIT_FOR_TRACE("a");
}

static void a_balanced_suspension_leaves_a_queue_inactive(void) {
    dispatch_queue_t queue = inactive_with_an_item(DISPATCH_QUEUE_SERIAL_INACTIVE);
    dispatch_suspend(queue);
    dispatch_resume(queue);
    CHECK_STAYS(trace_length, 0);
    dispatch_activate(queue);
    WAIT_FOR_TRACE("a");
}

TEST_MAIN(
    CASE(a_serial_queue_needs_every_resume),
    CASE(so_does_a_concurrent_queue),
    CASE(the_count_does_not_wrap),
    CASE(the_running_item_finishes_and_the_next_waits),
    CASE(a_resume_does_not_start_a_second_item_beside_the_first),
    CASE(an_item_can_suspend_its_own_queue),
    CASE(activate_starts_an_inactive_queue_and_can_be_repeated),
    CASE(activate_is_no_resume),
    CASE(a_balanced_suspension_leaves_a_queue_inactive))
