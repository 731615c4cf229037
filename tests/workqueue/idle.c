/* An idle pool costs nothing. This waits out the workers' five seconds. */
#include "support.h"

static void workers_sleep_then_leave_and_come_back(void) {
    pthread_workqueue_t queue = default_queue();
    check_blocked_items_all_start(queue, sleep_at_gate);
    WAIT_UNTIL(others_stay_asleep());
    CHECK(worker_count() > cpu_count());

    WAIT_UNTIL(worker_count() == 0);
    WAIT_UNTIL(others_stay_asleep());
    check_blocked_items_all_start(queue, sleep_at_gate);
}

TEST_MAIN(
    CASE(workers_sleep_then_leave_and_come_back))
