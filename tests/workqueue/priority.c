/* Higher priorities go first, and lower ones still go. */
#include "support.h"

static void check_precedes(int high, int low) {
    static struct gate gate;
    use_one_cpu();
    add(default_queue(), 1, spin_at_gate, &gate);
    WAIT_FOR(gate.arrived, 1);
    add(queue_with(low, false), 40, note, "L");
    add(queue_with(high, false), 40, note, "H");
    open_gate(&gate);
    check_high_ran_first(40);
}

static void high_before_default(void) {
    check_precedes(WORKQ_HIGH_PRIOQUEUE, WORKQ_DEFAULT_PRIOQUEUE);
}

static void default_before_low(void) {
    check_precedes(WORKQ_DEFAULT_PRIOQUEUE, WORKQ_LOW_PRIOQUEUE);
}

static void low_before_background(void) {
    check_precedes(WORKQ_LOW_PRIOQUEUE, WORKQ_BG_PRIOQUEUE);
}

static atomic_int rounds;

static void add_self(void *queue) {
    rounds++;
    add(queue, 1, add_self, queue);
}

static void an_endless_stream_starves_no_priority(void) {
    static atomic_int ran;
    use_one_cpu();
    pthread_workqueue_t high = queue_with(WORKQ_HIGH_PRIOQUEUE, false);
    add(high, 4, add_self, high);
    WAIT_FOR(rounds, 100);
    for (int priority = WORKQ_HIGH_PRIOQUEUE; priority <= WORKQ_BG_PRIOQUEUE; priority++)
        add(queue_with(priority, false), 1, count, &ran);
    WAIT_FOR(ran, 4);
}

static atomic_int checked;

static void check_nice(void *expected) {
    CHECK_EQ(getpriority(PRIO_PROCESS, (id_t)gettid()), *(int *)expected);
    checked++;
}

static void background_work_leaves_no_worker_niced(void) {
    int nice_value = getpriority(PRIO_PROCESS, 0);
    /* Root could undo a nice value. Where this fails we are not root anyway. */
    if (setuid(65534) != 0) CHECK(errno == EPERM || errno == EINVAL);
    check_blocked_items_all_start(queue_with(WORKQ_BG_PRIOQUEUE, false), sleep_at_gate);
    add(default_queue(), 100, check_nice, &nice_value);
    WAIT_FOR(checked, 100);
}

TEST_MAIN(
    CASE(high_before_default),
    CASE(default_before_low),
    CASE(low_before_background),
    CASE(an_endless_stream_starves_no_priority),
    CASE(background_work_leaves_no_worker_niced))
