/* How the pool responds when it is idle or blocked. */
#include "common.h"

static void note_time(void *when) {
    *(double *)when = now_ns();
    signal_done(NULL);
}

static double median_us(double (*sample_ns)(void)) {
    long count = scaled(300);
    double *samples = allocate(count, sizeof *samples);
    for (long i = 0; i < count; i++) {
        samples[i] = sample_ns();
        CHECK(samples[i] >= 0);
    }
    return median(samples, count) / 1e3;
}

static double wake_idle_pool(void) {
    usleep(2000);
    double ran = 0, submitted = now_ns();
    dispatch_async_f(global_queue(), &ran, note_time);
    await_done(1);
    return ran - submitted;
}

WORKLOAD(wake_latency, "us") {
    return median_us(wake_idle_pool);
}

static double fire_one_timer(void) {
    const int64_t delay = 2 * NSEC_PER_MSEC;
    double fired = 0;
    dispatch_source_t timer =
        new_source(DISPATCH_SOURCE_TYPE_TIMER, 0, global_queue(), &fired, note_time);
    double due = now_ns() + delay;
    dispatch_time_t start = dispatch_time(DISPATCH_TIME_NOW, delay);
    dispatch_source_set_timer(timer, start, DISPATCH_TIME_FOREVER, 0);
    dispatch_activate(timer);
    await_done(1);
    dispatch_source_cancel(timer);
    dispatch_release(timer);
    return fired - due;
}

WORKLOAD(timer_lateness, "us") {
    return median_us(fire_one_timer);
}

/* Processor time under a light load, which is where spinning shows. */
WORKLOAD(trickle_cpu, "us/item") {
    dispatch_queue_t queue = serial_queue();
    long items = scaled(1000);
    double start = cpu_ns();
    for (long i = 0; i < items; i++) {
        dispatch_async_f(queue, NULL, count_guarded);
        usleep(500);
    }
    drain(queue, items);
    return (cpu_ns() - start) / items / 1e3;
}

static void sleep_unannounced(void *unused) {
    usleep(100000);
    count_atomically(unused);
}

/* 100 ms, if the pool replaced every sleeping worker at once. */
WORKLOAD(blocked_items, "ms") {
    dispatch_group_t group = dispatch_group_create();
    double start = now_ns();
    for (long i = 0; i < scaled(48); i++)
        dispatch_group_async_f(group, global_queue(), NULL, sleep_unannounced);
    join(group, scaled(48));
    return (now_ns() - start) / 1e6;
}
