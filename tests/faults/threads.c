/* Dispatch when threads cannot be created. */
#include "stress/play.h"
#include <dlfcn.h>

static atomic_int allowance = INT_MAX, refusals, ran;
static bool is_erratic;

/* Takes the C library's place. Only the library's threads have attributes. */
int pthread_create(pthread_t *thread, const pthread_attr_t *attr, void *(*body)(void *),
                   void *context) {
    static atomic_ulong calls;
    uint64_t draw = calls++;
    if (attr && (is_erratic ? next_random(&draw) % 4 != 0 : allowance-- <= 0)) {
        refusals++;
        return EAGAIN;
    }
    __typeof__(pthread_create) *create = dlsym(RTLD_NEXT, "pthread_create");
    return create(thread, attr, body, context);
}

static void check_some_were_refused(void) { CHECK(refusals > 0); }

static void most_attempts_fail_under_stress(void) {
    is_erratic = true;
    play(20000, 3000, check_some_were_refused);
}

static void sync_and_apply_need_no_thread(void) {
    allowance = 0;
    dispatch_sync_f(serial("serial"), &ran, count);
    dispatch_apply_f(1000, global(), &ran, count_index);
    CHECK_EQ(ran, 1001);
}

static void allow_threads_later(UNUSED void *context) {
    sleep_ms(QUIET_MS);
    allowance = INT_MAX;
}

static struct thread allower;

static void wait_for_stranded_work(void) {
    dispatch_group_t group = dispatch_group_create();
    allowance = 0;
    dispatch_group_async_f(group, serial("serial"), &ran, count);
    dispatch_group_enter(group);
    dispatch_after_f(in_ms(1), global(), group, (dispatch_function_t)dispatch_group_leave);
    start_thread(&allower, allow_threads_later, NULL);
    CHECK_EQ(dispatch_group_wait(group, in_ms(WAIT_LIMIT_MS)), 0);
    CHECK_EQ(ran, 1);
    join_thread(&allower);
}

static void a_waiter_gets_stranded_work_going(void) {
    CHECK_WARNS(wait_for_stranded_work, "trainshed: cannot start a thread");
}

static void succeed(UNUSED void *context) { exit(0); }

static void run_main_with_stranded_work(void) {
    allowance = 0;
    dispatch_async_f(global(), NULL, succeed);
    start_thread(&allower, allow_threads_later, NULL);
    CHECK_EQ(pthread_detach(allower.handle), 0);
    dispatch_main();
}

static void so_does_dispatch_main(void) {
    CHECK_WARNS(run_main_with_stranded_work, "trainshed: cannot start a thread");
}

static void one_thread_serves_items_and_timers(void) {
    allowance = 1;
    for (int round = 1; round <= 20; round++) {
        submit(global(), 5, count, &ran);
        dispatch_after_f(in_ms(1), serial("later"), &ran, count);
        WAIT_FOR(ran, 6 * round);
    }
    check_some_were_refused();
}

/* The one thread is a worker, so there is no monitor to see that it has blocked. */
static void the_only_thread_blocks(void) {
    static struct gate gate;
    dispatch_group_t group = dispatch_group_create();
    use_one_cpu();
    allowance = 1;
    occupy(global(), &gate);
    dispatch_group_async_f(group, global(), &ran, count);
    start_thread(&allower, allow_threads_later, NULL);
    CHECK_EQ(dispatch_group_wait(group, in_ms(WAIT_LIMIT_MS)), 0);
    join_thread(&allower);
}

TEST_MAIN(
    CASE(most_attempts_fail_under_stress),
    CASE(sync_and_apply_need_no_thread),
    CASE(a_waiter_gets_stranded_work_going),
    CASE(so_does_dispatch_main),
    CASE(one_thread_serves_items_and_timers),
    CASE(the_only_thread_blocks))
