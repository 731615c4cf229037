/* Throughput of items that are submitted from outside the pool. */
#include "common.h"

enum { PRODUCERS = 4 };

static dispatch_queue_t queue;
static dispatch_group_t group;
static long share;

static void submit_share(void) {
    for (long i = 0; i < share; i++)
        dispatch_async_f(queue, NULL, count_guarded);
}

WORKLOAD(async_serial, "ns/item") {
    queue = serial_queue();
    share = scaled(2000000);
    double start = now_ns();
    submit_share();
    drain(queue, share);
    return (now_ns() - start) / share;
}

static double time_group(dispatch_queue_t target, long items, dispatch_function_t item) {
    group = dispatch_group_create();
    double start = now_ns();
    for (long i = 0; i < items; i++)
        dispatch_group_async_f(group, target, (void *)i, item);
    join(group, items);
    return (now_ns() - start) / items;
}

WORKLOAD(async_global, "ns/item") {
    return time_group(global_queue(), scaled(1000000), count_atomically);
}

WORKLOAD(async_concurrent, "ns/item") {
    return time_group(concurrent_queue(), scaled(500000), count_atomically);
}

static void heavy_item(void *index) {
    compute(5000);
    count_atomically(index);
}

WORKLOAD(async_heavy, "ns/item") {
    return time_group(global_queue(), scaled(50000), heavy_item);
}

static void uneven_item(void *index) {
    compute((long)index % 100 == 0 ? 200000 : 200);
    count_atomically(index);
}

WORKLOAD(async_uneven, "ns/item") {
    return time_group(global_queue(), scaled(100000), uneven_item);
}

WORKLOAD(producers_serial, "ns/item") {
    queue = serial_queue();
    share = scaled(250000);
    double start = now_ns();
    run_on_threads(PRODUCERS, submit_share);
    drain(queue, PRODUCERS * share);
    return (now_ns() - start) / (PRODUCERS * share);
}

static void submit_share_to_group(void) {
    for (long i = 0; i < share; i++)
        dispatch_group_async_f(group, global_queue(), NULL, count_atomically);
}

WORKLOAD(producers_global, "ns/item") {
    group = dispatch_group_create();
    share = scaled(250000);
    double start = now_ns();
    run_on_threads(PRODUCERS, submit_share_to_group);
    join(group, PRODUCERS * share);
    return (now_ns() - start) / (PRODUCERS * share);
}

/* A queue is made, used once and released. */
WORKLOAD(queue_lifetime, "ns/queue") {
    long queues = scaled(200000);
    group = dispatch_group_create();
    double start = now_ns();
    for (long i = 0; i < queues; i++) {
        queue = serial_queue();
        dispatch_group_async_f(group, queue, NULL, count_atomically);
        dispatch_release(queue);
    }
    join(group, queues);
    return (now_ns() - start) / queues;
}

/* Leaves that reach one serial root through two more levels, so the root guards the count. */
WORKLOAD(target_hierarchy, "ns/item") {
    enum { BRANCHING = 4, FIRST_LEAF = 1 + 4 + 16, LEAVES = 64 };
    dispatch_queue_t tree[FIRST_LEAF + LEAVES] = { serial_queue() };
    for (int i = 1; i < FIRST_LEAF + LEAVES; i++)
        tree[i] = dispatch_queue_create_with_target("branch", NULL, tree[(i - 1) / BRANCHING]);
    long items = scaled(500000);
    group = dispatch_group_create();
    double start = now_ns();
    for (long i = 0; i < items; i++)
        dispatch_group_async_f(group, tree[FIRST_LEAF + i % LEAVES], NULL, count_guarded);
    dispatch_group_wait(group, DISPATCH_TIME_FOREVER);
    CHECK(guarded_count == items);
    return (now_ns() - start) / items;
}
