/* Threads that take turns without ThreadSanitizer's knowledge, and data for them to share. */
#ifndef TESTS_THREAD_SANITIZER_SUPPORT_H
#define TESTS_THREAD_SANITIZER_SUPPORT_H

#include "dispatch/support.h"

const char *__tsan_default_options(void) { return "halt_on_error=1 atexit_sleep_ms=0"; }

static volatile long shared;
static atomic_int steps;

/* Relaxed, so that it orders nothing. */
static inline void step(void) { atomic_fetch_add_explicit(&steps, 1, memory_order_relaxed); }

static inline void await_step(int number) {
    WAIT_FOR(atomic_load_explicit(&steps, memory_order_relaxed), number);
}

static inline void touch(UNUSED void *context) {
    shared++;
    step();
}

static inline void look(UNUSED void *context) {
    (void)shared;
    step();
}

struct errand {
    void (*body)(void *);
    void *context;
    int after_step;
};

static inline void *run_errand(void *context) {
    struct errand errand = *(struct errand *)context;
    free(context);
    await_step(errand.after_step);
    errand.body(errand.context);
    /* A later thread could take over this one's identity, and with it its history. */
    for (;;) pause();
    return NULL;
}

/* Runs `body` on a thread of its own, once that many steps have been taken. */
static inline void after_step(int number, void (*body)(void *), void *context) {
    pthread_t thread;
    struct errand *errand = malloc(sizeof *errand);
    *errand = (struct errand){ body, context, number };
    CHECK_EQ(pthread_create(&thread, NULL, run_errand, errand), 0);
}

static inline void touch_in_sync(void *queue) { dispatch_sync_f(queue, NULL, touch); }
static inline void touch_in_barrier(void *queue) { dispatch_barrier_sync_f(queue, NULL, touch); }
static inline void look_in_sync(void *queue) { dispatch_sync_f(queue, NULL, look); }

#endif
