/* Target queues: hierarchies and retargeting. */
#include "support.h"

static struct gate gate;

static void a_serial_target_serialises_its_children(void) {
    static struct overlap overlap;
    dispatch_queue_t base = serial("base");
    dispatch_queue_t queues[] = {
        base, serial_on(base), concurrent_on(base), serial_on(concurrent_on(base)),
    };
    for (int i = 0; i < 160; i++)
        (i % 9 ? dispatch_async_f : dispatch_sync_f)(queues[i % 4], &overlap, doze);
    WAIT_FOR(overlap.done, 160);
    CHECK_EQ(overlap.peak, 1);
}

static void a_concurrent_target_runs_its_children_together_until_a_barrier(void) {
    dispatch_queue_t base = concurrent("base");
    occupy(serial_on(base), &gate);
    occupy(concurrent_on(base), &gate);
    dispatch_barrier_async_f(base, "a", note);
    dispatch_async_f(serial_on(base), "b", note);
    CHECK_STAYS(trace_length, 0);
    open_gate(&gate);
    WAIT_FOR_TRACE("ab");
}

static void a_barrier_does_not_reach_the_target(void) {
    dispatch_queue_t base = concurrent("base"), child = concurrent_on(base);
    occupy(base, &gate);
    dispatch_barrier_async_f(child, "a", note);
    dispatch_barrier_sync_f(child, "b", note);
    CHECK_STR(trace, "ab");
}

static void suspending_a_target_holds_its_children(void) {
    dispatch_queue_t base = serial("base"), child = serial_on(serial_on(base));
    dispatch_suspend(base);
    dispatch_async_f(child, "a", note);
    CHECK_STAYS(trace_length, 0);
    dispatch_resume(base);
    WAIT_FOR_TRACE("a");
}

static void a_deep_chain_runs_items_and_frees_itself(void) {
    static struct visit item;
    static atomic_int finalized;
    dispatch_queue_t tip = item.expected = serial("base");
    for (int depth = 0; depth < 500; depth++) {
        dispatch_queue_t next = depth % 3 ? serial_on(tip) : concurrent_on(tip);
        count_finalization(tip, &finalized);
        dispatch_release(tip);
        tip = next;
    }
    dispatch_async_f(tip, &item, visit);
    dispatch_sync_f(tip, &item, visit);
    CHECK_EQ(item.runs, 2);
    CHECK_EQ(finalized, 0);
    dispatch_release(tip);
    WAIT_FOR(finalized, 500);
}

static void later_items_follow_a_new_target(void) {
    dispatch_queue_t queue = serial("mover"), first = serial("first"), second = serial("second");
    dispatch_set_target_queue(queue, first);
    dispatch_async_f(queue, first, assert_on);
    drain(queue);
    dispatch_set_target_queue(queue, second);
    dispatch_async_f(queue, second, assert_on);
    dispatch_async_f(queue, first, assert_off);
    drain(queue);
    dispatch_set_target_queue(queue, DISPATCH_TARGET_QUEUE_DEFAULT);
    dispatch_sync_f(queue, second, assert_off);
}

static void retargeting_a_busy_queue_keeps_its_order(void) {
    dispatch_queue_t queue = serial("mover"), target = serial("target");
    occupy(queue, &gate);
    dispatch_async_f(queue, "a", note);
    dispatch_set_target_queue(queue, target);
    dispatch_async_f(queue, target, assert_on);
    dispatch_async_f(queue, "b", note);
    open_gate(&gate);
    WAIT_FOR_TRACE("ab");
}

static void retargeting_lets_go_of_the_old_target(void) {
    static atomic_int finalized;
    dispatch_queue_t queue = serial("mover"), old = serial("old");
    count_finalization(old, &finalized);
    dispatch_set_target_queue(queue, old);
    dispatch_release(old);
    CHECK_STAYS(finalized, 0);
    dispatch_set_target_queue(queue, global());
    WAIT_FOR(finalized, 1);
}

static void an_inactive_queue_takes_its_backlog_to_the_new_target(void) {
    static struct visit item;
    dispatch_queue_t queue = dispatch_queue_create("late", DISPATCH_QUEUE_SERIAL_INACTIVE);
    item.expected = serial("target");
    dispatch_async_f(queue, &item, visit);
    dispatch_set_target_queue(queue, item.expected);
    dispatch_activate(queue);
    WAIT_FOR(item.runs, 1);
}

static void an_endless_child_does_not_starve_its_sibling(void) {
    dispatch_queue_t base = serial("base");
    resubmit(serial_on(base));
    dispatch_async_f(serial_on(base), "a", note);
    WAIT_FOR_TRACE("a");
}

TEST_MAIN(
    CASE(a_serial_target_serialises_its_children),
    CASE(a_concurrent_target_runs_its_children_together_until_a_barrier),
    CASE(a_barrier_does_not_reach_the_target),
    CASE(suspending_a_target_holds_its_children),
    CASE(a_deep_chain_runs_items_and_frees_itself),
    CASE(later_items_follow_a_new_target),
    CASE(retargeting_a_busy_queue_keeps_its_order),
    CASE(retargeting_lets_go_of_the_old_target),
    CASE(an_inactive_queue_takes_its_backlog_to_the_new_target),
    CASE(an_endless_child_does_not_starve_its_sibling))
