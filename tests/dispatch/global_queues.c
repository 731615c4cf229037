/* The global queues, and the pool behind them. */
#include "support.h"

static const qos_class_t classes[] = {
    QOS_CLASS_USER_INTERACTIVE, QOS_CLASS_USER_INITIATED, QOS_CLASS_DEFAULT,
    QOS_CLASS_UTILITY, QOS_CLASS_BACKGROUND,
};
static atomic_int ran;
static struct gate gate;

static void each_class_has_a_queue_that_runs_items(void) {
    for (size_t i = 0; i < 2 * COUNT_OF(classes); i++) {
        uintptr_t flags = i % 2 ? DISPATCH_QUEUE_OVERCOMMIT : 0;
        struct visit item = { .expected = dispatch_get_global_queue(classes[i / 2], flags) };
        CHECK_EQ(dispatch_queue_get_qos_class(item.expected, NULL), classes[i / 2]);
        CHECK(*dispatch_queue_get_label(item.expected));
        dispatch_async_f(item.expected, &item, visit);
        WAIT_FOR(item.runs, 1);
    }
}

static void priorities_are_names_for_classes(void) {
    const intptr_t same[][2] = {
        { DISPATCH_QUEUE_PRIORITY_HIGH, QOS_CLASS_USER_INITIATED },
        { DISPATCH_QUEUE_PRIORITY_DEFAULT, QOS_CLASS_DEFAULT },
        { DISPATCH_QUEUE_PRIORITY_LOW, QOS_CLASS_UTILITY },
        { DISPATCH_QUEUE_PRIORITY_NON_INTERACTIVE, QOS_CLASS_UTILITY },
        { DISPATCH_QUEUE_PRIORITY_BACKGROUND, QOS_CLASS_BACKGROUND },
        { QOS_CLASS_MAINTENANCE, QOS_CLASS_BACKGROUND },
    };
    for (size_t i = 0; i < COUNT_OF(same); i++) {
        CHECK(dispatch_get_global_queue(same[i][0], 0));
        CHECK_EQ(dispatch_get_global_queue(same[i][0], 0),
                 dispatch_get_global_queue(same[i][1], 0));
    }
}

static void unknown_arguments_give_null(void) {
    CHECK_EQ(dispatch_get_global_queue(1, 0), NULL);
    CHECK_EQ(dispatch_get_global_queue(-1, 0), NULL);
    CHECK_EQ(dispatch_get_global_queue(0x22, 0), NULL);
    CHECK_EQ(dispatch_get_global_queue(0, 1), NULL);
    CHECK_EQ(dispatch_get_global_queue(0, 4), NULL);
}

static void release_suspend_and_context_are_ignored(void) {
    dispatch_release(global());
    dispatch_release(global());
    dispatch_resume(global());
    dispatch_suspend(global());
    dispatch_set_context(global(), &ran);
    CHECK_EQ(dispatch_get_context(global()), NULL);
    dispatch_async_f(global(), &ran, count);
    WAIT_FOR(ran, 1);
}

static void barriers_are_ordinary_items(void) {
    occupy(global(), &gate);
    dispatch_barrier_async_f(global(), &ran, count);
    dispatch_barrier_sync_f(global(), &ran, count);
    WAIT_FOR(ran, 2);
}

static void make_the_only_cpu_busy(void) {
    use_one_cpu();
    dispatch_async_f(global(), &gate, spin_at_gate);
    WAIT_FOR(gate.arrived, 1);
}

static void higher_classes_run_first(void) {
    make_the_only_cpu_busy();
    submit(dispatch_get_global_queue(QOS_CLASS_UTILITY, 0), 40, note, "L");
    submit(dispatch_get_global_queue(QOS_CLASS_USER_INITIATED, 0), 40, note, "H");
    open_gate(&gate);
    check_high_ran_first(40);
}

static void serial_and_overcommit_queues_run_while_the_cpus_are_busy(void) {
    make_the_only_cpu_busy();
    dispatch_async_f(global(), &gate, spin_at_gate);
    dispatch_async_f(serial("private"), &ran, count);
    WAIT_FOR(ran, 1);
    dispatch_async_f(dispatch_get_global_queue(0, DISPATCH_QUEUE_OVERCOMMIT), &ran, count);
    WAIT_FOR(ran, 2);
    dispatch_queue_attr_t attr =
        dispatch_queue_attr_make_with_overcommit(DISPATCH_QUEUE_CONCURRENT, true);
    dispatch_async_f(dispatch_queue_create("overcommit", attr), &ran, count);
    WAIT_FOR(ran, 3);
}

static void a_serial_queue_without_overcommit_waits_for_a_cpu(void) {
    make_the_only_cpu_busy();
    dispatch_queue_attr_t attr = dispatch_queue_attr_make_with_overcommit(NULL, false);
    dispatch_async_f(dispatch_queue_create("patient", attr), &ran, count);
    CHECK_STAYS(ran, 0);
    open_gate(&gate);
    WAIT_FOR(ran, 1);
}

TEST_MAIN(
    CASE(each_class_has_a_queue_that_runs_items),
    CASE(priorities_are_names_for_classes),
    CASE(unknown_arguments_give_null),
    CASE(release_suspend_and_context_are_ignored),
    CASE(barriers_are_ordinary_items),
    CASE(higher_classes_run_first),
    CASE(serial_and_overcommit_queues_run_while_the_cpus_are_busy),
    CASE(a_serial_queue_without_overcommit_waits_for_a_cpu))
