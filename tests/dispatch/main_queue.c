/* The main queue under dispatch_main. A case passes by reaching finish. */
#include "support.h"

#define MAIN dispatch_get_main_queue()

static void note_on_main(void *letter) {
    CHECK_EQ(gettid(), getpid());
    dispatch_assert_queue(MAIN);
    note(letter);
}

static void finish(void *expected_trace) {
    CHECK_STR(trace, expected_trace);
    exit(0);
}

static void items_wait_for_dispatch_main_and_run_in_order(void) {
    dispatch_release(MAIN);
    dispatch_async_f(MAIN, "a", note_on_main);
    dispatch_barrier_async_f(MAIN, "b", note_on_main);
    dispatch_async_f(MAIN, "ab", finish);
    CHECK_STAYS(trace_length, 0);
    dispatch_main();
}

static void call_the_main_thread(UNUSED void *context) {
    dispatch_queue_t child = concurrent_on(serial_on(MAIN));
    dispatch_async_f(MAIN, "a", note_on_main);
    dispatch_sync_f(MAIN, "b", note_on_main);
    dispatch_barrier_sync_f(MAIN, "c", note_on_main);
    dispatch_async_and_wait_f(MAIN, "d", note_on_main);
    dispatch_async_f(child, "e", note_on_main);
    dispatch_sync_f(child, "f", note_on_main);
    finish("abcdef");
}

static void sync_items_and_child_queues_run_on_the_main_thread(void) {
    dispatch_async_f(global(), NULL, call_the_main_thread);
    dispatch_main();
}

static void leave(void *group) {
    note_on_main("a");
    dispatch_group_leave(group);
}

static void timers_and_groups_reach_it(void) {
    dispatch_group_t group = dispatch_group_create();
    dispatch_group_enter(group);
    dispatch_group_notify_f(group, MAIN, "a", finish);
    dispatch_after_f(in_ms(10), MAIN, group, leave);
    dispatch_main();
}

static void inspect_then_terminate(UNUSED void *context) {
    char path[PATH_MAX];
    WAIT_UNTIL(thread_stat_has(getpid(), ") S "));
    CHECK_SYS(readlink("/proc/self/exe", path, sizeof path));
    WAIT_UNTIL(others_stay_asleep());
    note("a");
    CHECK_SYS(kill(getpid(), SIGTERM));
}

static void start_inspection(UNUSED void *context) {
    dispatch_async_f(global(), NULL, inspect_then_terminate);
}

static void the_process_sleeps_is_no_zombie_and_hears_signals(void) {
    signal(SIGTERM, SIG_IGN);
    dispatch_source_t source =
        dispatch_source_create(DISPATCH_SOURCE_TYPE_SIGNAL, SIGTERM, 0, MAIN);
    dispatch_set_context(source, "a");
    dispatch_source_set_registration_handler_f(source, start_inspection);
    dispatch_source_set_event_handler_f(source, finish);
    dispatch_activate(source);
    dispatch_main();
}

TEST_MAIN(
    CASE(items_wait_for_dispatch_main_and_run_in_order),
    CASE(sync_items_and_child_queues_run_on_the_main_thread),
    CASE(timers_and_groups_reach_it),
    CASE(the_process_sleeps_is_no_zombie_and_hears_signals))
