/* The classes of queues, sources and threads. */
#include "support.h"
#include <pthread/qos.h>

static dispatch_queue_t global_of(qos_class_t class) { return dispatch_get_global_queue(class, 0); }

static dispatch_queue_t inactive_on(dispatch_queue_t target) {
    return dispatch_queue_create_with_target("inactive", DISPATCH_QUEUE_SERIAL_INACTIVE, target);
}

static void store_class(void *class) { *(atomic_int *)class = (int)qos_class_self(); }

/* Checks the class that the queue reports, and the one that its items run at. */
static void check_queue(dispatch_queue_t queue, qos_class_t expected) {
    atomic_int seen = 0;
    CHECK_EQ(dispatch_queue_get_qos_class(queue, NULL), expected);
    dispatch_activate(queue);
    dispatch_async_f(queue, &seen, store_class);
    WAIT_UNTIL(seen);
    CHECK_EQ(seen, expected);
}

static void a_queue_without_a_class_has_that_of_its_global_target(void) {
    dispatch_queue_t queue = serial_on(global_of(QOS_CLASS_UTILITY));
    check_queue(queue, QOS_CLASS_UTILITY);
    dispatch_set_target_queue(queue, global_of(QOS_CLASS_USER_INITIATED));
    check_queue(queue, QOS_CLASS_USER_INITIATED);
    dispatch_set_target_queue(queue, NULL);
    CHECK_EQ(dispatch_queue_get_qos_class(queue, NULL), QOS_CLASS_UNSPECIFIED);
}

static void a_class_wins_over_that_of_the_target(void) {
    int relative = 0;
    dispatch_queue_t queue = inactive_on(global_of(QOS_CLASS_USER_INITIATED));
    dispatch_set_qos_class_floor(queue, QOS_CLASS_USER_INTERACTIVE, 0);
    dispatch_set_qos_class(queue, QOS_CLASS_UTILITY, -4);
    check_queue(queue, QOS_CLASS_UTILITY);
    dispatch_queue_get_qos_class(queue, &relative);
    CHECK_EQ(relative, -4);
}

static void a_floor_yields_only_to_a_higher_target(void) {
    dispatch_queue_t queue = inactive_on(global_of(QOS_CLASS_BACKGROUND));
    dispatch_set_qos_class_floor(queue, QOS_CLASS_UTILITY, 0);
    check_queue(queue, QOS_CLASS_UTILITY);
    dispatch_set_target_queue(queue, global_of(QOS_CLASS_USER_INITIATED));
    check_queue(queue, QOS_CLASS_USER_INITIATED);
}

static qos_class_t class_of_handler(void (*set)(dispatch_object_t, qos_class_t, int),
                                    qos_class_t target) {
    static atomic_int seen;
    seen = 0;
    dispatch_source_t source = dispatch_source_create(DISPATCH_SOURCE_TYPE_DATA_OR, 0, 0, NULL);
    set(source, QOS_CLASS_UTILITY, 0);
    dispatch_set_target_queue(source, global_of(target));
    dispatch_set_context(source, &seen);
    dispatch_source_set_event_handler_f(source, store_class);
    dispatch_activate(source);
    dispatch_source_merge_data(source, 1);
    WAIT_UNTIL(seen);
    dispatch_release(source);
    return (qos_class_t)seen;
}

static void a_source_keeps_its_class_when_its_target_changes(void) {
    const qos_class_t high = QOS_CLASS_USER_INITIATED, low = QOS_CLASS_BACKGROUND;
    CHECK_EQ(class_of_handler(dispatch_set_qos_class, high), QOS_CLASS_UTILITY);
    CHECK_EQ(class_of_handler(dispatch_set_qos_class_floor, high), high);
    CHECK_EQ(class_of_handler(dispatch_set_qos_class_floor, low), QOS_CLASS_UTILITY);
}

static void class_an_active_queue(void) { dispatch_set_qos_class(serial("q"), QOS_CLASS_UTILITY, 0); }
static void give_a_bad_class(void) { dispatch_set_qos_class_floor(inactive_on(NULL), 3, 0); }
static void class_a_group(void) {
    dispatch_set_qos_class(dispatch_group_create(), QOS_CLASS_UTILITY, 0);
}

static void mistakes_are_named(void) {
    CHECK_ABORTS(class_an_active_queue, "dispatch_set_qos_class", "already active");
    CHECK_ABORTS(give_a_bad_class, "dispatch_set_qos_class_floor", "not valid");
    CHECK_ABORTS(class_a_group, "dispatch_set_qos_class", "no queue or source");
}

static long policy(void) { return syscall(SYS_sched_getscheduler, 0); }

static void go_low_and_come_back(void *gate) {
    CHECK_EQ(qos_class_self(), QOS_CLASS_DEFAULT);
    CHECK_EQ(pthread_set_qos_class_self_np(QOS_CLASS_BACKGROUND, -2), 0);
    CHECK_EQ(qos_class_self(), QOS_CLASS_BACKGROUND);
    CHECK_EQ(policy(), SCHED_BATCH);
    sleep_at_gate(gate);
    CHECK_EQ(pthread_set_qos_class_self_np(QOS_CLASS_USER_INITIATED, 0), 0);
    CHECK_EQ(policy(), SCHED_OTHER);
}

static void a_thread_has_the_class_that_it_asks_for_until_it_ends(void) {
    static struct gate gate, next_gate;
    struct thread thread;
    qos_class_t class;
    int relative;
    CHECK_EQ(qos_class_self(), qos_class_main());
    start_thread(&thread, go_low_and_come_back, &gate);
    WAIT_FOR(gate.arrived, 1);
    CHECK_EQ(pthread_get_qos_class_np(thread.handle, &class, &relative), 0);
    CHECK(class == QOS_CLASS_BACKGROUND && relative == -2);
    open_gate(&gate);
    join_thread(&thread);

    /* The C library gives this thread the same pthread_t. */
    start_thread(&thread, sleep_at_gate, &next_gate);
    CHECK_EQ(pthread_get_qos_class_np(thread.handle, &class, NULL), 0);
    CHECK_EQ(class, QOS_CLASS_DEFAULT);
    open_gate(&next_gate);
    join_thread(&thread);
}

static void ask_for_a_class(void *error) {
    *(atomic_int *)error = pthread_set_qos_class_self_np(QOS_CLASS_BACKGROUND, 0);
}

static void a_bad_class_and_a_worker_are_refused(void) {
    static atomic_int error;
    CHECK_EQ(pthread_set_qos_class_self_np(QOS_CLASS_UNSPECIFIED, 0), EINVAL);
    CHECK_EQ(pthread_set_qos_class_self_np(QOS_CLASS_UTILITY, 1), EINVAL);
    dispatch_async_f(global(), &error, ask_for_a_class);
    WAIT_UNTIL(error);
    CHECK_EQ(error, EPERM);
}

TEST_MAIN(
    CASE(a_queue_without_a_class_has_that_of_its_global_target),
    CASE(a_class_wins_over_that_of_the_target),
    CASE(a_floor_yields_only_to_a_higher_target),
    CASE(a_source_keeps_its_class_when_its_target_changes),
    CASE(mistakes_are_named),
    CASE(a_thread_has_the_class_that_it_asks_for_until_it_ends),
    CASE(a_bad_class_and_a_worker_are_refused))
