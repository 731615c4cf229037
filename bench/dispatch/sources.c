/* Timers, descriptors and data sources. */
#include "common.h"

static long expected;

static void count_to_expected(void *unused) {
    if (++guarded_count == expected) signal_done(unused);
}

static void must_not_fire(void *unused) {
    (void)unused;
    CHECK(false);
}

/* Timeouts that are cancelled before they are due, as most are. */
WORKLOAD(timer_churn, "ns/timer") {
    expected = scaled(100000);
    dispatch_source_t *timers = allocate(expected, sizeof *timers);
    dispatch_queue_t queue = serial_queue();
    double start = now_ns();
    for (long i = 0; i < expected; i++) {
        dispatch_time_t due = dispatch_time(DISPATCH_TIME_NOW, distant_ms(i) * NSEC_PER_MSEC);
        timers[i] = new_source(DISPATCH_SOURCE_TYPE_TIMER, 0, queue, NULL, must_not_fire);
        dispatch_source_set_cancel_handler_f(timers[i], count_to_expected);
        dispatch_source_set_timer(timers[i], due, DISPATCH_TIME_FOREVER, NSEC_PER_MSEC);
        dispatch_activate(timers[i]);
    }
    for (long i = 0; i < expected; i++) {
        dispatch_source_cancel(timers[i]);
        dispatch_release(timers[i]);
    }
    await_done(1);
    return (now_ns() - start) / expected;
}

static void arrive(void *due) {
    CHECK(now_ns() >= *(double *)due);
    count_to_expected(NULL);
}

/* Processor time, because the delays would hide the cost in elapsed time. */
WORKLOAD(after_cpu, "ns/item") {
    expected = scaled(100000);
    double *due = allocate(expected, sizeof *due);
    dispatch_queue_t queue = serial_queue();
    double start = cpu_ns();
    for (long i = 0; i < expected; i++) {
        int64_t delay = (1 + distant_ms(i) % 50) * NSEC_PER_MSEC;
        due[i] = now_ns() + delay;
        dispatch_after_f(dispatch_time(DISPATCH_TIME_NOW, delay), queue, &due[i], arrive);
    }
    await_done(1);
    return (cpu_ns() - start) / expected;
}

/* A repeating timer with no leeway. */
WORKLOAD(timer_tick_cpu, "us/tick") {
    enum { PERIOD = 2 * NSEC_PER_MSEC };
    expected = scaled(300);
    dispatch_source_t timer =
        new_source(DISPATCH_SOURCE_TYPE_TIMER, 0, serial_queue(), NULL, count_to_expected);
    dispatch_source_set_timer(timer, DISPATCH_TIME_NOW, PERIOD, 0);
    double start = cpu_ns();
    dispatch_activate(timer);
    await_done(1);
    return (cpu_ns() - start) / expected / 1e3;
}

static void add_merged(void *source) {
    guarded_count += dispatch_source_get_data(*(dispatch_source_t *)source);
    if (guarded_count == expected) signal_done(NULL);
}

WORKLOAD(merge_data, "ns/call") {
    static dispatch_source_t source;
    expected = scaled(2000000);
    source = new_source(DISPATCH_SOURCE_TYPE_DATA_ADD, 0, serial_queue(), &source, add_merged);
    dispatch_activate(source);
    double start = now_ns();
    for (long i = 0; i < expected; i++)
        dispatch_source_merge_data(source, 1);
    await_done(1);
    return (now_ns() - start) / expected;
}

/* A socket whose two ends each have a source and a queue, and send back what they read. */
static void echo(void *socket) {
    int fd = (int)(long)socket;
    long trips_left;
    CHECK(read(fd, &trips_left, sizeof trips_left) == sizeof trips_left);
    if (--trips_left == 0)
        signal_done(NULL);
    else
        CHECK(write(fd, &trips_left, sizeof trips_left) == sizeof trips_left);
}

static double time_echoes(long pairs, long trips) {
    int(*ends)[2] = allocate(pairs, sizeof *ends);
    for (long i = 0; i < pairs; i++) {
        open_socket_pair(ends[i]);
        for (int side = 0; side < 2; side++) {
            long fd = ends[i][side];
            dispatch_activate(
                new_source(DISPATCH_SOURCE_TYPE_READ, fd, serial_queue(), (void *)fd, echo));
        }
    }
    double start = now_ns();
    for (long i = 0; i < pairs; i++)
        CHECK(write(ends[i][0], &trips, sizeof trips) == sizeof trips);
    await_done(pairs);
    return (now_ns() - start) / (pairs * trips);
}

WORKLOAD(echo_one, "ns/event") {
    return time_echoes(1, scaled(20000));
}

WORKLOAD(echo_many, "ns/event") {
    return time_echoes(scaled(400), 200);
}
