/* The main queue after the first thread has called pthread_exit. */
#include "support.h"

#define MAIN dispatch_get_main_queue()

static pthread_t first;

static void check_and_finish(UNUSED void *context) {
    dispatch_assert_queue(MAIN);
    CHECK_STR(trace, "ab");
    _exit(42);
}

/* A process whose last thread ends has the status 0, so that does not count as a success. */
static void check_finishes(void (*body)(void)) {
    int status = run_in_child(body, STDERR_FILENO);
    CHECK(WIFEXITED(status) && WEXITSTATUS(status) == 42);
}

static void submit_and_exit(void) {
    dispatch_async_f(MAIN, "a", note);
    dispatch_async_f(MAIN, "b", note);
    dispatch_after_f(in_ms(20), MAIN, NULL, check_and_finish);
    pthread_exit(NULL);
}

static void items_and_timers_from_before_the_exit_run(void) { check_finishes(submit_and_exit); }

static void submit_after_the_exit(UNUSED void *context) {
    CHECK_EQ(pthread_join(first, NULL), 0);
    dispatch_async_f(MAIN, "a", note);
    dispatch_sync_f(MAIN, "b", note);
    dispatch_async_f(serial_on(MAIN), NULL, check_and_finish);
}

static void exit_before_any_use(void) {
    static struct thread other;
    first = pthread_self();
    start_thread(&other, submit_after_the_exit, NULL);
    pthread_exit(NULL);
}

static void items_from_after_the_exit_run(void) { check_finishes(exit_before_any_use); }

TEST_MAIN(
    CASE(items_and_timers_from_before_the_exit_run),
    CASE(items_from_after_the_exit_run))
