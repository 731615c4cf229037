/* dispatch_apply. */
#include "support.h"

enum { MOST = 100003 };
static atomic_int hits[MOST];
static struct gate gate;

static void hit(void *first, size_t index) { ((atomic_int *)first)[index]++; }

static void check_and_clear_hits(size_t iterations) {
    for (size_t i = 0; i < MOST; i++) CHECK_EQ(hits[i], i < iterations);
    memset(hits, 0, sizeof hits);
}

static void every_index_runs_once_on_every_kind_of_queue(void) {
    const size_t sizes[] = { 0, 1, 2, 3, 64, 1001, MOST - 1 };
    dispatch_queue_t queues[] = {
        DISPATCH_APPLY_AUTO, global(), serial("serial"), concurrent("concurrent"),
        concurrent_on(concurrent("base")),
    };
    for (size_t q = 0; q < COUNT_OF(queues); q++) {
        for (size_t s = 0; s < COUNT_OF(sizes); s++) {
            dispatch_apply_f(sizes[s], queues[q], hits, hit);
            check_and_clear_hits(sizes[s]);
        }
    }
}

static void take_turn(void *next, size_t index) {
    CHECK_EQ(*(size_t *)next, index);
    sleep_us(50);
    ++*(size_t *)next;
}

static void a_serial_queue_or_target_runs_the_indices_in_order(void) {
    dispatch_queue_t queues[] = { serial("serial"), concurrent_on(serial("base")) };
    for (size_t q = 0; q < COUNT_OF(queues); q++) {
        size_t next = 0;
        dispatch_apply_f(100, queues[q], &next, take_turn);
        CHECK_EQ(next, 100);
    }
}

static void check_queue(void *queue, UNUSED size_t index) {
    sleep_us(100);
    dispatch_assert_queue(queue);
}

static void every_index_is_on_the_queue(void) {
    dispatch_queue_t queue = concurrent("applied");
    dispatch_apply_f(100, queue, queue, check_queue);
}

static void doze_at(void *overlap, UNUSED size_t index) { doze(overlap); }

static void returns_only_when_the_helpers_have_finished(void) {
    for (int round = 0; round < 50; round++) {
        struct overlap overlap = { 0 };
        dispatch_apply_f(5, global(), &overlap, doze_at);
        CHECK_EQ(overlap.done, 5);
    }
}

static void apply_to_hits(void *queue) { dispatch_apply_f(10, queue, hits, hit); }

static void waits_for_an_earlier_barrier(void) {
    struct thread caller;
    dispatch_queue_t queue = concurrent("closed");
    dispatch_barrier_async_f(queue, &gate, sleep_at_gate);
    start_blocked_thread(&caller, apply_to_hits, queue);
    check_and_clear_hits(0);
    open_gate(&gate);
    join_thread(&caller);
    check_and_clear_hits(10);
}

static void apply_to_row(void *queue, size_t row) {
    dispatch_apply_f(300, queue, &hits[row * 300], hit);
}

static void nests(void) {
    dispatch_queue_t queues[] = { DISPATCH_APPLY_AUTO, global(), concurrent("concurrent") };
    for (size_t q = 0; q < COUNT_OF(queues); q++) {
        dispatch_apply_f(200, queues[q], queues[q], apply_to_row);
        check_and_clear_hits(200 * 300);
    }
}

static void apply_automatically(UNUSED void *context) { apply_to_hits(DISPATCH_APPLY_AUTO); }

static void auto_works_from_a_serial_queue(void) {
    dispatch_sync_f(serial("caller"), NULL, apply_automatically);
    check_and_clear_hits(10);
}

static void the_caller_does_it_all_when_the_pool_is_busy(void) {
    submit(global(), cpu_count(), spin_at_gate, &gate);
    WAIT_FOR(gate.arrived, 1);
    apply_to_hits(global());
    check_and_clear_hits(10);
}

static void a_helper_that_never_started_holds_up_no_barrier(void) {
    dispatch_queue_t narrow = concurrent("narrow");
    dispatch_queue_set_width(narrow, 2);
    dispatch_queue_t queues[] = { concurrent("concurrent"), concurrent_on(concurrent("base")), narrow };
    submit(global(), cpu_count(), spin_at_gate, &gate);
    WAIT_FOR(gate.arrived, 1);
    for (size_t q = 0; q < COUNT_OF(queues); q++) {
        apply_to_hits(queues[q]);
        drain(queues[q]);
        check_and_clear_hits(10);
    }
}

static atomic_int met;

static void meet_on_queue_and_target(void *queue, UNUSED size_t index) {
    dispatch_assert_queue(queue);
    dispatch_assert_queue(dispatch_get_context(queue));
    dispatch_barrier_async_f(queue, NULL, nothing);
    met++;
    WAIT_FOR(met, 2);
}

static void helpers_join_although_a_barrier_waits_for_the_loop(void) {
    if (cpu_count() < 2) skip_case("it needs two CPUs");
    dispatch_queue_t base = concurrent("base"), queue = concurrent_on(base);
    dispatch_set_context(queue, base);
    dispatch_apply_f(2, queue, queue, meet_on_queue_and_target);
    drain(queue);
}

static void helpers_keep_to_the_width_of_a_target(void) {
    struct overlap overlap = { 0 };
    dispatch_queue_t base = concurrent("narrow");
    dispatch_queue_set_width(base, 2);
    dispatch_async_f(base, &gate, sleep_at_gate);
    WAIT_FOR(gate.arrived, 1);
    dispatch_apply_f(20, concurrent_on(base), &overlap, doze_at);
    CHECK_EQ(overlap.peak, 1);
}

TEST_MAIN(
    CASE(every_index_runs_once_on_every_kind_of_queue),
    CASE(a_serial_queue_or_target_runs_the_indices_in_order),
    CASE(every_index_is_on_the_queue),
    CASE(returns_only_when_the_helpers_have_finished),
    CASE(waits_for_an_earlier_barrier),
    CASE(nests),
    CASE(auto_works_from_a_serial_queue),
    CASE(the_caller_does_it_all_when_the_pool_is_busy),
    CASE(a_helper_that_never_started_holds_up_no_barrier),
    CASE(helpers_join_although_a_barrier_waits_for_the_loop),
    CASE(helpers_keep_to_the_width_of_a_target))
