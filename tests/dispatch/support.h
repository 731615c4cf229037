/* Shorthand for the dispatch tests. */
#ifndef TESTS_DISPATCH_SUPPORT_H
#define TESTS_DISPATCH_SUPPORT_H

#include "workqueue/items.h"
#include <dispatch/private.h>

static inline dispatch_queue_t global(void) { return dispatch_get_global_queue(0, 0); }

static inline dispatch_queue_t serial(const char *label) {
    return dispatch_queue_create(label, DISPATCH_QUEUE_SERIAL);
}

static inline dispatch_queue_t concurrent(const char *label) {
    return dispatch_queue_create(label, DISPATCH_QUEUE_CONCURRENT);
}

static inline dispatch_queue_t serial_on(dispatch_queue_t target) {
    return dispatch_queue_create_with_target("serial child", DISPATCH_QUEUE_SERIAL, target);
}

static inline dispatch_queue_t concurrent_on(dispatch_queue_t target) {
    return dispatch_queue_create_with_target("concurrent child", DISPATCH_QUEUE_CONCURRENT, target);
}

static inline dispatch_time_t in_ms(int64_t ms) {
    return dispatch_time(DISPATCH_TIME_NOW, ms * (int64_t)NSEC_PER_MSEC);
}

/* Now, on the clock that counts time spent suspended. Swift builds this value itself. */
#define BOOT_TIME_NOW (1ull << 63)

struct clock {
    clockid_t id;
    dispatch_time_t now;
};

static const struct clock clocks[3] = {
    { CLOCK_MONOTONIC, DISPATCH_TIME_NOW },
    { CLOCK_BOOTTIME, BOOT_TIME_NOW },
    { CLOCK_REALTIME, DISPATCH_WALLTIME_NOW },
};

/* One moment in two forms: for the library, and for checking that it has come. */
struct deadline {
    clockid_t clock;
    int64_t ns;
    dispatch_time_t when;
};

static inline struct deadline deadline_in_ms(struct clock clock, int64_t ms) {
    int64_t delta = ms * (int64_t)NSEC_PER_MSEC, ns = clock_ns(clock.id) + delta;
    return (struct deadline){ clock.id, ns, dispatch_time(clock.now, delta) };
}

static inline bool has_come(const struct deadline *deadline) {
    return clock_ns(deadline->clock) >= deadline->ns;
}

static inline void submit(dispatch_queue_t queue, int items, dispatch_function_t work,
                          void *context) {
    for (int i = 0; i < items; i++) dispatch_async_f(queue, context, work);
}

/* Returns once all that was submitted to a private queue has finished. */
static inline void drain(void *queue) { dispatch_barrier_sync_f(queue, NULL, nothing); }

/* Keeps one item running on `queue` until the gate is opened. */
static inline void occupy(dispatch_queue_t queue, struct gate *gate) {
    int arrived = gate->arrived;
    dispatch_async_f(queue, gate, sleep_at_gate);
    WAIT_FOR(gate->arrived, arrived + 1);
}

/* Keeps a queue busy for ever. */
static inline void resubmit(void *queue) { dispatch_async_f(queue, queue, resubmit); }

static inline void count_index(void *counter, UNUSED size_t index) { count(counter); }

static inline void assert_on(void *queue) { dispatch_assert_queue(queue); }
static inline void assert_off(void *queue) { dispatch_assert_queue_not(queue); }

/* An item that checks which queue it is on, and counts its runs. */
struct visit {
    dispatch_queue_t expected;
    atomic_int runs;
};

static inline void visit(void *context) {
    struct visit *visit = context;
    dispatch_assert_queue(visit->expected);
    visit->runs++;
}

/* Gives an object a finalizer that counts. */
static inline void count_finalization(dispatch_object_t object, atomic_int *counter) {
    dispatch_set_context(object, counter);
    dispatch_set_finalizer_f(object, count);
}

#endif
