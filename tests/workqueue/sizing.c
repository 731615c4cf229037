/* The pool runs as many items as there are CPUs, and no more. */
#include "support.h"

/* The most items that ran at once, out of a batch that only computes. */
static int peak_of_batch(pthread_workqueue_t queue, int items) {
    struct overlap overlap = { 0 };
    add(queue, items, compute, &overlap);
    WAIT_FOR(overlap.done, items);
    return overlap.peak;
}

static void computing_never_grows_the_pool(void) {
    CHECK(peak_of_batch(default_queue(), 20 * cpu_count()) <= cpu_count());
}

static void the_affinity_mask_sets_the_size(void) {
    use_one_cpu();
    CHECK_EQ(peak_of_batch(default_queue(), 12), 1);
}

static cpu_set_t new_mask;

static bool move_thread(int id, UNUSED const char *text) {
    return sched_setaffinity(id, sizeof new_mask, &new_mask) == 0;
}

static void a_change_of_affinity_is_noticed(void) {
    cpu_set_t original;
    CHECK_SYS(sched_getaffinity(0, sizeof original, &original));
    pthread_workqueue_t queue = default_queue();
    int wide = peak_of_batch(queue, 8) > 1 ? 2 : 1; /* a quota may allow only one */

    CPU_SET(sched_getcpu(), &new_mask);
    CHECK(count_threads(move_thread, NULL) > 1);
    WAIT_UNTIL(peak_of_batch(queue, 8) == 1);

    new_mask = original;
    CHECK(count_threads(move_thread, NULL) > 1);
    WAIT_UNTIL(peak_of_batch(queue, 8) >= wide);
}

static void extra_workers_step_back_when_the_blocked_ones_wake(void) {
    use_one_cpu();
    pthread_workqueue_t queue = default_queue();
    check_blocked_items_all_start(queue, sleep_at_gate);
    WAIT_UNTIL(peak_of_batch(queue, 12) == 1);
}

static void overcommit_items_run_while_the_cpus_are_busy(void) {
    static struct gate ordinary, overcommit;
    use_one_cpu();
    add(default_queue(), 2, spin_at_gate, &ordinary);
    WAIT_FOR(ordinary.arrived, 1);
    add(queue_with(WORKQ_DEFAULT_PRIOQUEUE, true), 3, spin_at_gate, &overcommit);
    WAIT_FOR(overcommit.arrived, 3);
    CHECK_EQ(ordinary.arrived, 1);
}

static void short_overcommit_items_share_threads(void) {
    static atomic_int ran;
    add(queue_with(WORKQ_DEFAULT_PRIOQUEUE, true), 100000, count, &ran);
    WAIT_FOR(ran, 100000);
    CHECK(worker_count() <= cpu_count() + 32);
}

static void an_unused_pool_has_no_workers(void) {
    default_queue();
    CHECK_STAYS(worker_count(), 0);
}

TEST_MAIN(
    CASE(computing_never_grows_the_pool),
    CASE(the_affinity_mask_sets_the_size),
    CASE(a_change_of_affinity_is_noticed),
    CASE(extra_workers_step_back_when_the_blocked_ones_wake),
    CASE(overcommit_items_run_while_the_cpus_are_busy),
    CASE(short_overcommit_items_share_threads),
    CASE(an_unused_pool_has_no_workers))
