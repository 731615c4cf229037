/* Crowds of items that all wait, and that far outnumber the threads. Each waits for work that
 * itself never blocks, so the crowd must disperse under any thread cap. */
#ifndef TESTS_STRESS_CROWDS_H
#define TESTS_STRESS_CROWDS_H

#include "operations.h"

struct crowd {
    dispatch_queue_t home, shared;
    dispatch_semaphore_t go;
    atomic_int members, writes_submitted;
    int plain_writes;
};

static void leave_crowd(struct crowd *crowd) {
    if (atomic_fetch_sub(&crowd->members, 1) == 1) {
        dispatch_release(crowd->home);
        dispatch_release(crowd->shared);
        dispatch_release(crowd->go);
        free(crowd);
    }
    pay();
}

static void write_to_crowd(void *crowd) { ((struct crowd *)crowd)->plain_writes++; }

struct reading {
    struct crowd *crowd;
    int least;
};

static void read_crowd(void *context) {
    struct reading *reading = context;
    EXPECT(reading->crowd->plain_writes >= reading->least);
}

/* Waits for a serial queue's drain, or for a barrier that is ahead of the readers. */
static void write_then_read(void *context) {
    struct crowd *crowd = context;
    dispatch_barrier_async_f(crowd->shared, crowd, write_to_crowd);
    struct reading reading = { crowd, atomic_fetch_add(&crowd->writes_submitted, 1) + 1 };
    dispatch_sync_f(crowd->shared, &reading, read_crowd);
    leave_crowd(crowd);
}

static void signal_semaphore(void *semaphore) { dispatch_semaphore_signal(semaphore); }

static void await_own_child(void *context) {
    struct crowd *crowd = context;
    dispatch_semaphore_t done = dispatch_semaphore_create(0);
    dispatch_async_f(crowd->home, done, signal_semaphore);
    dispatch_semaphore_wait(done, DISPATCH_TIME_FOREVER);
    dispatch_release(done);
    leave_crowd(crowd);
}

static void await_go(void *context) {
    struct crowd *crowd = context;
    dispatch_semaphore_wait(crowd->go, DISPATCH_TIME_FOREVER);
    dispatch_semaphore_signal(crowd->go);
    leave_crowd(crowd);
}

static void give_go(void *crowd) {
    dispatch_semaphore_signal(((struct crowd *)crowd)->go);
    leave_crowd(crowd);
}

static bool gather_a_crowd(struct actor *actor) {
    static const dispatch_function_t waits[] = { write_then_read, write_then_read, await_own_child, await_go };
    if (!is_cap_small || !actor->driver || !one_in(actor, 16)) return false;
    struct crowd *crowd = zeroed(sizeof *crowd);
    int size = 1 + below(actor, 2 << below(actor, 8));
    qos_class_t qos = one_in(actor, 4) ? QOS_CLASS_USER_INITIATED : QOS_CLASS_DEFAULT;
    crowd->home = one_in(actor, 4) ? concurrent("crowd") : dispatch_get_global_queue(qos, 0);
    crowd->shared = one_in(actor, 2) ? serial("awaited") : concurrent("awaited");
    crowd->go = dispatch_semaphore_create(0);
    crowd->members = size + 1;
    ADD(world.owed, size + 1);
    submit(crowd->home, size, waits[below(actor, COUNT_OF(waits))], crowd);
    /* This serial item comes after all those that may wait for it. */
    dispatch_queue_t late = serial("late");
    dispatch_after_f(soon(actor), late, crowd, give_go);
    dispatch_release(late);
    return true;
}

#endif
