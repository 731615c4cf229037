/* What the API does not order is still reported. */
#include "support.h"

#define RACE(name) \
    static void name##_body(void); \
    static void name(void) { \
        struct outcome outcome = outcome_of(name##_body); \
        if (!strstr(outcome.errors, "ThreadSanitizer: data race") || !strstr(outcome.errors, "touch")) \
            FAIL("no race was reported: %s", outcome.errors); \
    } \
    static void name##_body(void)

static void touch_second(UNUSED void *context) {
    await_step(1);
    touch(NULL);
}

RACE(a_submitter_and_its_item) {
    dispatch_async_f(serial("serial"), NULL, touch_second);
    touch(NULL);
    await_step(2);
}

RACE(two_items_of_a_global_queue) {
    after_step(1, touch_in_sync, global());
    dispatch_async_f(global(), NULL, touch);
    await_step(2);
}

static void touch_in_sync_and_step(void *queue) {
    touch_in_sync(queue);
    step();
}

/* The second starts after the first has ended, but only by chance. */
RACE(two_items_of_a_concurrent_queue) {
    dispatch_queue_t queue = concurrent("concurrent");
    after_step(0, touch_in_sync_and_step, queue);
    await_step(2);
    touch_in_sync(queue);
}

RACE(items_of_two_serial_queues) {
    dispatch_queue_t target = concurrent("target");
    after_step(0, touch_in_sync_and_step, serial_on(target));
    await_step(2);
    touch_in_sync(serial_on(target));
}

static void signal_and_touch(void *semaphore) {
    dispatch_semaphore_signal(semaphore);
    touch(NULL);
}

RACE(what_follows_a_signal) {
    dispatch_semaphore_t semaphore = dispatch_semaphore_create(0);
    after_step(0, signal_and_touch, semaphore);
    await_step(1);
    dispatch_semaphore_wait(semaphore, DISPATCH_TIME_FOREVER);
    touch(NULL);
}

static void touch_and_leave(void *group) {
    touch(NULL);
    dispatch_group_leave(group);
    step();
}

RACE(a_group_wait_that_timed_out) {
    dispatch_group_t group = dispatch_group_create();
    dispatch_group_enter(group);
    dispatch_group_enter(group);
    after_step(0, touch_and_leave, group);
    await_step(2);
    CHECK(dispatch_group_wait(group, in_ms(1)) != 0);
    touch(NULL);
}

TEST_MAIN(
    CASE(a_submitter_and_its_item),
    CASE(two_items_of_a_global_queue),
    CASE(two_items_of_a_concurrent_queue),
    CASE(items_of_two_serial_queues),
    CASE(what_follows_a_signal),
    CASE(a_group_wait_that_timed_out))
