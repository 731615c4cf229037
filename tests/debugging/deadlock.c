/* A cycle of `sync` calls is reported with its labels, and a wait that can end is left alone. */
#include "dispatch/support.h"

/* Well past the time at which a waiter looks for a cycle. */
enum { LONG_WAIT_MS = 150 };

static struct gate gate;
static atomic_int ran;

static void sync_onto(void *queue) { dispatch_sync_f(queue, &ran, count); }

static void meet_then_sync_onto(void *queue) {
    sleep_at_gate(&gate);
    sync_onto(queue);
}

static void let_go(int arrivals) {
    WAIT_FOR(gate.arrived, arrivals);
    open_gate(&gate);
}

static void let_go_and_hang(int arrivals) {
    let_go(arrivals);
    sleep_ms(WAIT_LIMIT_MS);
}

static dispatch_queue_t pair[2];

static void hold_one_and_want_the_other(void *mine) {
    dispatch_sync_f(mine, pair[mine == pair[0]], meet_then_sync_onto);
}

static void cross_on_plain_threads(void) {
    struct thread threads[2];
    pair[0] = serial("left\n\"side\""), pair[1] = serial("right\xff");
    for (int i = 0; i < 2; i++) start_thread(&threads[i], hold_one_and_want_the_other, pair[i]);
    let_go_and_hang(2);
}

static void between_plain_threads_with_odd_labels(void) {
    CHECK_ABORTS(cross_on_plain_threads, "trainshed: dispatch_sync: deadlock: thread ",
                 "\"left\\n\\\"side\\\"\"", "\"right\\xff\"");
}

static void cross_through_a_target(void) {
    dispatch_queue_t base = serial("base"), other = serial("other");
    dispatch_queue_t child = dispatch_queue_create_with_target("child", NULL, base);
    dispatch_async_f(base, other, meet_then_sync_onto);
    WAIT_FOR(gate.arrived, 1);
    dispatch_async_f(child, NULL, never);
    dispatch_async_f(other, child, meet_then_sync_onto);
    let_go_and_hang(2);
}

static void through_a_target(void) {
    CHECK_ABORTS(cross_through_a_target, "deadlock", "\"child\" under queue \"base\"", "\"other\"");
}

static void cross_with_the_main_thread(void) {
    dispatch_queue_t model = serial("model");
    dispatch_async_f(model, dispatch_get_main_queue(), meet_then_sync_onto);
    let_go(1);
    sync_onto(model);
}

static void through_the_main_queue(void) {
    CHECK_ABORTS(cross_with_the_main_thread, "deadlock", "\"model\"", "\"com.apple.main-thread\"");
}

static void cross_behind_a_barrier(void) {
    dispatch_queue_t cache = concurrent("cache"), log = serial("log");
    dispatch_async_f(cache, log, meet_then_sync_onto);
    dispatch_async_f(log, cache, meet_then_sync_onto);
    WAIT_FOR(gate.arrived, 2);
    dispatch_barrier_async_f(cache, NULL, never);
    let_go_and_hang(2);
}

static void through_a_barrier_that_waits_for_a_reader(void) {
    CHECK_ABORTS(cross_behind_a_barrier, "deadlock", "\"cache\"", "\"log\"");
}

static void form_a_ring_beside_a_bystander(void) {
    enum { SIZE = 20 };
    dispatch_queue_t ring[SIZE];
    for (int i = 0; i < SIZE; i++) ring[i] = serial((char[]){ (char)('a' + i), '\0' });
    for (int i = 0; i < SIZE; i++) dispatch_async_f(ring[i], ring[(i + 1) % SIZE], meet_then_sync_onto);
    WAIT_FOR(gate.arrived, SIZE);
    dispatch_async_f(serial("bystander"), ring[0], sync_onto);
    sleep_ms(LONG_WAIT_MS);
    let_go_and_hang(SIZE);
}

static void a_long_ring_is_named_in_full_and_alone(void) {
    struct outcome got = outcome_of(form_a_ring_beside_a_bystander);
    CHECK(WIFSIGNALED(got.status) && WTERMSIG(got.status) == SIGABRT);
    CHECK_EQ(got.lines, 1);
    CHECK(!strstr(got.errors, "bystander"));
    for (char name = 'a'; name < 'a' + 20; name++)
        CHECK(strstr(got.errors, (char[]){ '"', name, '"', '\0' }));
}

static void a_long_chain_of_waits_is_no_cycle(void) {
    dispatch_queue_t queue = serial("slow");
    static struct gate slow;
    occupy(queue, &slow);
    for (int i = 0; i < 10; i++) {
        dispatch_queue_t next = i % 2 ? serial("waiter") : concurrent("waiter");
        dispatch_barrier_async_f(next, queue, meet_then_sync_onto);
        queue = next;
    }
    let_go(10);
    sleep_ms(LONG_WAIT_MS);
    open_gate(&slow);
    WAIT_FOR(ran, 10);
}

/* Each holds the other's queue as a reader, and only waits for a suspension to end. */
static void readers_that_cross_are_no_cycle(void) {
    for (int i = 0; i < 2; i++) pair[i] = concurrent("shared");
    for (int i = 0; i < 2; i++) dispatch_async_f(pair[i], pair[!i], meet_then_sync_onto);
    WAIT_FOR(gate.arrived, 2);
    for (int i = 0; i < 2; i++) dispatch_suspend(pair[i]);
    open_gate(&gate);
    sleep_ms(LONG_WAIT_MS);
    for (int i = 0; i < 2; i++) dispatch_resume(pair[i]);
    WAIT_FOR(ran, 2);
}

static void nor_is_a_wait_for_a_queue_that_will_move_away(void) {
    dispatch_queue_t base = serial("base"), child = serial_on(base);
    dispatch_suspend(child);
    dispatch_set_target_queue(child, NULL);
    dispatch_async_f(base, child, sync_onto);
    sleep_ms(LONG_WAIT_MS);
    dispatch_resume(child);
    WAIT_FOR(ran, 1);
}

static void resume_in_place(void) {
    dispatch_queue_t base = serial("base"), child = serial_on(base);
    dispatch_suspend(child);
    dispatch_async_f(child, NULL, never);
    dispatch_async_f(base, child, sync_onto);
    sleep_ms(LONG_WAIT_MS);
    dispatch_resume(child);
    sleep_ms(WAIT_LIMIT_MS);
}

static void but_it_is_if_the_queue_stays(void) {
    CHECK_ABORTS(resume_in_place, "deadlock", "under queue \"base\"", "already holds");
}

TEST_MAIN(
    CASE(between_plain_threads_with_odd_labels),
    CASE(through_a_target),
    CASE(through_the_main_queue),
    CASE(through_a_barrier_that_waits_for_a_reader),
    CASE(a_long_ring_is_named_in_full_and_alone),
    CASE(a_long_chain_of_waits_is_no_cycle),
    CASE(readers_that_cross_are_no_cycle),
    CASE(nor_is_a_wait_for_a_queue_that_will_move_away),
    CASE(but_it_is_if_the_queue_stays))
