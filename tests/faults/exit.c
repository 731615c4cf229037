/* `exit` while work runs ends the process quietly, with the caller's status. */
#include "stress/play.h"

enum { STATUS = 7 };
static long operations_before_exit;

static void exit_in_time(UNUSED void *context) {
    WAIT_FOR(READ(operations_done), operations_before_exit);
    exit(STATUS);
}

/* By now the exiting thread has lost its thread-local values. */
static void use_dispatch_at_exit(void) {
    atomic_int ran = 0;
    dispatch_queue_t queue = serial("at exit");
    submit(queue, 1000, count, &ran);
    dispatch_apply_f(1000, global(), &ran, count_index);
    drain(queue);
    dispatch_release(queue);
    CHECK_EQ(ran, 2000);
}

static void exit_from_a_thread(void) {
    static struct thread thread;
    atexit(use_dispatch_at_exit);
    start_thread(&thread, exit_in_time, NULL);
    play(UINT64_MAX, (uint64_t)operations_before_exit, NULL);
}

static void exit_from_an_item(void) {
    atexit(use_dispatch_at_exit);
    dispatch_async_f(serial("exiting"), NULL, exit_in_time);
    play(UINT64_MAX, (uint64_t)operations_before_exit, NULL);
}

static void check_at_many_moments(void (*body)(void)) {
    for (operations_before_exit = 1; operations_before_exit < 5000; operations_before_exit *= 2) {
        struct outcome outcome = outcome_of(body);
        CHECK_STR(outcome.errors, "");
        CHECK_EQ(outcome.status, STATUS << 8);
    }
}

static void from_a_thread(void) { check_at_many_moments(exit_from_a_thread); }
static void from_an_item(void) { check_at_many_moments(exit_from_an_item); }

static atomic_int farewells;

static void say_farewell(void *queue) {
    submit(queue, 200, count, &farewells);
    dispatch_apply_f(100, global(), &farewells, count_index);
    drain(queue);
}

static pthread_key_t key;

static void end_with_a_destructor(void *queue) {
    say_farewell(queue);
    CHECK_EQ(pthread_setspecific(key, queue), 0);
}

static void a_thread_can_dispatch_while_it_ends(void) {
    struct thread thread;
    dispatch_queue_t queue = serial("farewell");
    CHECK_EQ(pthread_key_create(&key, say_farewell), 0);
    start_thread(&thread, end_with_a_destructor, queue);
    join_thread(&thread);
    CHECK_EQ(farewells, 600);
    dispatch_release(queue);
}

TEST_MAIN(CASE(from_a_thread), CASE(from_an_item), CASE(a_thread_can_dispatch_while_it_ends))
