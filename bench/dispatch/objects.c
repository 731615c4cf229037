/* The bookkeeping round the work: references and groups. */
#include "common.h"

WORKLOAD(retain_release, "ns/pair") {
    dispatch_queue_t queue = serial_queue();
    long pairs = scaled(5000000);
    double start = now_ns();
    for (long i = 0; i < pairs; i++) {
        dispatch_retain(queue);
        dispatch_release(queue);
    }
    dispatch_sync_f(queue, NULL, count_guarded);
    CHECK(guarded_count == 1);
    return (now_ns() - start) / pairs;
}

WORKLOAD(group_alone, "ns/pair") {
    dispatch_group_t group = dispatch_group_create();
    long pairs = scaled(5000000);
    double start = now_ns();
    for (long i = 0; i < pairs; i++) {
        dispatch_group_enter(group);
        dispatch_group_leave(group);
    }
    CHECK(dispatch_group_wait(group, DISPATCH_TIME_NOW) == 0);
    return (now_ns() - start) / pairs;
}

WORKLOAD(group_notify, "ns/group") {
    dispatch_queue_t queue = serial_queue();
    long groups = scaled(100000);
    double start = now_ns();
    for (long i = 0; i < groups; i++) {
        dispatch_group_t group = dispatch_group_create();
        dispatch_group_async_f(group, global_queue(), NULL, count_atomically);
        dispatch_group_notify_f(group, queue, NULL, signal_done);
        dispatch_release(group);
    }
    await_done(groups);
    CHECK(atomic_count == groups);
    return (now_ns() - start) / groups;
}
