/* Every copy that the library makes of a block is released: C++ captures show it. */
#include "check.h"
#include <Block.h>
#include <dispatch/dispatch.h>
#include <memory>

/* The blocks of `scenario` capture a counter, and must add `runs` to it and let go of it. */
template <typename Scenario> static void check_released(int runs, Scenario scenario) {
    auto counter = std::make_shared<atomic_int>(0);
    dispatch_queue_t queue = dispatch_queue_create("captures", DISPATCH_QUEUE_CONCURRENT);
    scenario(queue, counter);
    WAIT_FOR(*counter, runs);
    WAIT_UNTIL(counter.use_count() == 1);
    CHECK_EQ(*counter, runs);
    dispatch_release(queue);
}

using Counter = std::shared_ptr<atomic_int>;

static void after_items_have_run() {
    check_released(6, [](dispatch_queue_t queue, Counter counter) {
        dispatch_group_t group = dispatch_group_create();
        dispatch_block_t work = ^{ ++*counter; };
        dispatch_async(queue, work);
        dispatch_barrier_async(queue, work);
        dispatch_sync(queue, work);
        dispatch_after(dispatch_time(DISPATCH_TIME_NOW, NSEC_PER_MSEC), queue, work);
        dispatch_group_async(group, queue, work);
        dispatch_group_notify(group, queue, work);
        dispatch_release(group);
    });
}

static void with_a_block_object_whether_or_not_it_ran() {
    check_released(2, [](dispatch_queue_t queue, Counter counter) {
        dispatch_block_t work = ^{ ++*counter; };
        Block_release(dispatch_block_create(DISPATCH_BLOCK_DETACHED, work));
        dispatch_block_t object = dispatch_block_create(DISPATCH_BLOCK_DETACHED, work);
        dispatch_block_notify(object, queue, work);
        dispatch_async(queue, object);
        Block_release(object);
    });
}

/* Handlers often hold the last reference to their source, so cancelling must drop them. */
static void when_a_handler_is_replaced_or_its_source_cancelled() {
    static dispatch_source_t source;
    check_released(1, [](dispatch_queue_t queue, Counter counter) {
        source = dispatch_source_create(DISPATCH_SOURCE_TYPE_TIMER, 0, 0, queue);
        dispatch_source_set_event_handler(source, ^{ *counter += 10; });
        dispatch_source_set_event_handler(source, ^{ *counter += 100; });
        dispatch_source_set_cancel_handler(source, ^{ ++*counter; });
        dispatch_activate(source);
        dispatch_source_cancel(source);
    });
    dispatch_release(source);
}

TEST_MAIN(
    CASE(after_items_have_run),
    CASE(with_a_block_object_whether_or_not_it_ran),
    CASE(when_a_handler_is_replaced_or_its_source_cancelled))
