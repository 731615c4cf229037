/* Event workloads, on whichever poller is linked. */
#include "poller.h"

static long pairs;
static int (*ends)[2];

static void open_pairs(void) {
    pairs = scaled(400) > BATCH ? scaled(400) : BATCH;
    ends = allocate(pairs, sizeof *ends);
    for (long i = 0; i < pairs; i++)
        open_socket_pair(ends[i]);
    poller_open();
}

WORKLOAD(read_events, "ns/event") {
    long events = scaled(2000) * BATCH;
    open_pairs();
    for (long i = 0; i < pairs; i++)
        watch(ends[i][0]);
    double start = now_ns();
    for (long sent = 0, received = 0; received < events;) {
        if (sent == received) {
            while (sent < received + BATCH)
                CHECK(write(ends[sent++ % pairs][1], "!", 1) == 1);
        }
        int ready[BATCH], count = wait_readable(ready);
        for (int i = 0; i < count; i++, received++)
            CHECK(read(ready[i], &(char){ 0 }, 1) == 1);
    }
    return (now_ns() - start) / events;
}

WORKLOAD(add_delete, "ns/pair") {
    long rounds = scaled(100000);
    open_pairs();
    double start = now_ns();
    for (long i = 0; i < rounds; i++) {
        watch(ends[i % pairs][0]);
        unwatch(ends[i % pairs][0]);
    }
    return (now_ns() - start) / rounds;
}

WORKLOAD(user_event, "ns/event") {
    long events = scaled(200000);
    poller_open();
    add_user_event();
    double start = now_ns();
    for (long i = 0; i < events; i++) {
        trigger_user_event();
        wait_user_event();
    }
    return (now_ns() - start) / events;
}

WORKLOAD(timer_churn, "ns/timer") {
    enum { ROUNDS = 50 };
    long count = scaled(900), *timers = allocate(count, sizeof *timers);
    poller_open();
    double start = now_ns();
    for (int round = 0; round < ROUNDS; round++) {
        for (long i = 0; i < count; i++)
            timers[i] = start_timer(i, distant_ms(i));
        for (long i = 0; i < count; i++)
            cancel_timer(timers[i]);
    }
    return (now_ns() - start) / (count * ROUNDS);
}
