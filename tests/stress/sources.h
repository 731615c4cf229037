/* What the stress program does with sources. */
#ifndef TESTS_STRESS_SOURCES_H
#define TESTS_STRESS_SOURCES_H

#include "operations.h"

enum kind { DATA, TIMER, READABLE, WRITABLE, KINDS };
enum phase { CREATED, REGISTERED, CANCELLED, FINALIZED };

/* A source that cancels itself once it has seen `goal` units, so a lost event is a hang. */
struct watcher {
    dispatch_source_t source;
    enum kind kind;
    int pipe[2];
    uint64_t random;
    unsigned long goal, seen;
    enum phase phase;
    bool has_cancelled_itself;
    atomic_int inside;
};

/* Sources with a pipe, which are kept well under the usual limit of descriptors. */
static atomic_int pipes;

static inline void enter_handler(struct watcher *watcher) { EXPECT(ADD(watcher->inside, 1) == 0); }
static inline void leave_handler(struct watcher *watcher) { ADD(watcher->inside, -1); }

static void on_registration(void *context) {
    struct watcher *watcher = context;
    enter_handler(watcher);
    EXPECT(watcher->phase == CREATED);
    watcher->phase = REGISTERED;
    leave_handler(watcher);
}

static void on_event(void *context) {
    struct watcher *watcher = context;
    struct actor actor = { next_random(&watcher->random), NULL, TIERS, 0 };
    unsigned long data = dispatch_source_get_data(watcher->source);
    enter_handler(watcher);
    EXPECT(watcher->phase == REGISTERED && !watcher->has_cancelled_itself && data > 0);
    if (watcher->kind == READABLE) EXPECT(read(watcher->pipe[0], &(char){ 0 }, 1) == 1);
    watcher->seen += watcher->kind == DATA ? data : 1;
    EXPECT(watcher->seen <= watcher->goal);
    dawdle(&actor);
    if (watcher->seen == watcher->goal) {
        watcher->has_cancelled_itself = true;
        dispatch_source_cancel(watcher->source);
    }
    leave_handler(watcher);
}

static void on_cancel(void *context) {
    struct watcher *watcher = context;
    enter_handler(watcher);
    EXPECT(watcher->phase < CANCELLED && dispatch_source_testcancel(watcher->source));
    watcher->phase = CANCELLED;
    /* The next source is likely to get the same number, and must not get this one's events. */
    if (watcher->kind == WRITABLE) CHECK_SYS(close(watcher->pipe[1]));
    leave_handler(watcher);
    dispatch_release(watcher->source);
}

static void finalize_watcher(void *context) {
    struct watcher *watcher = context;
    EXPECT(watcher->phase == CANCELLED && READ(watcher->inside) == 0);
    watcher->phase = FINALIZED;
    if (watcher->kind == READABLE) CHECK_SYS(close(watcher->pipe[1]));
    if (watcher->kind >= READABLE) {
        CHECK_SYS(close(watcher->pipe[0]));
        ADD(pipes, -1);
    }
    free(watcher);
    pay();
}

struct meddler {
    struct watcher *watcher;
    uint64_t random;
};

/* Gives the source one unit, and perhaps disturbs it. Each meddler has a reference. */
static void meddle(void *context) {
    struct watcher *watcher = ((struct meddler *)context)->watcher;
    struct actor actor = { ((struct meddler *)context)->random, NULL, TIERS, 0 };
    dispatch_source_t source = watcher->source;
    free(context);
    if (watcher->kind == DATA) dispatch_source_merge_data(source, 1);
    if (watcher->kind == READABLE) EXPECT(write(watcher->pipe[1], "", 1) == 1);
    switch (below(&actor, 12)) {
    case 0: dispatch_source_cancel(source); break;
    case 1: case 2: suspend_for_a_while(&actor, source); break;
    case 3: dispatch_set_target_queue(source, any_lane(&actor)->queue); break;
    case 4: dispatch_source_set_event_handler_f(source, on_event); break;
    case 5:
        if (watcher->kind == TIMER) dispatch_source_set_timer(source, soon(&actor), 50000, 0);
        break;
    }
    dispatch_release(source);
    pay();
}

static inline dispatch_source_t create_source(struct watcher *watcher, dispatch_queue_t queue) {
    enum { MOST_PIPES = 128 };
    if (watcher->kind >= READABLE && ADD(pipes, 1) >= MOST_PIPES) {
        ADD(pipes, -1);
        watcher->kind = DATA;
    }
    if (watcher->kind == DATA) return dispatch_source_create(DISPATCH_SOURCE_TYPE_DATA_ADD, 0, 0, queue);
    if (watcher->kind == TIMER) return dispatch_source_create(DISPATCH_SOURCE_TYPE_TIMER, 0, 0, queue);
    CHECK_SYS(pipe2(watcher->pipe, O_NONBLOCK));
    return watcher->kind == READABLE
        ? dispatch_source_create(DISPATCH_SOURCE_TYPE_READ, (uintptr_t)watcher->pipe[0], 0, queue)
        : dispatch_source_create(DISPATCH_SOURCE_TYPE_WRITE, (uintptr_t)watcher->pipe[1], 0, queue);
}

static bool source(struct actor *actor) {
    struct watcher *watcher = zeroed(sizeof *watcher);
    int goal = 1 + below(actor, 4);
    watcher->kind = one_in(actor, 2) ? DATA : (enum kind)below(actor, KINDS);
    watcher->random = next_random(&actor->random);
    watcher->goal = (unsigned long)goal;
    dispatch_queue_t queue = one_in(actor, 2) ? any_lane(actor)->queue : any_global(actor);
    dispatch_source_t source = watcher->source = create_source(watcher, queue);
    owe();
    dispatch_set_context(source, watcher);
    dispatch_set_finalizer_f(source, finalize_watcher);
    dispatch_source_set_registration_handler_f(source, on_registration);
    dispatch_source_set_event_handler_f(source, on_event);
    dispatch_source_set_cancel_handler_f(source, on_cancel);
    if (watcher->kind == TIMER)
        dispatch_source_set_timer(source, soon(actor), (uint64_t)below(actor, 100000), 0);
    while (goal--) {
        struct meddler *meddler = zeroed(sizeof *meddler);
        *meddler = (struct meddler){ watcher, next_random(&actor->random) };
        dispatch_retain(source);
        owe();
        if (one_in(actor, 4)) meddle(meddler);
        else dispatch_async_f(any_global(actor), meddler, meddle);
    }
    dispatch_activate(source);
    return true;
}

#endif
