/* The pool across fork and exit. */
#include "support.h"

static void use_a_new_queue(void) {
    check_items_run(default_queue());
    check_blocked_items_all_start(default_queue(), sleep_at_gate);
}

static void check_in_child(void (*body)(void)) { CHECK_EQ(run_in_child(body, STDERR_FILENO), 0); }

static void a_child_can_use_queues_and_so_can_its_parent(void) {
    pthread_workqueue_t queue = default_queue();
    check_items_run(queue);
    check_in_child(use_a_new_queue);
    check_items_run(queue);
}

static void fork_again(void) {
    use_a_new_queue();
    check_in_child(use_a_new_queue);
}

static void so_can_a_grandchild(void) {
    use_a_new_queue();
    check_in_child(fork_again);
}

static void keep_busy(void *queue) { add(queue, 1, keep_busy, queue); }

static void a_fork_while_workers_are_busy(void) {
    pthread_workqueue_t queue = default_queue();
    add(queue, 4, keep_busy, queue);
    for (int i = 0; i < 5; i++) check_in_child(use_a_new_queue);
}

static atomic_int ran;

static void check_nothing_is_inherited(void) {
    check_items_run(default_queue());
    CHECK_STAYS(ran, 0);
}

static void waiting_items_run_only_in_the_parent(void) {
    static struct gate gate;
    use_one_cpu();
    pthread_workqueue_t queue = default_queue();
    add(queue, 1, spin_at_gate, &gate);
    WAIT_FOR(gate.arrived, 1);
    add(queue, 10, count, &ran);
    check_in_child(check_nothing_is_inherited);
    open_gate(&gate);
    WAIT_FOR(ran, 10);
}

static void leave_workers_busy(void) {
    static struct gate gate;
    pthread_workqueue_t queue = queue_with(WORKQ_DEFAULT_PRIOQUEUE, true);
    add(queue, 2, sleep_at_gate, &gate);
    add(queue, 1, spin_at_gate, &gate);
    WAIT_FOR(gate.arrived, 3);
    add(queue, 4, keep_busy, queue);
}

static void exit_with_busy_workers_is_clean(void) {
    struct outcome outcome = outcome_of(leave_workers_busy);
    CHECK_STR(outcome.errors, "");
    CHECK_EQ(outcome.status, 0);
}

TEST_MAIN(
    CASE(a_child_can_use_queues_and_so_can_its_parent),
    CASE(so_can_a_grandchild),
    CASE(a_fork_while_workers_are_busy),
    CASE(waiting_items_run_only_in_the_parent),
    CASE(exit_with_busy_workers_is_clean))
