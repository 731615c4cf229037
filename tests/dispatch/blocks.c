/* The block forms of the calls. */
#include "support.h"

static struct gate gate;

static void submitted_blocks_are_copied_with_what_they_capture(void) {
    dispatch_queue_t queue = serial("blocks");
    dispatch_suspend(queue);
    for (char *letter = "abc"; *letter; letter++) dispatch_async(queue, ^{ note(letter); });
    dispatch_resume(queue);
    dispatch_after(in_ms(1), queue, ^{ note("d"); });
    WAIT_FOR_TRACE("abcd");
}

static void waiting_forms_can_write_to_the_callers_variables(void) {
    dispatch_queue_t queue = concurrent("blocks");
    __block int value = 1;
    dispatch_barrier_async(queue, ^{ value += 1; });
    dispatch_sync(queue, ^{ value *= 10; });
    dispatch_barrier_sync(queue, ^{ dispatch_assert_queue_barrier(queue); value += 3; });
    dispatch_async_and_wait(queue, ^{ value *= 10; });
    dispatch_barrier_async_and_wait(queue, ^{ dispatch_assert_queue_barrier(queue); value += 4; });
    CHECK_EQ(value, 234);
}

static void apply_and_once(void) {
    static dispatch_once_t predicate;
    static atomic_int sum;
    __block int initialised = 0;
    dispatch_apply(100, DISPATCH_APPLY_AUTO, ^(size_t index) {
        dispatch_once(&predicate, ^{ initialised++; });
        sum += (int)index * initialised;
    });
    CHECK_EQ(sum, 4950);
}

static void groups(void) {
    dispatch_group_t group = dispatch_group_create();
    dispatch_group_async(group, global(), ^{ sleep_at_gate(&gate); note("a"); });
    dispatch_group_notify(group, global(), ^{ note("b"); });
    dispatch_notify(group, global(), ^{ note("b"); });
    CHECK(dispatch_wait(group, DISPATCH_TIME_NOW) != 0);
    open_gate(&gate);
    WAIT_FOR_TRACE("abb");
}

static void source_handlers(void) {
    dispatch_source_t source = dispatch_source_create(DISPATCH_SOURCE_TYPE_DATA_OR, 0, 0, NULL);
    dispatch_source_set_registration_handler(source, ^{
        note("a");
        dispatch_source_merge_data(source, 5);
    });
    dispatch_source_set_event_handler(source, NULL);
    dispatch_source_set_event_handler(source, ^{
        CHECK_EQ(dispatch_source_get_data(source), 5);
        note("b");
        dispatch_cancel(source);
    });
    dispatch_source_set_cancel_handler(source, ^{
        CHECK(dispatch_testcancel(source));
        dispatch_release(source);
        note("c");
    });
    dispatch_activate(source);
    WAIT_FOR_TRACE("abc");
}

TEST_MAIN(
    CASE(submitted_blocks_are_copied_with_what_they_capture),
    CASE(waiting_forms_can_write_to_the_callers_variables),
    CASE(apply_and_once),
    CASE(groups),
    CASE(source_handlers))
