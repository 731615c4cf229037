/* Workloops. */
#include "support.h"
#include <sys/qos.h>

static dispatch_queue_t child_of(dispatch_queue_t target, qos_class_t class) {
    dispatch_queue_attr_t attr = dispatch_queue_attr_make_with_qos_class(NULL, class, 0);
    return dispatch_queue_create_with_target("child", attr, target);
}

static void items_run_one_at_a_time_on_the_workloop(void) {
    static struct overlap overlap;
    dispatch_workloop_t loop = dispatch_workloop_create("loop");
    CHECK_STR(dispatch_queue_get_label(loop), "loop");
    submit(loop, 20, doze, &overlap);
    submit(concurrent_on(loop), 20, doze, &overlap);
    submit(child_of(loop, QOS_CLASS_UTILITY), 20, doze, &overlap);
    dispatch_async_and_wait_f(loop, loop, assert_on);
    dispatch_sync_f(serial_on(loop), loop, assert_on);
    WAIT_FOR(overlap.done, 60);
    CHECK_EQ(overlap.peak, 1);
}

static void the_most_urgent_item_is_first_and_equals_keep_their_order(void) {
    static struct gate gate;
    dispatch_workloop_t loop = dispatch_workloop_create(NULL);
    dispatch_queue_t low = child_of(loop, QOS_CLASS_BACKGROUND);
    dispatch_queue_t high = child_of(loop, QOS_CLASS_USER_INITIATED);
    occupy(loop, &gate);
    dispatch_async_f(low, "e", note);
    dispatch_async_f(loop, "c", note);
    dispatch_async_f(high, "a", note);
    dispatch_async_f(low, "f", note);
    dispatch_async_f(loop, "d", note);
    dispatch_async_f(high, "b", note);
    open_gate(&gate);
    WAIT_FOR_TRACE("abcdef");
}

static void an_urgent_item_gets_in_between_two_of_one_queue(void) {
    static struct gate gate;
    dispatch_workloop_t loop = dispatch_workloop_create(NULL);
    dispatch_queue_t low = child_of(loop, QOS_CLASS_UTILITY);
    occupy(low, &gate);
    dispatch_async_f(low, "b", note);
    dispatch_async_f(child_of(loop, QOS_CLASS_USER_INTERACTIVE), "a", note);
    open_gate(&gate);
    WAIT_FOR_TRACE("ab");
}

static void note_and_wait(void *loop) { dispatch_async_and_wait_f(loop, "c", note); }

static void a_waiter_does_not_overtake_an_earlier_item(void) {
    static struct gate gate;
    struct thread waiter;
    dispatch_workloop_t loop = dispatch_workloop_create(NULL);
    occupy(loop, &gate);
    dispatch_async_f(loop, "b", note);
    start_blocked_thread(&waiter, note_and_wait, loop);
    dispatch_async_f(child_of(loop, QOS_CLASS_USER_INTERACTIVE), "a", note);
    open_gate(&gate);
    WAIT_FOR_TRACE("abc");
    join_thread(&waiter);
}

static void a_source_is_ranked_by_its_class(void) {
    static struct gate gate;
    dispatch_workloop_t loop = dispatch_workloop_create(NULL);
    dispatch_source_t source = dispatch_source_create(DISPATCH_SOURCE_TYPE_DATA_OR, 0, 0, loop);
    dispatch_set_qos_class_floor(source, QOS_CLASS_USER_INITIATED, 0);
    dispatch_set_context(source, "a");
    dispatch_source_set_event_handler_f(source, note);
    dispatch_activate(source);
    occupy(loop, &gate);
    dispatch_async_f(loop, "b", note);
    dispatch_source_merge_data(source, 1);
    open_gate(&gate);
    WAIT_FOR_TRACE("ab");
}

static void a_floor_raises_lower_items_to_one_class(void) {
    dispatch_workloop_t loop = dispatch_workloop_create_inactive("floored");
    dispatch_workloop_set_autorelease_frequency(loop, DISPATCH_AUTORELEASE_FREQUENCY_NEVER);
    dispatch_set_qos_class_floor(loop, QOS_CLASS_DEFAULT, 0);
    dispatch_async_f(child_of(loop, QOS_CLASS_BACKGROUND), "b", note);
    dispatch_async_f(child_of(loop, QOS_CLASS_UTILITY), "c", note);
    dispatch_async_f(child_of(loop, QOS_CLASS_USER_INITIATED), "a", note);
    CHECK_STAYS(trace_length, 0);
    dispatch_activate(loop);
    WAIT_FOR_TRACE("abc");
}

static void store_class(void *class) { *(atomic_int *)class = (int)qos_class_self(); }

static qos_class_t class_on_a_workloop(qos_class_t class) {
    atomic_int seen = 0;
    dispatch_async_f(child_of(dispatch_workloop_create(NULL), class), &seen, store_class);
    WAIT_UNTIL(seen);
    return (qos_class_t)seen;
}

static void an_item_raises_the_workloops_class_and_never_lowers_it(void) {
    CHECK_EQ(class_on_a_workloop(QOS_CLASS_USER_INITIATED), QOS_CLASS_USER_INITIATED);
    CHECK_EQ(class_on_a_workloop(QOS_CLASS_BACKGROUND), QOS_CLASS_DEFAULT);
}

static void a_released_workloop_runs_its_items_and_ends(void) {
    static atomic_int ran, ended;
    dispatch_workloop_t loop = dispatch_workloop_create(NULL);
    count_finalization(loop, &ended);
    submit(loop, 1000, count, &ran);
    dispatch_release(loop);
    WAIT_FOR(ended, 1);
    CHECK_EQ(ran, 1000);
}

TEST_MAIN(
    CASE(items_run_one_at_a_time_on_the_workloop),
    CASE(the_most_urgent_item_is_first_and_equals_keep_their_order),
    CASE(an_urgent_item_gets_in_between_two_of_one_queue),
    CASE(a_waiter_does_not_overtake_an_earlier_item),
    CASE(a_source_is_ranked_by_its_class),
    CASE(a_floor_raises_lower_items_to_one_class),
    CASE(an_item_raises_the_workloops_class_and_never_lowers_it),
    CASE(a_released_workloop_runs_its_items_and_ends))
