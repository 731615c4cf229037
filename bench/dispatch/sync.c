/* Queues and semaphores that callers wait on. */
#include "common.h"

enum { THREADS = 4, CALLS_PER_WRITE = 20 };

static dispatch_queue_t queue;
static long calls;

static void call_sync(void) {
    for (long i = 0; i < calls; i++)
        dispatch_sync_f(queue, NULL, count_guarded);
}

WORKLOAD(sync_alone, "ns/call") {
    queue = serial_queue();
    calls = scaled(20000000);
    /* Once there is a second thread, the C library stops skipping its atomic operations. */
    dispatch_async_f(queue, NULL, signal_done);
    await_done(1);
    double start = now_ns();
    call_sync();
    drain(queue, calls);
    return (now_ns() - start) / calls;
}

static double time_threads(void (*body)(void), long writes_each) {
    double start = now_ns();
    run_on_threads(THREADS, body);
    drain(queue, THREADS * writes_each);
    return (now_ns() - start) / (THREADS * calls);
}

WORKLOAD(sync_contended, "ns/call") {
    queue = serial_queue();
    calls = scaled(50000);
    return time_threads(call_sync, calls);
}

static void count_slowly(void *unused) {
    compute(1000);
    count_guarded(unused);
}

static void call_sync_slowly(void) {
    for (long i = 0; i < calls; i++)
        dispatch_sync_f(queue, NULL, count_slowly);
}

/* Long enough that the threads are sure to meet, which in sync_contended they may not. */
WORKLOAD(sync_heavy, "ns/call") {
    queue = serial_queue();
    calls = scaled(20000);
    return time_threads(call_sync_slowly, calls);
}

static void call_sync_between_work(void) {
    for (long i = 0; i < calls; i++) {
        compute(1000);
        dispatch_sync_f(queue, NULL, count_guarded);
    }
}

/* A thread that backs off from the queue could have been computing. */
WORKLOAD(sync_between_work, "ns/call") {
    queue = serial_queue();
    calls = scaled(50000);
    return time_threads(call_sync_between_work, calls);
}

static void read_and_write(void) {
    for (long i = 1; i <= calls; i++) {
        if (i % CALLS_PER_WRITE == 0)
            dispatch_barrier_async_f(queue, NULL, count_guarded);
        else
            dispatch_sync_f(queue, NULL, do_nothing);
    }
}

WORKLOAD(read_mostly, "ns/call") {
    queue = concurrent_queue();
    calls = scaled(50000);
    return time_threads(read_and_write, calls / CALLS_PER_WRITE);
}

static void enter_next(void *rest) {
    dispatch_queue_t *queues = rest;
    dispatch_sync_f(queues[0], queues + 1, queues[1] ? enter_next : count_guarded);
}

WORKLOAD(sync_nested, "ns/call") {
    enum { DEPTH = 3 };
    dispatch_queue_t queues[DEPTH + 1] = { serial_queue(), serial_queue(), serial_queue() };
    calls = scaled(2000000);
    double start = now_ns();
    for (long i = 0; i < calls; i++)
        enter_next(queues);
    CHECK(guarded_count == calls);
    return (now_ns() - start) / (calls * DEPTH);
}

WORKLOAD(sync_hierarchy, "ns/call") {
    queue = serial_queue();
    for (int level = 0; level < 4; level++)
        queue = dispatch_queue_create_with_target("branch", NULL, queue);
    calls = scaled(1000000);
    double start = now_ns();
    for (long i = 0; i < calls; i++)
        dispatch_sync_f(queue, NULL, count_guarded);
    CHECK(guarded_count == calls);
    return (now_ns() - start) / calls;
}

/* Each sync finds an item ahead of it. */
WORKLOAD(async_then_sync, "ns/pair") {
    queue = serial_queue();
    calls = scaled(30000);
    double start = now_ns();
    for (long i = 1; i <= calls; i++) {
        dispatch_async_f(queue, NULL, count_guarded);
        drain(queue, i);
    }
    return (now_ns() - start) / calls;
}

WORKLOAD(semaphore_alone, "ns/pair") {
    dispatch_semaphore_t semaphore = dispatch_semaphore_create(0);
    calls = scaled(10000000);
    double start = now_ns();
    for (long i = 0; i < calls; i++) {
        dispatch_semaphore_signal(semaphore);
        CHECK(dispatch_semaphore_wait(semaphore, DISPATCH_TIME_NOW) == 0);
    }
    return (now_ns() - start) / calls;
}

static void answer(void *asked) {
    for (long i = 0; i < calls; i++) {
        dispatch_semaphore_wait(asked, DISPATCH_TIME_FOREVER);
        guarded_count++;
        signal_done(NULL);
    }
}

WORKLOAD(semaphore_ping_pong, "ns/round") {
    dispatch_semaphore_t asked = dispatch_semaphore_create(0);
    calls = scaled(20000);
    dispatch_async_f(global_queue(), asked, answer);
    double start = now_ns();
    for (long i = 1; i <= calls; i++) {
        dispatch_semaphore_signal(asked);
        await_done(1);
        CHECK(guarded_count == i);
    }
    return (now_ns() - start) / calls;
}

static void work_and_free_slot(void *unused) {
    compute(500);
    count_atomically(unused);
    signal_done(unused);
}

/* A semaphore keeps the producer at most a few items ahead. */
WORKLOAD(semaphore_throttle, "ns/item") {
    enum { SLOTS = 8 };
    long items = SLOTS + scaled(100000);
    double start = now_ns();
    for (long i = 0; i < items; i++) {
        if (i >= SLOTS) await_done(1);
        dispatch_async_f(global_queue(), NULL, work_and_free_slot);
    }
    await_done(SLOTS);
    CHECK(atomic_count == items);
    return (now_ns() - start) / items;
}
