/* Suspending the replacement of blocked workers. */
#include "support.h"

static atomic_int ran;

static void items_run_during_a_suspension(void) {
    pthread_workqueue_t queue = default_queue();
    pthread_workqueue_suspend_np();
    check_items_run(queue);
}

static void check_suspension_is_ended_by(void (*end)(void)) {
    static struct gate gate;
    use_one_cpu();
    pthread_workqueue_t queue = default_queue();
    pthread_workqueue_suspend_np();
    pthread_workqueue_suspend_np();
    add(queue, 1, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, 1);
    add(queue, 1, count, &ran);
    CHECK_STAYS(ran, 0);
    end();
    WAIT_FOR(ran, 1);
}

static void one_resume_ends_it(void) { check_suspension_is_ended_by(pthread_workqueue_resume_np); }
static void a_signal_ends_it(void) { check_suspension_is_ended_by(pthread_workqueue_signal_np); }

TEST_MAIN(CASE(items_run_during_a_suspension), CASE(one_resume_ends_it), CASE(a_signal_ends_it))
