/* Serial queues: one item at a time, first in, first out. */
#include "support.h"

static struct gate gate;
static dispatch_queue_t queue;

enum { PRODUCERS = 4, EACH = 5000 };
static uintptr_t next_of[PRODUCERS]; /* plain, because the queue is the lock */

static void take_turn(void *ticket) {
    CHECK_EQ(next_of[(uintptr_t)ticket / EACH]++, (uintptr_t)ticket % EACH);
}

static void produce(void *producer) {
    for (uintptr_t i = 0; i < EACH; i++) {
        void *ticket = (void *)((uintptr_t)producer * EACH + i);
        (i % 50 == 7 ? dispatch_sync_f : dispatch_async_f)(queue, ticket, take_turn);
    }
}

static void each_producer_keeps_its_order(void) {
    struct thread threads[PRODUCERS];
    queue = serial("order");
    for (uintptr_t i = 0; i < PRODUCERS; i++) start_thread(&threads[i], produce, (void *)i);
    for (int i = 0; i < PRODUCERS; i++) join_thread(&threads[i]);
    drain(queue);
    for (int i = 0; i < PRODUCERS; i++) CHECK_EQ(next_of[i], EACH);
}

static void items_never_overlap(void) {
    static struct overlap overlap;
    queue = serial("exclusive");
    for (int i = 0; i < 50; i++) {
        submit(queue, 2, doze, &overlap);
        dispatch_barrier_async_f(queue, &overlap, doze);
        dispatch_sync_f(queue, &overlap, doze);
    }
    CHECK_EQ(overlap.done, 200);
    CHECK_EQ(overlap.peak, 1);
}

static void async_never_runs_on_the_caller(void) {
    static atomic_int id;
    dispatch_async_f(serial("idle"), &id, store_thread_id);
    WAIT_UNTIL(id);
    CHECK(id != gettid());
}

static void submit_to_own_queue(UNUSED void *context) {
    dispatch_async_f(queue, "b", note);
    sleep_ms(5);
    note("a");
}

static void an_item_submitted_from_within_waits(void) {
    queue = serial("self");
    dispatch_async_f(queue, NULL, submit_to_own_queue);
    WAIT_FOR_TRACE("ab");
    dispatch_sync_f(queue, NULL, submit_to_own_queue);
    WAIT_FOR_TRACE("abab");
}

static void queues_are_independent(void) {
    occupy(serial("stuck"), &gate);
    dispatch_async_f(serial("free"), "a", note);
    WAIT_FOR_TRACE("a");
}

TEST_MAIN(
    CASE(each_producer_keeps_its_order),
    CASE(items_never_overlap),
    CASE(async_never_runs_on_the_caller),
    CASE(an_item_submitted_from_within_waits),
    CASE(queues_are_independent))
