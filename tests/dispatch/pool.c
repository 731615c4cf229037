/* What dispatch code needs of the threads under it. */
#include "support.h"

static atomic_int ran;
static struct gate gate;

static void check_blocked_items_all_start(void) {
    submit(global(), cpu_count() + 16, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, cpu_count() + 16);
}

static void blocked_workers_are_replaced(void) {
    check_blocked_items_all_start();
}

static void blocked_workers_are_replaced_with_no_descriptor_free(void) {
    dispatch_after_f(in_ms(1), global(), &ran, count);
    WAIT_FOR(ran, 1);
    struct rlimit original = exhaust_descriptors();
    check_blocked_items_all_start();
    dispatch_after_f(in_ms(1), global(), &ran, count);
    WAIT_FOR(ran, 2);
    CHECK_SYS(setrlimit(RLIMIT_NOFILE, &original));
}

static void many_busy_serial_queues_share_few_threads(void) {
    enum { QUEUES = 10000, EACH = 10 };
    for (int i = 0; i < QUEUES; i++) {
        dispatch_queue_t queue = serial("one of many");
        submit(queue, EACH, count, &ran);
        dispatch_release(queue);
    }
    WAIT_FOR(ran, QUEUES * EACH);
    CHECK(worker_count() <= cpu_count() + 32);
}

static void workers_have_large_stacks_whatever_the_default(void) {
    set_default_stack_size(128 << 10);
    dispatch_queue_t queues[] = { global(), serial("private") };
    for (size_t i = 0; i < COUNT_OF(queues); i++) {
        atomic_int kib = 0;
        dispatch_async_f(queues[i], &kib, store_stack_size);
        WAIT_UNTIL(kib);
        CHECK(kib >= 512);
    }
}

static void an_endless_queue_starves_nothing(void) {
    use_one_cpu();
    resubmit(serial_on(global()));
    resubmit(global());
    dispatch_async_f(global(), &ran, count);
    dispatch_after_f(in_ms(5), global(), &ran, count);
    WAIT_FOR(ran, 2);
}

static void timers_fire_while_every_worker_computes(void) {
    submit(global(), cpu_count() + 1, spin_at_gate, &gate);
    WAIT_FOR(gate.arrived, 1);
    dispatch_after_f(in_ms(20), serial("timer"), &ran, count);
    WAIT_FOR(ran, 1);
}

static void timers_fire_while_the_last_handler_blocks(void) {
    use_one_cpu();
    dispatch_after_f(in_ms(1), global(), &gate, sleep_at_gate);
    dispatch_after_f(in_ms(30), global(), &ran, count);
    WAIT_FOR(ran, 1);
}

/* The quick timers leave two workers waiting for events, and the slow ones take both away. */
static void timers_fire_while_several_handlers_block(void) {
    for (int i = 1; i <= 5; i++) dispatch_after_f(in_ms(2 * i), global(), &ran, count);
    for (int i = 1; i <= 4; i++) dispatch_after_f(in_ms(10 + 2 * i), global(), &gate, sleep_at_gate);
    WAIT_FOR(ran, 5);
    WAIT_FOR(gate.arrived, 4);
}

static void a_process_that_waits_for_a_timer_never_wakes(void) {
    dispatch_after_f(in_ms(3600000), global(), NULL, never);
    submit(serial("warm-up"), 100, count, &ran);
    WAIT_FOR(ran, 100);
    WAIT_UNTIL(others_stay_asleep());
}

static void use_queues_and_timers(void) {
    int goal = ran + 3;
    dispatch_async_f(global(), &ran, count);
    dispatch_async_f(serial("fresh"), &ran, count);
    dispatch_after_f(in_ms(1), global(), &ran, count);
    WAIT_FOR(ran, goal);
}

static void a_forked_child_and_its_parent_both_carry_on(void) {
    use_queues_and_timers();
    CHECK_EQ(run_in_child(use_queues_and_timers, STDERR_FILENO), 0);
    use_queues_and_timers();
}

TEST_MAIN(
    CASE(blocked_workers_are_replaced),
    CASE(blocked_workers_are_replaced_with_no_descriptor_free),
    CASE(many_busy_serial_queues_share_few_threads),
    CASE(workers_have_large_stacks_whatever_the_default),
    CASE(an_endless_queue_starves_nothing),
    CASE(timers_fire_while_every_worker_computes),
    CASE(timers_fire_while_the_last_handler_blocks),
    CASE(timers_fire_while_several_handlers_block),
    CASE(a_process_that_waits_for_a_timer_never_wakes),
    CASE(a_forked_child_and_its_parent_both_carry_on))
