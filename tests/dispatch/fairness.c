/* Urgent work does not wait for bulk work, and later work does not overtake for long.
 * The checks count items, and leave the measuring of time to the benchmarks. */
#include "support.h"

static atomic_int ran, links, links_at_last;
static struct gate gate;

static dispatch_queue_t of_class(qos_class_t qos) { return dispatch_get_global_queue(qos, 0); }

static void each_class_starts_beside_endless_lower_ones(void) {
    const qos_class_t rising[] = { QOS_CLASS_UTILITY, QOS_CLASS_DEFAULT, QOS_CLASS_USER_INITIATED,
                                   QOS_CLASS_USER_INTERACTIVE };
    use_one_cpu();
    for (int i = 0; i < (int)COUNT_OF(rising); i++) {
        submit(of_class(rising[i]), 2, spin_at_gate, &gate);
        WAIT_FOR(gate.arrived, i + 1);
    }
    CHECK_STAYS(gate.arrived, (int)COUNT_OF(rising));
}

static void a_low_class_gets_a_turn_beside_endless_higher_ones(void) {
    use_one_cpu();
    dispatch_async_f(global(), &gate, spin_at_gate);
    WAIT_FOR(gate.arrived, 1);
    dispatch_async_f(of_class(QOS_CLASS_UTILITY), &ran, count);
    WAIT_FOR(ran, 1);
}

static void store_nice(void *value) { *(atomic_int *)value = 100 + getpriority(PRIO_PROCESS, 0); }

static void pass_upwards(void *value) { dispatch_async_f(serial("from below"), value, store_nice); }

static void only_background_work_runs_at_a_lowered_priority(void) {
    static atomic_int low, high;
    int own = getpriority(PRIO_PROCESS, 0);
    /* Root could undo a nice value. Where this fails we are not root anyway. */
    if (setuid(65534) != 0) CHECK(errno == EPERM || errno == EINVAL);
    dispatch_async_f(of_class(QOS_CLASS_BACKGROUND), &high, pass_upwards);
    dispatch_async_f(of_class(QOS_CLASS_BACKGROUND), &low, store_nice);
    WAIT_FOR(low, 100 + 19);
    WAIT_FOR(high, 100 + own);
}

static struct overlap overlap;

/* Each link takes 5 ms of CPU time, and submits the next. */
static void link_of_chain(void *queue) {
    compute(&overlap);
    links++;
    dispatch_async_f(queue, queue, link_of_chain);
}

static void note_links(UNUSED void *context) {
    links_at_last = links;
    ran++;
}

static void check_passed_by_at_most(int most, int items, dispatch_queue_t queue) {
    int goal = ran + items;
    submit(queue, items, note_links, NULL);
    int before = links;
    WAIT_FOR(ran, goal);
    if (links_at_last - before > most) FAIL("%d links went ahead", links_at_last - before);
}

static void chains_do_not_starve_items_from_outside(void) {
    use_one_cpu();
    dispatch_async_f(global(), global(), link_of_chain);
    WAIT_UNTIL(links > 2);
    check_passed_by_at_most(4, 100, global());
}

static void a_narrow_queue_keeps_its_backlog_to_itself(void) {
    use_one_cpu();
    dispatch_queue_t tasks = concurrent("tasks");
    dispatch_queue_set_width(tasks, 2);
    submit(tasks, 50, link_of_chain, tasks);
    WAIT_UNTIL(links > 2);
    for (int round = 0; round < 3; round++) check_passed_by_at_most(8, 1, global());
}

static void a_new_serial_item_passes_many_busy_serial_queues(void) {
    enum { QUEUES = 100 };
    use_one_cpu();
    for (int i = 0; i < QUEUES; i++) {
        dispatch_queue_t queue = serial("busy");
        dispatch_async_f(queue, &gate.arrived, count);
        dispatch_async_f(queue, queue, link_of_chain);
    }
    WAIT_FOR(gate.arrived, QUEUES);
    int settled = links + QUEUES / 2;
    WAIT_UNTIL(links > settled);
    check_passed_by_at_most(QUEUES / 3, 1, serial("urgent"));
    CHECK(overlap.peak <= 40);
}

static void endless_serial_items_all_start(void) {
    enum { QUEUES = 24 };
    use_one_cpu();
    for (int i = 0; i < QUEUES; i++) dispatch_async_f(serial("spins"), &gate, spin_at_gate);
    WAIT_FOR(gate.arrived, QUEUES);
}

enum { INDICES = 20000, SLOW = 5000 };

/* The slow index lasts until all the others have run, those claimed along with it included. */
static void run_index(UNUSED void *context, size_t index) {
    if (index == SLOW) WAIT_FOR(ran, INDICES - 1);
    ran++;
}

static void indices_do_not_wait_behind_a_slow_one(void) {
    if (cpu_count() < 2) skip_case("it needs two CPUs");
    dispatch_apply_f(INDICES, global(), NULL, run_index);
    CHECK_EQ(ran, INDICES);
}

static void meet_another_thread(UNUSED void *context, UNUSED size_t index) {
    ran++;
    WAIT_FOR(ran, 2);
}

static void a_loop_uses_cpus_that_came_while_the_process_was_idle(void) {
    cpu_set_t all;
    if (cpu_count() < 2) skip_case("it needs two CPUs");
    CHECK_SYS(sched_getaffinity(0, sizeof all, &all));
    use_one_cpu();
    dispatch_apply_f(2, global(), &links, count_index);
    CHECK_SYS(sched_setaffinity(0, sizeof all, &all));
    sleep_ms(300); /* The CPUs are counted every 250 ms at most. */
    dispatch_apply_f(2, global(), NULL, meet_another_thread);
}

TEST_MAIN(
    CASE(each_class_starts_beside_endless_lower_ones),
    CASE(a_low_class_gets_a_turn_beside_endless_higher_ones),
    CASE(only_background_work_runs_at_a_lowered_priority),
    CASE(chains_do_not_starve_items_from_outside),
    CASE(a_narrow_queue_keeps_its_backlog_to_itself),
    CASE(a_new_serial_item_passes_many_busy_serial_queues),
    CASE(endless_serial_items_all_start),
    CASE(indices_do_not_wait_behind_a_slow_one),
    CASE(a_loop_uses_cpus_that_came_while_the_process_was_idle))
