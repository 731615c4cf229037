/* Items that wait cannot use up the threads that the awaited work needs. */
#include "support.h"

enum { ITEMS = 3000 };

static dispatch_queue_t shared;
static dispatch_semaphore_t go;
static atomic_int finished, arrived;
static struct overlap waiting;
static struct gate gate;

static void set_cap(const char *cap) { CHECK_SYS(setenv("TRAINSHED_MAX_THREADS", cap, 1)); }

static void check_few_waited(void) {
    WAIT_FOR(finished, ITEMS);
    if (waiting.peak > 4 * cpu_count() + 64) FAIL("%d items waited at once", waiting.peak);
}

static void sync_on_shared(UNUSED void *context) {
    overlap_enter(&waiting);
    dispatch_sync_f(shared, NULL, nothing);
    overlap_leave(&waiting);
    finished++;
}

static void write_then_read(void *context) {
    dispatch_barrier_async_f(shared, NULL, nothing);
    sync_on_shared(context);
}

static void check_writes_then_reads(dispatch_queue_t from, dispatch_queue_t to) {
    shared = to;
    submit(from, ITEMS, write_then_read, NULL);
    check_few_waited();
}

static void async_then_sync(void) { check_writes_then_reads(global(), serial("state")); }
static void barrier_then_sync(void) { check_writes_then_reads(global(), concurrent("cache")); }

static void from_a_private_queue_through_a_target(void) {
    check_writes_then_reads(concurrent("requests"), serial_on(concurrent("base")));
}

static void async_then_sync_on_two_threads(void) {
    set_cap("2");
    async_then_sync();
}

static void barrier_then_sync_on_two_threads(void) {
    set_cap("2");
    barrier_then_sync();
}

/* The barrier's job is behind every reader in the pool, and they all wait for it. */
static void a_barrier_that_comes_after_the_readers(void) {
    set_cap("8");
    shared = concurrent("cache");
    dispatch_suspend(shared);
    dispatch_async_f(shared, NULL, nothing);
    dispatch_barrier_async_f(shared, NULL, nothing);
    submit(global(), ITEMS, sync_on_shared, NULL);
    dispatch_resume(shared);
    check_few_waited();
}

static void a_stalled_queue_makes_few_threads(void) {
    shared = serial("stalled");
    occupy(shared, &gate);
    submit(global(), ITEMS, sync_on_shared, NULL);
    sleep_ms(QUIET_MS);
    open_gate(&gate);
    check_few_waited();
}

static void open_it(void *context) { open_gate(context); }

/* The pool cannot know that the queue waits for the last item. */
static void a_line_that_does_not_move_lets_later_items_start(void) {
    shared = serial("stalled");
    occupy(shared, &gate);
    submit(global(), cpu_count() + 12, sync_on_shared, NULL);
    dispatch_async_f(global(), &gate, open_it);
    WAIT_FOR(finished, cpu_count() + 12);
}

static void signal_it(void *semaphore) { dispatch_semaphore_signal(semaphore); }

static void await_child_on(void *queue) {
    dispatch_semaphore_t done = dispatch_semaphore_create(0);
    dispatch_async_f(queue, done, signal_it);
    overlap_enter(&waiting);
    dispatch_semaphore_wait(done, DISPATCH_TIME_FOREVER);
    overlap_leave(&waiting);
    dispatch_release(done);
    finished++;
}

static void each_item_waits_for_a_child(void) {
    submit(global(), ITEMS, await_child_on, global());
    check_few_waited();
}

static void each_item_waits_for_a_child_on_one_thread(void) {
    set_cap("1");
    each_item_waits_for_a_child();
}

static void each_item_waits_for_a_child_of_a_lower_class(void) {
    set_cap("8");
    submit(dispatch_get_global_queue(QOS_CLASS_USER_INITIATED, 0), ITEMS, await_child_on, global());
    WAIT_FOR(finished, ITEMS);
}

static void each_serial_queue_waits_for_another(void) {
    set_cap("8");
    for (int i = 0; i < ITEMS; i++) {
        dispatch_queue_t queue = serial("client");
        dispatch_async_f(queue, serial("server"), await_child_on);
        dispatch_release(queue);
    }
    WAIT_FOR(finished, ITEMS);
}

static void pass_back(void *semaphore) { dispatch_async_f(global(), semaphore, signal_it); }

static void await_grandchild(UNUSED void *context) {
    dispatch_semaphore_t done = dispatch_semaphore_create(0);
    dispatch_async_f(shared, done, pass_back);
    dispatch_semaphore_wait(done, DISPATCH_TIME_FOREVER);
    dispatch_release(done);
    finished++;
}

static void each_item_waits_for_a_grandchild(void) {
    shared = serial("middle");
    submit(global(), ITEMS, await_grandchild, NULL);
    WAIT_FOR(finished, ITEMS);
}

static void all_wait_for_items_of_one_queue_of_their_own_priority(void) {
    set_cap("2");
    submit(global(), ITEMS, await_child_on, serial_on(global()));
    WAIT_FOR(finished, ITEMS);
}

static void submit_on_many_serial_queues(dispatch_function_t item) {
    shared = serial("server");
    for (int i = 0; i < ITEMS; i++) dispatch_async_f(serial("client"), shared, item);
    WAIT_FOR(finished, ITEMS);
}

static void all_serial_queues_wait_for_one(void) { submit_on_many_serial_queues(await_child_on); }

static void all_serial_queues_sync_on_one(void) {
    set_cap("2");
    submit_on_many_serial_queues(write_then_read);
}

static void submit_crowd_and_wait(UNUSED void *context) {
    submit(global(), ITEMS, write_then_read, NULL);
    sleep_at_gate(&gate);
}

static void the_crowd_may_be_the_children_of_a_blocked_item(void) {
    shared = concurrent("cache");
    dispatch_async_f(global(), NULL, submit_crowd_and_wait);
    check_few_waited();
}

static void nap_for_ever(void *queue) {
    if (!dispatch_get_context(queue)) arrived++;
    dispatch_set_context(queue, queue);
    sleep_ms(1);
    dispatch_async_f(queue, queue, nap_for_ever);
}

static void sleeping_queues_share_the_threads_at_the_cap(void) {
    set_cap("4");
    for (int i = 0; i < 12; i++) {
        dispatch_queue_t queue = serial("naps");
        dispatch_async_f(queue, queue, nap_for_ever);
    }
    WAIT_FOR(arrived, 12);
}

static void await_child_unannounced(UNUSED void *context) {
    static struct gate gates[ITEMS];
    struct gate *done = &gates[arrived++];
    dispatch_async_f(global(), done, open_it);
    overlap_enter(&waiting);
    sleep_at_gate(done);
    overlap_leave(&waiting);
    finished++;
}

static void each_item_waits_for_a_child_unknown_to_the_pool(void) {
    set_cap("8");
    submit(global(), ITEMS, await_child_unannounced, NULL);
    check_few_waited();
}

static void split_and_wait(void *depth) {
    if (!depth) return count(&finished);
    dispatch_group_t halves = dispatch_group_create();
    for (int half = 0; half < 2; half++)
        dispatch_group_async_f(halves, global(), (void *)((intptr_t)depth - 1), split_and_wait);
    dispatch_group_wait(halves, DISPATCH_TIME_FOREVER);
    dispatch_release(halves);
}

/* Breadth first, this would need 4,095 threads. */
static void nested_waits_go_depth_first(void) {
    dispatch_async_f(global(), (void *)12, split_and_wait);
    WAIT_FOR(finished, 1 << 12);
}

static void await_go(UNUSED void *context) {
    arrived++;
    dispatch_semaphore_wait(go, DISPATCH_TIME_FOREVER);
    dispatch_semaphore_signal(go);
    finished++;
}

static void check_reserve(dispatch_queue_t waiters, dispatch_queue_t awaited, bool by_timer) {
    set_cap("16");
    go = dispatch_semaphore_create(0);
    submit(waiters, 200, await_go, NULL);
    WAIT_UNTIL(arrived + gate.arrived == 16);
    /* Work that never ends must not keep the reserve to itself. */
    for (int i = 0; i < 3; i++) resubmit(serial("busy"));
    dispatch_after_f(in_ms(by_timer ? 5 : 0), awaited, go, signal_it);
    WAIT_FOR(finished, 200);
}

static dispatch_queue_t overcommit(void) { return dispatch_get_global_queue(0, DISPATCH_QUEUE_OVERCOMMIT); }
static void a_serial_item_runs_at_the_cap(void) { check_reserve(global(), serial("late"), false); }
static void and_beside_an_endless_item(void) {
    set_cap("16");
    dispatch_async_f(serial("endless"), &gate, spin_at_gate);
    WAIT_FOR(gate.arrived, 1);
    check_reserve(global(), dispatch_get_global_queue(QOS_CLASS_USER_INITIATED, 0), false);
}

static void a_timer_fires_at_the_cap(void) { check_reserve(global(), serial("late"), true); }
static void a_global_item_runs_at_the_cap(void) { check_reserve(overcommit(), global(), false); }

TEST_MAIN(
    CASE(async_then_sync),
    CASE(barrier_then_sync),
    CASE(from_a_private_queue_through_a_target),
    CASE(async_then_sync_on_two_threads),
    CASE(barrier_then_sync_on_two_threads),
    CASE(a_barrier_that_comes_after_the_readers),
    CASE(a_stalled_queue_makes_few_threads),
    CASE(a_line_that_does_not_move_lets_later_items_start),
    CASE(each_item_waits_for_a_child),
    CASE(each_item_waits_for_a_child_on_one_thread),
    CASE(each_item_waits_for_a_child_of_a_lower_class),
    CASE(each_serial_queue_waits_for_another),
    CASE(each_item_waits_for_a_child_unknown_to_the_pool),
    CASE(each_item_waits_for_a_grandchild),
    CASE(all_wait_for_items_of_one_queue_of_their_own_priority),
    CASE(all_serial_queues_wait_for_one),
    CASE(all_serial_queues_sync_on_one),
    CASE(the_crowd_may_be_the_children_of_a_blocked_item),
    CASE(sleeping_queues_share_the_threads_at_the_cap),
    CASE(nested_waits_go_depth_first),
    CASE(a_serial_item_runs_at_the_cap),
    CASE(and_beside_an_endless_item),
    CASE(a_timer_fires_at_the_cap),
    CASE(a_global_item_runs_at_the_cap))
