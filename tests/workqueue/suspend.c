/* Suspending the whole pool. */
#include "support.h"

static atomic_int ran;

static void nothing_starts_until_the_last_resume(void) {
    pthread_workqueue_t queue = default_queue();
    check_items_run(queue);
    pthread_workqueue_suspend_np();
    pthread_workqueue_suspend_np();
    add(queue, 10, count, &ran);
    add(queue_with(WORKQ_HIGH_PRIOQUEUE, true), 10, count, &ran);
    CHECK_STAYS(ran, 0);
    pthread_workqueue_resume_np();
    CHECK_STAYS(ran, 0);
    pthread_workqueue_resume_np();
    WAIT_FOR(ran, 20);
}

static void a_running_item_finishes_but_its_worker_takes_no_other(void) {
    static struct gate gate;
    pthread_workqueue_t queue = default_queue();
    add(queue, 1, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, 1);
    pthread_workqueue_suspend_np();
    add(queue, 1, count, &ran);
    open_gate(&gate);
    WAIT_FOR(gate.passed, 1);
    CHECK_STAYS(ran, 0);
    pthread_workqueue_resume_np();
    WAIT_FOR(ran, 1);
}

static void a_suspended_pool_sleeps(void) {
    pthread_workqueue_t queue = default_queue();
    check_items_run(queue);
    pthread_workqueue_suspend_np();
    add(queue, 1, never, NULL);
    WAIT_UNTIL(others_stay_asleep());
}

TEST_MAIN(
    CASE(nothing_starts_until_the_last_resume),
    CASE(a_running_item_finishes_but_its_worker_takes_no_other),
    CASE(a_suspended_pool_sleeps))
