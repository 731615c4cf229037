/* Semaphores. */
#include "support.h"

static dispatch_semaphore_t semaphore;
static atomic_int taken;

static void take(UNUSED void *context) {
    CHECK_EQ(dispatch_semaphore_wait(semaphore, DISPATCH_TIME_FOREVER), 0);
    taken++;
}

static int take_all(void) {
    int value = 0;
    while (dispatch_semaphore_wait(semaphore, DISPATCH_TIME_NOW) == 0) value++;
    return value;
}

static void a_negative_value_gives_null(void) {
    CHECK_EQ(dispatch_semaphore_create(-1), NULL);
}

static void counts_down_and_up(void) {
    semaphore = dispatch_semaphore_create(3);
    CHECK_EQ(take_all(), 3);
    for (int i = 0; i < 5; i++) CHECK_EQ(dispatch_semaphore_signal(semaphore), 0);
    CHECK_EQ(take_all(), 5);
}

static void a_value_beyond_32_bits_is_kept(void) {
    semaphore = dispatch_semaphore_create(INTPTR_MAX / 2 + 1);
    for (int i = 0; i < 3; i++) CHECK_EQ(dispatch_semaphore_wait(semaphore, DISPATCH_TIME_NOW), 0);
}

static void a_timeout_is_never_early_and_takes_nothing(void) {
    semaphore = dispatch_semaphore_create(0);
    for (size_t i = 0; i < COUNT_OF(clocks); i++) {
        struct deadline deadline = deadline_in_ms(clocks[i], 10);
        CHECK(dispatch_semaphore_wait(semaphore, deadline.when) != 0);
        CHECK(has_come(&deadline));
    }
    CHECK_EQ(dispatch_semaphore_signal(semaphore), 0);
    CHECK_EQ(take_all(), 1);
}

static void each_signal_wakes_one_waiter(void) {
    struct thread waiters[3];
    semaphore = dispatch_semaphore_create(0);
    for (int i = 0; i < 3; i++) start_blocked_thread(&waiters[i], take, NULL);
    for (int i = 1; i <= 3; i++) {
        CHECK(dispatch_semaphore_signal(semaphore) != 0);
        WAIT_FOR(taken, i);
        CHECK_STAYS(taken, i);
    }
    for (int i = 0; i < 3; i++) join_thread(&waiters[i]);
}

static void on_signal(UNUSED int number) { note("s"); }

static void a_signal_handler_does_not_end_a_wait(void) {
    struct thread waiter;
    CHECK_SYS(sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = on_signal }, NULL));
    semaphore = dispatch_semaphore_create(0);
    start_blocked_thread(&waiter, take, NULL);
    CHECK_EQ(pthread_kill(waiter.handle, SIGUSR1), 0);
    WAIT_FOR_TRACE("s");
    CHECK_STAYS(taken, 0);
    dispatch_semaphore_signal(semaphore);
    join_thread(&waiter);
}

static void doze_with_permit(void *overlap) {
    take(NULL);
    doze(overlap);
    dispatch_semaphore_signal(semaphore);
}

static void limits_how_many_are_inside(void) {
    static struct overlap overlap;
    semaphore = dispatch_semaphore_create(2);
    submit(global(), 100, doze_with_permit, &overlap);
    WAIT_FOR(overlap.done, 100);
    CHECK(overlap.peak <= 2);
}

static void take_impatiently(void *stop) {
    while (!*(atomic_int *)stop)
        taken += dispatch_semaphore_wait(semaphore, dispatch_time(DISPATCH_TIME_NOW, 20000)) == 0;
}

static void signals_that_race_with_timeouts_are_neither_lost_nor_doubled(void) {
    static atomic_int stop;
    struct thread takers[3];
    semaphore = dispatch_semaphore_create(0);
    for (int i = 0; i < 3; i++) start_thread(&takers[i], take_impatiently, &stop);
    for (int i = 0; i < 1000; i++, sleep_us(20)) dispatch_semaphore_signal(semaphore);
    stop = 1;
    for (int i = 0; i < 3; i++) join_thread(&takers[i]);
    CHECK_EQ(taken + take_all(), 1000);
}

static void give(void *own_semaphore) { dispatch_semaphore_signal(own_semaphore); }

static void a_waiter_may_release_it_as_soon_as_it_wakes(void) {
    for (int i = 0; i < 2000; i++) {
        semaphore = dispatch_semaphore_create(0);
        dispatch_async_f(global(), semaphore, give);
        take(NULL);
        dispatch_release(semaphore);
    }
}

TEST_MAIN(
    CASE(a_negative_value_gives_null),
    CASE(counts_down_and_up),
    CASE(a_value_beyond_32_bits_is_kept),
    CASE(a_timeout_is_never_early_and_takes_nothing),
    CASE(each_signal_wakes_one_waiter),
    CASE(a_signal_handler_does_not_end_a_wait),
    CASE(limits_how_many_are_inside),
    CASE(signals_that_race_with_timeouts_are_neither_lost_nor_doubled),
    CASE(a_waiter_may_release_it_as_soon_as_it_wakes))
