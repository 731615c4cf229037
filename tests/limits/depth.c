/* A chain of targets may be as deep as memory allows, whatever the stack of the thread that uses it. */
#include "dispatch/support.h"

enum { DEPTH = 100000, SMALL_STACK = 128 << 10 };

static atomic_int ran, finalized;
static dispatch_queue_t middle;

static dispatch_queue_t chain_on(dispatch_queue_t base, int serial_one_in) {
    dispatch_queue_t tip = concurrent_on(base);
    count_finalization(tip, &finalized);
    for (int depth = 1; depth < DEPTH; depth++) {
        dispatch_queue_t next = depth % serial_one_in ? concurrent_on(tip) : serial_on(tip);
        if (depth == DEPTH / 2) middle = next;
        dispatch_release(tip);
        tip = next;
    }
    return tip;
}

/* An item is promised a stack of its own size, however deep it is nested. */
static void use_stack(void *counter) {
    volatile char stack[512 << 10];
    for (size_t i = 0; i < sizeof stack; i += 1024) stack[sizeof stack - 1 - i] = 1;
    count(counter);
}

static void use_chain(void *tip) {
    dispatch_async_f(tip, &ran, use_stack);
    WAIT_FOR(ran, 1);
    dispatch_barrier_async_f(tip, &ran, use_stack);
    dispatch_sync_f(tip, &ran, use_stack);
    dispatch_apply_f(2, tip, &ran, count_index);
    CHECK_EQ(ran, 5);
    dispatch_release(tip);
    WAIT_FOR(finalized, 1);
}

static void use_from_a_small_stack(dispatch_queue_t tip) {
    struct thread thread;
    set_default_stack_size(SMALL_STACK);
    start_thread(&thread, use_chain, tip);
    CHECK_EQ(pthread_join(thread.handle, NULL), 0);
}

static void of_serial_queues(void) { use_from_a_small_stack(chain_on(NULL, 1)); }
static void of_concurrent_queues(void) { use_from_a_small_stack(chain_on(NULL, DEPTH)); }

static void use_chain_and_exit(void *tip) {
    use_chain(tip);
    exit(0);
}

static void of_both_on_the_main_queue(void) {
    dispatch_async_f(global(), chain_on(dispatch_get_main_queue(), 3), use_chain_and_exit);
    dispatch_main();
}

static void sync_and_count(void *queue) { dispatch_sync_f(queue, &ran, count); }

/* Long enough for the waiter, which holds half of the chain, to look for a deadlock. */
static void a_long_wait_half_way_up(void) {
    struct thread thread;
    dispatch_queue_t tip = chain_on(NULL, 1);
    dispatch_suspend(middle);
    start_blocked_thread(&thread, sync_and_count, tip);
    sleep_ms(100);
    dispatch_resume(middle);
    join_thread(&thread);
    CHECK_EQ(ran, 1);
    dispatch_release(tip);
}

static void sync_again(void *queue) {
    if (++ran < DEPTH) dispatch_sync_f(queue, queue, sync_again);
}

static void a_short_chain_entered_over_and_over(void) {
    dispatch_queue_t base = concurrent("base"), tip = concurrent_on(base);
    sync_again(tip);
    CHECK_EQ(ran, DEPTH);
    dispatch_release(tip);
    dispatch_release(base);
}

static void close_the_chain(void) {
    dispatch_queue_t base = serial("base");
    dispatch_set_target_queue(base, chain_on(base, 2));
    sleep_ms(WAIT_LIMIT_MS);
}

static void a_cycle_is_refused(void) { CHECK_ABORTS(close_the_chain, "cycle", "\"base\""); }

TEST_MAIN(
    CASE(of_serial_queues),
    CASE(of_concurrent_queues),
    CASE(of_both_on_the_main_queue),
    CASE(a_long_wait_half_way_up),
    CASE(a_short_chain_entered_over_and_over),
    CASE(a_cycle_is_refused))
