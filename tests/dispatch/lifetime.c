/* References, contexts and finalizers. */
#include "support.h"

static atomic_int finalized;
static struct gate gate;

static void check_lifetime(dispatch_object_t object) {
    finalized = 0;
    CHECK_EQ(dispatch_get_context(object), NULL);
    count_finalization(object, &finalized);
    CHECK_EQ(dispatch_get_context(object), &finalized);
    dispatch_retain(object);
    dispatch_release(object);
    CHECK_STAYS(finalized, 0);
    dispatch_release(object);
    WAIT_FOR(finalized, 1);
}

static void every_kind_of_object_is_finalized_at_its_last_release(void) {
    check_lifetime(serial("serial"));
    check_lifetime(concurrent("concurrent"));
    check_lifetime(dispatch_group_create());
    check_lifetime(dispatch_semaphore_create(1));
    dispatch_source_t source = dispatch_source_create(DISPATCH_SOURCE_TYPE_DATA_OR, 0, 0, NULL);
    dispatch_activate(source);
    check_lifetime(source);
    CHECK_STAYS(finalized, 1);
}

static void no_context_means_no_finalizer(void) {
    dispatch_queue_t queue = serial("bare");
    dispatch_set_finalizer_f(queue, count);
    dispatch_release(queue);

    queue = serial("removed");
    count_finalization(queue, &finalized);
    dispatch_set_finalizer_f(queue, NULL);
    dispatch_release(queue);
    CHECK_STAYS(finalized, 0);
}

static void check_finalized_on_target(dispatch_object_t object) {
    struct visit item = { .expected = serial("target") };
    dispatch_set_target_queue(object, item.expected);
    dispatch_set_context(object, &item);
    dispatch_set_finalizer_f(object, visit);
    dispatch_release(object);
    WAIT_FOR(item.runs, 1);
}

static void the_finalizer_runs_on_the_target(void) {
    check_finalized_on_target(serial("child"));
    check_finalized_on_target(dispatch_group_create());
    check_finalized_on_target(dispatch_semaphore_create(0));
}

static dispatch_queue_t noting_its_end(dispatch_queue_t queue) {
    dispatch_set_context(queue, "z");
    dispatch_set_finalizer_f(queue, note);
    return queue;
}

static void check_outlives_its_items(dispatch_queue_t queue) {
    occupy(noting_its_end(queue), &gate);
    dispatch_barrier_async_f(queue, "a", note);
    dispatch_release(queue);
    CHECK_STAYS(trace_length, 0);
    open_gate(&gate);
    WAIT_FOR_TRACE("az");
}

static void pending_items_keep_a_serial_queue_alive(void) {
    check_outlives_its_items(serial("released"));
}

static void pending_items_keep_a_concurrent_queue_alive(void) {
    check_outlives_its_items(concurrent("released"));
}

static void a_delayed_item_keeps_its_queue_alive(void) {
    dispatch_queue_t queue = noting_its_end(serial("released"));
    dispatch_after_f(in_ms(20), queue, "a", note);
    dispatch_release(queue);
    WAIT_FOR_TRACE("az");
}

static void a_notifier_keeps_its_queue_and_its_group_alive(void) {
    dispatch_queue_t queue = noting_its_end(serial("released"));
    dispatch_group_t group = dispatch_group_create();
    count_finalization(group, &finalized);
    dispatch_group_async_f(group, global(), &gate, sleep_at_gate);
    dispatch_group_notify_f(group, queue, "a", note);
    dispatch_release(queue);
    dispatch_release(group);
    CHECK_STAYS(finalized + trace_length, 0);
    open_gate(&gate);
    WAIT_FOR_TRACE("az");
    WAIT_FOR(finalized, 1);
}

static void release_own_queue(void *queue) {
    dispatch_release((dispatch_queue_t)queue);
    CHECK_STAYS(trace_length, 0);
    CHECK_STR(dispatch_queue_get_label(DISPATCH_CURRENT_QUEUE_LABEL), "self");
    note("a");
}

static void an_item_can_release_its_own_queue(void) {
    dispatch_queue_t queue = noting_its_end(serial("self"));
    dispatch_async_f(queue, queue, release_own_queue);
    WAIT_FOR_TRACE("az");
}

static void suspend_own_queue(void *queue) {
    dispatch_suspend((dispatch_queue_t)queue);
    note("a");
}

static void a_suspension_keeps_a_released_queue_alive(void) {
    dispatch_queue_t queue = noting_its_end(serial("released"));
    occupy(queue, &gate);
    dispatch_async_f(queue, queue, suspend_own_queue);
    dispatch_async_f(queue, "b", note);
    dispatch_release(queue);
    open_gate(&gate);
    WAIT_FOR(trace_length, 1);
    CHECK_STAYS(trace_length, 1);
    dispatch_resume(queue);
    WAIT_FOR_TRACE("abz");
}

TEST_MAIN(
    CASE(every_kind_of_object_is_finalized_at_its_last_release),
    CASE(no_context_means_no_finalizer),
    CASE(the_finalizer_runs_on_the_target),
    CASE(pending_items_keep_a_serial_queue_alive),
    CASE(pending_items_keep_a_concurrent_queue_alive),
    CASE(a_delayed_item_keeps_its_queue_alive),
    CASE(a_notifier_keeps_its_queue_and_its_group_alive),
    CASE(an_item_can_release_its_own_queue),
    CASE(a_suspension_keeps_a_released_queue_alive))
