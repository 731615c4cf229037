/* Chains of small items on a concurrent queue as wide as the CPUs, which is how Swift runs tasks. */
#include "common.h"

void dispatch_queue_set_width(dispatch_queue_t queue, long width);

static dispatch_queue_t executor;

static void step(void *left) {
    if (left) dispatch_async_f(executor, (void *)((intptr_t)left - 1), step);
    else signal_done(NULL);
}

static double run_chains(dispatch_queue_t queue, long chains) {
    long steps = scaled(1000000) / chains + 1;
    executor = queue;
    double start = now_ns();
    for (long chain = 0; chain < chains; chain++) step((void *)steps);
    await_done(chains);
    return (now_ns() - start) / (double)(steps * chains);
}

static dispatch_queue_t narrow_queue(void) {
    dispatch_queue_t queue = concurrent_queue();
    dispatch_queue_set_width(queue, sysconf(_SC_NPROCESSORS_ONLN));
    return queue;
}

WORKLOAD(narrow_one_chain, "ns/item") { return run_chains(narrow_queue(), 1); }
WORKLOAD(narrow_many_chains, "ns/item") { return run_chains(narrow_queue(), 200); }
WORKLOAD(global_many_chains, "ns/item") { return run_chains(global_queue(), 200); }

static dispatch_queue_t legacy;

static void cross(void *left) {
    intptr_t hops = (intptr_t)left;
    if (hops) dispatch_async_f(hops % 2 ? legacy : executor, (void *)(hops - 1), cross);
    else signal_done(NULL);
}

/* A task that hands a piece of work to a serial queue and goes on with the result, over and over. */
WORKLOAD(narrow_via_serial, "ns/hop") {
    long hops = scaled(50000);
    executor = narrow_queue();
    legacy = serial_queue();
    double start = now_ns();
    cross((void *)hops);
    await_done(1);
    return (now_ns() - start) / (double)hops;
}
