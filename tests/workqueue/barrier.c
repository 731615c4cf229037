/* The barrier of <trainshed.h>. */
#include "support.h"
#include <trainshed.h>

static trainshed_barrier_t barrier;

static void bad_arguments_are_refused(void) {
    CHECK_EQ(trainshed_barrier_create(&barrier, 0), EINVAL);
    CHECK_EQ(barrier, NULL);
    CHECK_EQ(trainshed_barrier_create(NULL, 1), EINVAL);
    CHECK_EQ(trainshed_barrier_wait(NULL), EINVAL);
    CHECK_EQ(trainshed_barrier_destroy(NULL), EINVAL);
}

static void a_lone_waiter_is_always_the_serial_thread(void) {
    CHECK_EQ(trainshed_barrier_create(&barrier, 1), 0);
    for (int round = 0; round < 3; round++)
        CHECK_EQ(trainshed_barrier_wait(barrier), TRAINSHED_BARRIER_SERIAL_THREAD);
    CHECK_EQ(trainshed_barrier_destroy(barrier), 0);
}

enum { PARTIES = 64, ROUNDS = 50 };
static atomic_int arrivals[ROUNDS], serial_threads[ROUNDS], finished;

static void meet_every_round(UNUSED void *context) {
    for (int round = 0; round < ROUNDS; round++) {
        arrivals[round]++;
        int result = trainshed_barrier_wait(barrier);
        CHECK_EQ(arrivals[round], PARTIES);
        if (result == TRAINSHED_BARRIER_SERIAL_THREAD) serial_threads[round]++;
        else CHECK_EQ(result, 0);
    }
    finished++;
}

static void more_items_than_cpus_meet_round_after_round(void) {
    CHECK_EQ(trainshed_barrier_create(&barrier, PARTIES), 0);
    add(default_queue(), PARTIES, meet_every_round, NULL);
    WAIT_FOR(finished, PARTIES);
    for (int round = 0; round < ROUNDS; round++) CHECK_EQ(serial_threads[round], 1);
    CHECK_EQ(trainshed_barrier_destroy(barrier), 0);
}

static void wait_once(void *own_barrier) {
    CHECK(trainshed_barrier_wait(own_barrier) <= 0);
    finished++;
}

static void destroy_is_refused_in_mid_round(void) {
    struct thread waiter;
    CHECK_EQ(trainshed_barrier_create(&barrier, 2), 0);
    start_blocked_thread(&waiter, wait_once, barrier);
    CHECK_EQ(trainshed_barrier_destroy(barrier), EBUSY);
    wait_once(barrier);
    join_thread(&waiter);
    CHECK_EQ(trainshed_barrier_destroy(barrier), 0);
}

static void any_waiter_may_destroy_it_at_once(void) {
    pthread_workqueue_t queue = default_queue();
    for (int round = 0; round < 300; round++) {
        CHECK_EQ(trainshed_barrier_create(&barrier, 4), 0);
        add(queue, 3, wait_once, barrier);
        wait_once(barrier);
        CHECK_EQ(trainshed_barrier_destroy(barrier), 0);
    }
    WAIT_FOR(finished, 300 * 4);
}

TEST_MAIN(
    CASE(bad_arguments_are_refused),
    CASE(a_lone_waiter_is_always_the_serial_thread),
    CASE(more_items_than_cpus_meet_round_after_round),
    CASE(destroy_is_refused_in_mid_round),
    CASE(any_waiter_may_destroy_it_at_once))
