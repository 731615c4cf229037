/* Private concurrent queues: barriers and width. */
#include "support.h"

static struct gate gate;
static dispatch_queue_t queue;

static void items_run_side_by_side(void) {
    queue = concurrent("wide");
    for (int i = 0; i < 6; i++) occupy(queue, &gate);
    dispatch_sync_f(queue, "a", note);
    CHECK_STR(trace, "a");
}

static void a_barrier_waits_for_earlier_items_and_holds_up_later_ones(void) {
    static struct gate barrier;
    queue = concurrent("barrier");
    occupy(queue, &gate);
    occupy(queue, &gate);
    dispatch_barrier_async_f(queue, &barrier, sleep_at_gate);
    submit(queue, 2, note, "a");
    CHECK_STAYS(barrier.arrived + trace_length, 0);

    open_gate(&gate);
    WAIT_FOR(barrier.arrived, 1);
    CHECK_EQ(gate.passed, 2);
    CHECK_STAYS(trace_length, 0);
    open_gate(&barrier);
    WAIT_FOR_TRACE("aa");
}

static void items_behind_a_barrier_run_side_by_side_again(void) {
    queue = concurrent("reopened");
    dispatch_suspend(queue);
    dispatch_barrier_async_f(queue, NULL, nothing);
    submit(queue, 4, sleep_at_gate, &gate);
    dispatch_resume(queue);
    WAIT_FOR(gate.arrived, 4);
}

static void read_at_gate(UNUSED void *context) { dispatch_sync_f(queue, &gate, sleep_at_gate); }
static void sync_read(void *letter) { dispatch_sync_f(queue, letter, note); }
static void sync_write(void *letter) { dispatch_barrier_sync_f(queue, letter, note); }

static void sync_readers_and_writers_keep_their_order(void) {
    struct thread threads[3];
    queue = concurrent("lock");
    start_thread(&threads[0], read_at_gate, NULL);
    WAIT_FOR(gate.arrived, 1);
    start_blocked_thread(&threads[1], sync_write, "a");
    start_blocked_thread(&threads[2], sync_read, "b");
    dispatch_barrier_async_f(queue, "c", note);
    CHECK_STAYS(trace_length, 0);
    open_gate(&gate);
    WAIT_FOR_TRACE("abc");
    for (int i = 0; i < 3; i++) join_thread(&threads[i]);
}

static atomic_int reads;
static int writes;

static void reader(void *earlier_writes) {
    CHECK_EQ(writes, (intptr_t)earlier_writes);
    reads++;
}

static void writer(UNUSED void *context) {
    dispatch_assert_queue_barrier(queue);
    CHECK_EQ(reads, 8 * ++writes);
}

static void each_item_sees_exactly_the_barriers_before_it(void) {
    queue = concurrent("phases");
    for (intptr_t phase = 0; phase < 1000; phase++) {
        submit(queue, 7, reader, (void *)phase);
        (phase % 7 ? dispatch_async_f : dispatch_sync_f)(queue, (void *)phase, reader);
        (phase % 5 ? dispatch_barrier_async_f : dispatch_barrier_sync_f)(queue, NULL, writer);
    }
    drain(queue);
    CHECK_EQ(writes, 1000);
}

static void width_limits_how_many_run(void) {
    queue = concurrent("narrow");
    dispatch_queue_set_width(queue, 3);
    submit(queue, 8, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, 3);
    CHECK_STAYS(gate.arrived, 3);
    open_gate(&gate);
    WAIT_FOR(gate.passed, 8);
}

static void width_can_follow_the_cpus(void) {
    static struct overlap overlap;
    queue = concurrent("as wide as the machine");
    dispatch_queue_set_width(queue, DISPATCH_QUEUE_WIDTH_MAX_LOGICAL_CPUS);
    submit(queue, 100, doze, &overlap);
    drain(queue);
    CHECK_EQ(overlap.done, 100);
    CHECK(overlap.peak <= sysconf(_SC_NPROCESSORS_CONF));
}

TEST_MAIN(
    CASE(items_run_side_by_side),
    CASE(a_barrier_waits_for_earlier_items_and_holds_up_later_ones),
    CASE(items_behind_a_barrier_run_side_by_side_again),
    CASE(sync_readers_and_writers_keep_their_order),
    CASE(each_item_sees_exactly_the_barriers_before_it),
    CASE(width_limits_how_many_run),
    CASE(width_can_follow_the_cpus))
