/* Shorthand for the workqueue tests. */
#ifndef TESTS_WORKQUEUE_SUPPORT_H
#define TESTS_WORKQUEUE_SUPPORT_H

#include "items.h"
#include <pthread_workqueue.h>

static inline pthread_workqueue_t queue_with(int priority, bool overcommit) {
    pthread_workqueue_attr_t attr;
    pthread_workqueue_t queue;
    CHECK_EQ(pthread_workqueue_init_np(), 0);
    CHECK_EQ(pthread_workqueue_attr_init_np(&attr), 0);
    CHECK_EQ(pthread_workqueue_attr_setqueuepriority_np(&attr, priority), 0);
    CHECK_EQ(pthread_workqueue_attr_setovercommit_np(&attr, overcommit), 0);
    CHECK_EQ(pthread_workqueue_create_np(&queue, &attr), 0);
    CHECK_EQ(pthread_workqueue_attr_destroy_np(&attr), 0);
    return queue;
}

static inline pthread_workqueue_t default_queue(void) {
    return queue_with(WORKQ_DEFAULT_PRIOQUEUE, false);
}

static inline void add(pthread_workqueue_t queue, int items, void (*work)(void *), void *context) {
    for (int i = 0; i < items; i++)
        CHECK_EQ(pthread_workqueue_additem_np(queue, work, context, NULL, NULL), 0);
}

static inline void check_items_run(pthread_workqueue_t queue) {
    atomic_int ran = 0;
    add(queue, 100, count, &ran);
    WAIT_FOR(ran, 100);
}

/* `work` must end in sleep_at_gate. More items than CPUs all get there. */
static inline void check_blocked_items_all_start(pthread_workqueue_t queue, void (*work)(void *)) {
    static struct gate gate;
    gate = (struct gate){ 0 };
    int items = cpu_count() + 8;
    add(queue, items, work, &gate);
    WAIT_FOR(gate.arrived, items);
    open_gate(&gate);
    WAIT_FOR(gate.passed, items);
}

#endif
