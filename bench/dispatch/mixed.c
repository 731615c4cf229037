/* Urgent work beside bulk work, and items that block briefly. Delays are given as p50 and p99. */
#include "common.h"

#include <sys/socket.h>
#include <time.h>

enum { SHORT_US = 200, LONG_US = 20000 };

static double thread_cpu_ns(void) {
    struct timespec time;
    CHECK(clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time) == 0);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

static void burn_us(long us) {
    for (double end = thread_cpu_ns() + us * 1e3; thread_cpu_ns() < end;) compute(200);
}

static long cpus(void) { return sysconf(_SC_NPROCESSORS_ONLN); }

/* Loads, which keep every CPU busy until the process ends. */

static long load_us;

static void burn_again(void *queue) {
    burn_us(load_us);
    dispatch_async_f(queue, queue, burn_again);
}

static void load_global(long class, long us) {
    dispatch_queue_t queue = dispatch_get_global_queue(class, 0);
    load_us = us;
    for (long chain = 0; chain < 2 * cpus(); chain++) dispatch_async_f(queue, queue, burn_again);
}

static void load_serial(long queues) {
    load_us = 2000;
    while (queues-- > 0) {
        dispatch_queue_t queue = serial_queue();
        dispatch_async_f(queue, queue, burn_again);
    }
}

static void burn_index(void *unused, size_t index) {
    (void)unused, (void)index;
    burn_us(LONG_US);
}

static void apply_for_ever(void *unused) { dispatch_apply_f(1 << 30, global_queue(), unused, burn_index); }

/* Probes, each of which gives one delay in nanoseconds. */

static dispatch_queue_t urgent;
static double submitted_at, started;

static void note_start(void *unused) {
    started = now_ns();
    signal_done(unused);
}

static double probe_item(void) {
    double submitted = now_ns();
    dispatch_async_f(urgent, NULL, note_start);
    await_done(1);
    return started - submitted;
}

static double probe_timer(void) {
    double due = now_ns() + NSEC_PER_MSEC;
    dispatch_after_f(dispatch_time(DISPATCH_TIME_NOW, NSEC_PER_MSEC), urgent, NULL, note_start);
    await_done(1);
    return started - due;
}

static int ends[2];

static void echo(void *unused) {
    char byte;
    (void)unused;
    CHECK(read(ends[0], &byte, 1) == 1 && write(ends[0], &byte, 1) == 1);
}

static double probe_socket(void) {
    char byte = 0;
    if (!ends[1]) {
        CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
        dispatch_activate(new_source(DISPATCH_SOURCE_TYPE_READ, ends[0], urgent, NULL, echo));
    }
    double sent = now_ns();
    CHECK(write(ends[1], &byte, 1) == 1 && read(ends[1], &byte, 1) == 1);
    return now_ns() - sent;
}

static int rally[2];

/* The handler sends itself a run of quick events. The last one starts a probe and then computes. */
static void count_down(void *unused) {
    unsigned char left;
    (void)unused;
    CHECK(read(rally[0], &left, 1) == 1);
    if (left-- > 0) return CHECK(write(rally[1], &left, 1) == 1);
    submitted_at = now_ns();
    CHECK(write(ends[1], &left, 1) == 1);
    burn_us(1500);
    signal_done(NULL);
}

static void read_and_note_start(void *unused) {
    char byte;
    CHECK(read(ends[0], &byte, 1) == 1);
    note_start(unused);
}

static double probe_socket_after_rally(void) {
    unsigned char events = 50 + rand() % 100;
    if (!rally[1]) {
        open_socket_pair(rally);
        open_socket_pair(ends);
        dispatch_activate(new_source(DISPATCH_SOURCE_TYPE_READ, rally[0], serial_queue(), NULL, count_down));
        dispatch_activate(new_source(DISPATCH_SOURCE_TYPE_READ, ends[0], urgent, NULL, read_and_note_start));
    }
    CHECK(write(rally[1], &events, 1) == 1);
    await_done(2);
    return started - submitted_at;
}

/* A chain of quick items, whose last submits a child and goes on computing. */
static void hop_then_fork(void *hops) {
    if (hops) return dispatch_async_f(urgent, (void *)((intptr_t)hops - 1), hop_then_fork);
    submitted_at = now_ns();
    dispatch_async_f(urgent, NULL, note_start);
    burn_us(1000);
    signal_done(NULL);
}

static double probe_child(void) {
    dispatch_async_f(urgent, (void *)(intptr_t)(2000 + rand() % 2000), hop_then_fork);
    await_done(2);
    return started - submitted_at;
}

static void burn_and_signal(void *unused) {
    burn_us(1000);
    signal_done(unused);
}

static int quick_items;

static double probe_submitter(void) {
    for (int item = 0; item < quick_items; item++) {
        probe_item();
        usleep(100);
    }
    double start = now_ns();
    dispatch_async_f(urgent, NULL, burn_and_signal);
    double delay = now_ns() - start;
    await_done(1);
    return delay;
}

static double delays(double (*probe)(void), dispatch_queue_t queue) {
    long count = scaled(600), taken = 0;
    double *samples = allocate(count, sizeof *samples);
    urgent = queue;
    usleep(50000);
    /* An implementation that waits for long items gives fewer samples. */
    for (double end = now_ns() + 1e9; taken < count && (taken == 0 || now_ns() < end); taken++) {
        usleep(500 + taken * 37 % 1000);
        samples[taken] = probe() / 1e3;
    }
    add_row("p99", percentile(samples, taken, 0.99));
    return median(samples, taken);
}

WORKLOAD(serial_beside_global, "us") {
    load_global(DISPATCH_QUEUE_PRIORITY_DEFAULT, LONG_US);
    return delays(probe_item, serial_queue());
}

WORKLOAD(serial_beside_serial, "us") {
    load_serial(8 * cpus());
    return delays(probe_item, serial_queue());
}

WORKLOAD(serial_beside_apply, "us") {
    dispatch_async_f(global_queue(), NULL, apply_for_ever);
    return delays(probe_item, serial_queue());
}

WORKLOAD(high_beside_default, "us") {
    load_global(DISPATCH_QUEUE_PRIORITY_DEFAULT, LONG_US);
    return delays(probe_item, dispatch_get_global_queue(DISPATCH_QUEUE_PRIORITY_HIGH, 0));
}

WORKLOAD(high_beside_background, "us") {
    load_global(DISPATCH_QUEUE_PRIORITY_BACKGROUND, LONG_US);
    return delays(probe_item, dispatch_get_global_queue(DISPATCH_QUEUE_PRIORITY_HIGH, 0));
}

WORKLOAD(item_beside_chains, "us") {
    load_global(DISPATCH_QUEUE_PRIORITY_DEFAULT, SHORT_US);
    return delays(probe_item, global_queue());
}

WORKLOAD(timer_beside_global, "us") {
    load_global(DISPATCH_QUEUE_PRIORITY_DEFAULT, LONG_US);
    return delays(probe_timer, serial_queue());
}

WORKLOAD(echo_beside_global, "us") {
    load_global(DISPATCH_QUEUE_PRIORITY_DEFAULT, LONG_US);
    return delays(probe_socket, serial_queue());
}

/* The worst case of reserving the kqueue: a quick handler turns slow while every CPU is busy. */
WORKLOAD(event_behind_slow_handler, "us") {
    load_global(DISPATCH_QUEUE_PRIORITY_DEFAULT, LONG_US);
    return delays(probe_socket_after_rally, serial_queue());
}

WORKLOAD(echo_beside_background, "us") {
    load_global(DISPATCH_QUEUE_PRIORITY_BACKGROUND, LONG_US);
    return delays(probe_socket, serial_queue());
}

/* This is what keeping a job costs: the case in which the worker does not come back for it. */
WORKLOAD(child_of_busy_item, "us") {
    return delays(probe_child, global_queue());
}

/* How long dispatch_async of a long item keeps its caller, whom the woken worker may preempt. */
WORKLOAD(return_from_async, "us") {
    return delays(probe_submitter, global_queue());
}

/* The worst case of a worker's short time slice: the long item follows many quick ones. */
WORKLOAD(return_after_quick_items, "us") {
    quick_items = 10;
    return delays(probe_submitter, global_queue());
}

WORKLOAD(thread_beside_background, "ms") {
    load_global(DISPATCH_QUEUE_PRIORITY_BACKGROUND, LONG_US);
    usleep(50000);
    double start = now_ns();
    burn_us(scaled(200000));
    return (now_ns() - start) / 1e6;
}

static void call_a_server(void *us) {
    usleep((useconds_t)(intptr_t)us);
    burn_us(10);
    count_atomically(NULL);
}

static double blocking_items(long queues, long each, intptr_t us) {
    dispatch_group_t group = dispatch_group_create();
    double start = now_ns();
    for (long index = 0; index < queues; index++) {
        dispatch_queue_t queue = serial_queue();
        for (long i = 0; i < each; i++) dispatch_group_async_f(group, queue, (void *)us, call_a_server);
    }
    join(group, queues * each);
    return (now_ns() - start) / 1e3 / (double)(queues * each);
}

WORKLOAD(queues_block_300us, "us/item") { return blocking_items(64, scaled(150), 300); }
WORKLOAD(queues_block_5ms, "us/item") { return blocking_items(48, scaled(20), 5000); }

static dispatch_queue_t shared;

static void write_then_read(void *unused) {
    dispatch_barrier_async_f(shared, unused, count_guarded);
    dispatch_sync_f(shared, unused, count_atomically);
}

WORKLOAD(items_write_then_read, "us/item") {
    dispatch_group_t group = dispatch_group_create();
    long items = scaled(5000);
    shared = serial_queue();
    double start = now_ns();
    for (long i = 0; i < items; i++) dispatch_group_async_f(group, global_queue(), NULL, write_then_read);
    join(group, items);
    CHECK(guarded_count == items);
    return (now_ns() - start) / 1e3 / (double)items;
}
