/* pthread_workqueue workloads. */
#include "../harness.h"

#include <pthread_workqueue.h>
#include <semaphore.h>

static pthread_workqueue_t queue;
static _Alignas(128) atomic_long unfinished;
static _Alignas(128) sem_t all_finished;

static void finish(void *unused) {
    (void)unused;
    long left = --unfinished;
    CHECK(left >= 0);
    if (left == 0) sem_post(&all_finished);
}

/* The time to submit and run all the items. */
static double time_items(long count, void (*item)(void *)) {
    pthread_workqueue_attr_t attributes;
    CHECK(pthread_workqueue_init_np() == 0 && pthread_workqueue_attr_init_np(&attributes) == 0);
    CHECK(pthread_workqueue_create_np(&queue, &attributes) == 0);
    CHECK(sem_init(&all_finished, 0, 0) == 0);
    unfinished = count;
    double start = now_ns();
    while (count-- > 0)
        CHECK(pthread_workqueue_additem_np(queue, item, NULL, NULL, NULL) == 0);
    CHECK(sem_wait(&all_finished) == 0);
    return now_ns() - start;
}

WORKLOAD(add_item, "ns/item") {
    return time_items(scaled(1000000), finish) / scaled(1000000);
}

static void compute_and_finish(void *unused) {
    compute(5000);
    finish(unused);
}

WORKLOAD(heavy_items, "ns/item") {
    return time_items(scaled(50000), compute_and_finish) / scaled(50000);
}

static void sleep_and_finish(void *unused) {
    usleep(100000);
    finish(unused);
}

/* 100 ms, if the pool replaced every sleeping worker at once. */
WORKLOAD(blocked_items, "ms") {
    return time_items(scaled(48), sleep_and_finish) / 1e6;
}
