/* A worker that has run a long chain of items keeps the next one to itself. It must not show. */
#include "support.h"

enum { HOPS = 2000, ROUNDS = 20 };

static dispatch_function_t at_the_end;
static atomic_int ran, started;
static struct gate gate;

static void hop(void *left) {
    if (left) dispatch_async_f(global(), (void *)((intptr_t)left - 1), hop);
    else at_the_end(NULL);
}

static void after_a_chain(dispatch_function_t last) {
    at_the_end = last;
    dispatch_async_f(global(), (void *)HOPS, hop);
}

static void submit_and_block(UNUSED void *context) {
    dispatch_async_f(global(), &ran, count);
    sleep_at_gate(&gate);
}

static void submit_and_spin(UNUSED void *context) {
    dispatch_queue_t queue = serial("kept");
    dispatch_async_f(queue, &ran, count);
    dispatch_release(queue);
    spin_at_gate(&gate);
}

static void the_item_runs_although_its_submitter_blocks(void) {
    after_a_chain(submit_and_block);
    WAIT_FOR(ran, 1);
    open_gate(&gate);
}

static void the_item_runs_although_its_submitter_has_the_only_cpu(void) {
    use_one_cpu();
    after_a_chain(submit_and_spin);
    WAIT_FOR(ran, 1);
    open_gate(&gate);
}

static void take_turn(void *turn) { CHECK_EQ(started++ % 3, (intptr_t)turn); }

/* The pauses give the monitor time to come by. */
static void submit_three_slowly(UNUSED void *context) {
    for (intptr_t turn = 0; turn < 3; turn++) {
        dispatch_async_f(global(), (void *)turn, take_turn);
        sleep_ms(2);
    }
}

static void one_worker_starts_items_in_order(void) {
    CHECK_SYS(setenv("TRAINSHED_MAX_THREADS", "1", 1));
    for (int round = 0; round < ROUNDS; round++) {
        after_a_chain(submit_three_slowly);
        WAIT_FOR(started, 6 * round + 3);
        /* The first of these finds the pool idle, and is given to the worker directly. */
        sleep_ms(2);
        for (intptr_t turn = 0; turn < 3; turn++) dispatch_async_f(global(), (void *)turn, take_turn);
        WAIT_FOR(started, 6 * round + 6);
    }
}

TEST_MAIN(
    CASE(the_item_runs_although_its_submitter_blocks),
    CASE(the_item_runs_although_its_submitter_has_the_only_cpu),
    CASE(one_worker_starts_items_in_order))
