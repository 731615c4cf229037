/* A source that records what it is told, and checks the order of its handlers. */
#ifndef TESTS_DISPATCH_PROBE_H
#define TESTS_DISPATCH_PROBE_H

#include "support.h"

struct probe {
    void (*action)(struct probe *); /* optional: runs in the event handler, after `last` is set */
    dispatch_source_t source;
    atomic_int registered, events, cancelled, in_handler;
    atomic_ulong last, sum, bits; /* of the events' data */
};

static inline void probe_registered(void *context) {
    struct probe *probe = context;
    CHECK_EQ(probe->events, 0);
    CHECK_EQ(probe->registered++, 0);
}

static inline void probe_event(void *context) {
    struct probe *probe = context;
    CHECK_EQ(probe->in_handler++, 0);
    CHECK(probe->registered && !probe->cancelled);
    unsigned long data = dispatch_source_get_data(probe->source);
    probe->last = data;
    if (probe->action) probe->action(probe);
    probe->in_handler--;
    probe->bits |= data;
    probe->sum += data;
    probe->events++;
}

static inline void probe_cancelled(void *context) {
    struct probe *probe = context;
    CHECK(!probe->in_handler && dispatch_source_testcancel(probe->source));
    CHECK_EQ(probe->cancelled++, 0);
}

/* Leaves the source inactive. */
static inline void probe_create(struct probe *probe, dispatch_source_type_t type, uintptr_t handle,
                                uintptr_t mask, dispatch_queue_t queue) {
    probe->source = dispatch_source_create(type, handle, mask, queue);
    CHECK(probe->source);
    dispatch_set_context(probe->source, probe);
    dispatch_source_set_registration_handler_f(probe->source, probe_registered);
    dispatch_source_set_event_handler_f(probe->source, probe_event);
    dispatch_source_set_cancel_handler_f(probe->source, probe_cancelled);
}

static inline void probe_activate(struct probe *probe) {
    dispatch_activate(probe->source);
    WAIT_FOR(probe->registered, 1);
}

static inline void probe_start(struct probe *probe, dispatch_source_type_t type, uintptr_t handle,
                               uintptr_t mask) {
    probe_create(probe, type, handle, mask, global());
    probe_activate(probe);
}

static inline void probe_stop(struct probe *probe) {
    dispatch_source_cancel(probe->source);
    WAIT_FOR(probe->cancelled, 1);
    dispatch_release(probe->source);
}

static inline int probe_fd(struct probe *probe) {
    return (int)dispatch_source_get_handle(probe->source);
}

/* An action. */
static inline void cancel_self(struct probe *probe) { dispatch_source_cancel(probe->source); }

#endif
