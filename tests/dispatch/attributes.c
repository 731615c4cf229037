/* Labels, attributes and descriptions of queues. */
#include "support.h"

static void the_label_is_copied_whatever_its_bytes(void) {
    char label[] = "caf\xc3\xa9 \xff %s\n";
    dispatch_queue_t queue = serial(label);
    label[0] = 'x';
    CHECK_STR(dispatch_queue_get_label(queue), "caf\xc3\xa9 \xff %s\n");
}

static void no_label_reads_as_empty(void) {
    CHECK_STR(dispatch_queue_get_label(serial(NULL)), "");
}

static void the_built_in_queues_have_their_usual_labels(void) {
    CHECK_STR(dispatch_queue_get_label(dispatch_get_main_queue()), "com.apple.main-thread");
    CHECK_STR(dispatch_queue_get_label(global()), "com.apple.root.default-qos");
}

static void check_current(void *queue) {
    CHECK_EQ(dispatch_get_current_queue(), queue);
    CHECK_STR(dispatch_queue_get_label(DISPATCH_CURRENT_QUEUE_LABEL),
              dispatch_queue_get_label(queue));
    note("a");
}

static void check_current_off_any_queue(UNUSED void *context) {
    CHECK(strstr(dispatch_queue_get_label(dispatch_get_current_queue()), "root.default-qos"));
}

static void the_current_queue_is_the_one_submitted_to(void) {
    dispatch_queue_t queues[] = { global(), concurrent("wide"), serial_on(serial("base")) };
    for (size_t i = 0; i < COUNT_OF(queues); i++) {
        dispatch_sync_f(queues[i], queues[i], check_current);
        dispatch_async_f(queues[i], queues[i], check_current);
    }
    WAIT_FOR(trace_length, 6);
    check_current(dispatch_get_main_queue());

    struct thread plain;
    start_thread(&plain, check_current_off_any_queue, NULL);
    join_thread(&plain);
}

static void check_class(dispatch_queue_attr_t attr, qos_class_t class, int relative) {
    dispatch_queue_t queue = dispatch_queue_create("classed", attr);
    int found = 99;
    CHECK_EQ(dispatch_queue_get_qos_class(queue, &found), class);
    CHECK_EQ(found, relative);
    dispatch_activate(queue);
    dispatch_release(queue);
}

static void the_class_and_relative_priority_are_kept(void) {
    check_class(DISPATCH_QUEUE_SERIAL, QOS_CLASS_UNSPECIFIED, 0);
    for (int relative = QOS_MIN_RELATIVE_PRIORITY; relative <= 0; relative++)
        check_class(dispatch_queue_attr_make_with_qos_class(NULL, QOS_CLASS_UTILITY, relative),
                    QOS_CLASS_UTILITY, relative);
}

static void an_invalid_class_or_priority_changes_nothing(void) {
    CHECK_EQ(dispatch_queue_attr_make_with_qos_class(NULL, 0x22, 0), NULL);
    CHECK_EQ(dispatch_queue_attr_make_with_qos_class(NULL, QOS_CLASS_UTILITY, 1), NULL);
    dispatch_queue_attr_t attr = DISPATCH_QUEUE_CONCURRENT;
    CHECK_EQ(dispatch_queue_attr_make_with_qos_class(attr, QOS_CLASS_UTILITY, -16), attr);
}

static void attributes_combine_and_need_no_release(void) {
    static struct gate gate;
    dispatch_queue_attr_t attr = DISPATCH_QUEUE_CONCURRENT_WITH_AUTORELEASE_POOL;
    attr = dispatch_queue_attr_make_with_qos_class(attr, QOS_CLASS_BACKGROUND, -3);
    attr = dispatch_queue_attr_make_initially_inactive(attr);
    attr = dispatch_queue_attr_make_with_overcommit(attr, true);
    dispatch_retain(attr);
    dispatch_release(attr);
    dispatch_release(attr);
    check_class(attr, QOS_CLASS_BACKGROUND, -3);

    dispatch_queue_t queue = dispatch_queue_create("everything", attr);
    submit(queue, 2, sleep_at_gate, &gate);
    CHECK_STAYS(gate.arrived, 0);
    dispatch_activate(queue);
    WAIT_FOR(gate.arrived, 2);
}

static void describe_a_queue(void) { dispatch_debug(serial("described"), "%d %s", 99, "balloons"); }

static void debug_prints_the_label_and_the_message(void) {
    CHECK_WARNS(describe_a_queue, "described", "99 balloons");
}

TEST_MAIN(
    CASE(the_label_is_copied_whatever_its_bytes),
    CASE(no_label_reads_as_empty),
    CASE(the_built_in_queues_have_their_usual_labels),
    CASE(the_current_queue_is_the_one_submitted_to),
    CASE(the_class_and_relative_priority_are_kept),
    CASE(an_invalid_class_or_priority_changes_nothing),
    CASE(attributes_combine_and_need_no_release),
    CASE(debug_prints_the_label_and_the_message))
