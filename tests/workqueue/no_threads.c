/* Items outlast a time when no thread can be created. */
#include "support.h"
#include <dlfcn.h>

static atomic_int refusing, allowance, refusals, ran;

/* Takes the C library's place for the whole process. RLIMIT_NPROC would not bind root. */
int pthread_create(pthread_t *thread, const pthread_attr_t *attr, void *(*body)(void *),
                   void *context) {
    if (refusing && allowance-- <= 0) {
        refusals++;
        return EAGAIN;
    }
    __typeof__(pthread_create) *create = dlsym(RTLD_NEXT, "pthread_create");
    return create(thread, attr, body, context);
}

/* Starts the monitor and leaves every worker blocked, so that more work needs a new thread. */
static void block_the_pool(pthread_workqueue_t queue, struct gate *gate) {
    add(queue, cpu_count() + 1, sleep_at_gate, gate);
    WAIT_FOR(gate->arrived, cpu_count() + 1);
    refusing = 1;
    add(queue, worker_count(), sleep_at_gate, gate);
    add(queue, 10, count, &ran);
    WAIT_FOR(refusals, 1);
}

static void existing_workers_do_the_work(void) {
    static struct gate gate;
    block_the_pool(default_queue(), &gate);
    open_gate(&gate);
    WAIT_FOR(ran, 10);
}

static void the_pool_tries_again_by_itself(void) {
    static struct gate gate;
    block_the_pool(default_queue(), &gate);
    refusing = 0;
    WAIT_FOR(ran, 10);
}

static void allow_threads_soon(UNUSED void *context) {
    WAIT_FOR(refusals, 1);
    refusing = 0;
}

static void the_very_first_thread_is_refused(void) {
    struct thread allower;
    start_thread(&allower, allow_threads_soon, NULL);
    refusing = 1;
    add(default_queue(), 1, count, &ran);
    WAIT_FOR(ran, 1);
    join_thread(&allower);
}

/* This waits out the worker's five seconds. */
static void a_worker_leaves_although_there_is_no_monitor(void) {
    refusing = allowance = 1;
    add(default_queue(), 1, count, &ran);
    WAIT_FOR(ran, 1);
    WAIT_UNTIL(worker_count() == 0);
    CHECK(refusals > 0);
}

TEST_MAIN(
    CASE(existing_workers_do_the_work),
    CASE(the_pool_tries_again_by_itself),
    CASE(a_worker_leaves_although_there_is_no_monitor),
    CASE(the_very_first_thread_is_refused))
