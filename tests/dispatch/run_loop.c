/* The main queue inside the program's own loop. */
#include "support.h"
#include <poll.h>

#define MAIN dispatch_get_main_queue()

static bool ready_within(int ms) {
    struct pollfd handle = { .fd = _dispatch_get_main_queue_handle_4CF(), .events = POLLIN };
    int ready = poll(&handle, 1, ms);
    CHECK_SYS(ready);
    return ready;
}

static void turn(void) {
    CHECK(ready_within(WAIT_LIMIT_MS));
    _dispatch_main_queue_callback_4CF(NULL);
}

static void there_is_one_handle_and_it_closes_on_exec(void) {
    int handle = _dispatch_get_main_queue_handle_4CF();
    CHECK_EQ(_dispatch_get_main_queue_port_4CF(), handle);
    CHECK_EQ(fcntl(handle, F_GETFD), FD_CLOEXEC);
    CHECK(!ready_within(0));
    _dispatch_main_queue_callback_4CF(NULL);
}

static void the_callback_runs_the_items_and_clears_the_handle(void) {
    CHECK(!ready_within(0));
    dispatch_async_f(MAIN, "a", note);
    dispatch_async_f(MAIN, "b", note);
    CHECK_STAYS(trace_length, 0);
    turn();
    CHECK_STR(trace, "ab");
    CHECK(!ready_within(0));
}

static void items_from_before_the_handle_existed_make_it_ready(void) {
    dispatch_async_f(MAIN, "a", note);
    turn();
    CHECK_STR(trace, "a");
}

static void the_loop_may_read_the_handle_itself(void) {
    for (int round = 1; round <= 3; round++) {
        dispatch_async_f(MAIN, "a", note);
        CHECK(ready_within(WAIT_LIMIT_MS));
        CHECK_EQ(read(_dispatch_get_main_queue_handle_4CF(), &(uint64_t){ 0 }, 8), 8);
        _dispatch_main_queue_callback_4CF(NULL);
        CHECK_EQ(trace_length, round);
    }
}

static void an_endless_stream_of_items_still_returns_to_the_loop(void) {
    resubmit(MAIN);
    for (int i = 0; i < 3; i++) turn();
}

static void sync_with_main(void *id) { dispatch_sync_f(MAIN, id, store_thread_id); }

static void other_threads_and_timers_wake_the_loop(void) {
    static atomic_int id;
    dispatch_async_f(global(), &id, sync_with_main);
    while (!id) turn();
    CHECK_EQ(id, gettid());
    dispatch_after_f(in_ms(5), MAIN, "a", note);
    while (!trace_length) turn();
}

static void call_back_from_within(UNUSED void *context) {
    _dispatch_main_queue_callback_4CF(NULL);
    note("a");
}

static void a_nested_loop_does_not_break_serial_order(void) {
    dispatch_async_f(MAIN, NULL, call_back_from_within);
    dispatch_async_f(MAIN, "b", note);
    while (trace_length < 2) turn();
    CHECK_STR(trace, "ab");
}

TEST_MAIN(
    CASE(there_is_one_handle_and_it_closes_on_exec),
    CASE(the_callback_runs_the_items_and_clears_the_handle),
    CASE(items_from_before_the_handle_existed_make_it_ready),
    CASE(the_loop_may_read_the_handle_itself),
    CASE(an_endless_stream_of_items_still_returns_to_the_loop),
    CASE(other_threads_and_timers_wake_the_loop),
    CASE(a_nested_loop_does_not_break_serial_order))
