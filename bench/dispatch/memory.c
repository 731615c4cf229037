/* What things cost in resident memory. */
#include "common.h"

WORKLOAD(queue_bytes, "B/queue") {
    long queues = scaled(500000);
    double before = resident_bytes();
    for (long i = 0; i < queues; i++)
        CHECK(serial_queue());
    return (resident_bytes() - before) / queues;
}

/* Builds a backlog and then runs it. Returns how much the process grew for it. */
static double burst(long items) {
    dispatch_queue_t queue = serial_queue();
    dispatch_suspend(queue);
    double before = resident_bytes();
    for (long i = 0; i < items; i++)
        dispatch_async_f(queue, NULL, count_guarded);
    double growth = resident_bytes() - before;
    dispatch_resume(queue);
    drain(queue, items);
    return growth;
}

WORKLOAD(pending_bytes, "B/item") {
    return burst(scaled(2000000)) / scaled(2000000);
}

/* The size of the whole process, once idle workers have had time to leave. */
WORKLOAD(memory_after_burst, "MiB") {
    const long rest_ms = 7000;
    burst(scaled(2000000));
    usleep(1000 * (scaled(rest_ms) < rest_ms ? scaled(rest_ms) : rest_ms));
    return resident_bytes() / (1 << 20);
}
