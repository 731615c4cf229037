/* The main queue after the first thread has called pthread_exit. */
#include "support.h"

#define MAIN dispatch_get_main_queue()

static pthread_t first;

static void check_and_finish(UNUSED void *context) {
    dispatch_assert_queue(MAIN);
    CHECK_STR(trace, "ab");
    _exit(42);
}

static const char *scene;

/* With musl 1.2.3, a process that has only forked hangs once its first thread has exited. */
static void start_afresh(void) {
    CHECK_SYS(execl("/proc/self/exe", "main_thread_exit", scene, (char *)NULL));
}

/* A process whose last thread ends has the status 0, so that does not count as a success. */
static void check_finishes(const char *name) {
    scene = name;
    int status = run_in_child(start_afresh, STDERR_FILENO);
    CHECK(WIFEXITED(status) && WEXITSTATUS(status) == 42);
}

static void submit_and_exit(void) {
    dispatch_async_f(MAIN, "a", note);
    dispatch_async_f(MAIN, "b", note);
    dispatch_after_f(in_ms(20), MAIN, NULL, check_and_finish);
    pthread_exit(NULL);
}

static void items_and_timers_from_before_the_exit_run(void) { check_finishes("submit_and_exit"); }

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

static void items_from_after_the_exit_run(void) { check_finishes("exit_before_any_use"); }

int main(int argc, char **argv) {
    static const struct test_case cases[] = {
        CASE(items_and_timers_from_before_the_exit_run),
        CASE(items_from_after_the_exit_run),
    };
    const char *only = argc > 1 ? argv[1] : NULL;
    if (only && strcmp(only, "submit_and_exit") == 0) submit_and_exit();
    if (only && strcmp(only, "exit_before_any_use") == 0) exit_before_any_use();
    return run_cases(cases, COUNT_OF(cases), only);
}
