/* Attributes, queues and items, and the errors for bad calls. */
#include "support.h"

_Static_assert(sizeof(pthread_workqueue_attr_t) == 64, "libpwq's programs allocate this much");

static void attributes_start_at_their_defaults(void) {
    pthread_workqueue_attr_t attr;
    int priority, overcommit;
    memset(&attr, 0xff, sizeof attr);
    CHECK_EQ(pthread_workqueue_attr_init_np(&attr), 0);
    CHECK_EQ(pthread_workqueue_attr_getqueuepriority_np(&attr, &priority), 0);
    CHECK_EQ(pthread_workqueue_attr_getovercommit_np(&attr, &overcommit), 0);
    CHECK_EQ(priority, WORKQ_DEFAULT_PRIOQUEUE);
    CHECK_EQ(overcommit, 0);
}

static void attributes_keep_the_last_valid_value(void) {
    pthread_workqueue_attr_t attr;
    int value;
    CHECK_EQ(pthread_workqueue_attr_init_np(&attr), 0);
    for (int priority = 0; priority <= WORKQ_HIGH_PRIOQUEUE_CONDITIONAL; priority++) {
        CHECK_EQ(pthread_workqueue_attr_setqueuepriority_np(&attr, priority), 0);
        CHECK_EQ(pthread_workqueue_attr_setqueuepriority_np(&attr, -1), EINVAL);
        CHECK_EQ(pthread_workqueue_attr_setqueuepriority_np(&attr, 6), EINVAL);
        CHECK_EQ(pthread_workqueue_attr_getqueuepriority_np(&attr, &value), 0);
        CHECK_EQ(value, priority);
    }
    CHECK_EQ(pthread_workqueue_attr_setovercommit_np(&attr, 1), 0);
    CHECK_EQ(pthread_workqueue_attr_getovercommit_np(&attr, &value), 0);
    CHECK_EQ(value, 1);
}

static void check_refused(pthread_workqueue_attr_t *attr) {
    int value = 77;
    CHECK_EQ(pthread_workqueue_attr_getqueuepriority_np(attr, &value), EINVAL);
    CHECK_EQ(pthread_workqueue_attr_getovercommit_np(attr, &value), EINVAL);
    CHECK_EQ(pthread_workqueue_attr_setqueuepriority_np(attr, WORKQ_LOW_PRIOQUEUE), EINVAL);
    CHECK_EQ(pthread_workqueue_attr_setovercommit_np(attr, 1), EINVAL);
    CHECK_EQ(pthread_workqueue_attr_destroy_np(attr), EINVAL);
    CHECK_EQ(value, 77);
}

static void uninitialised_attributes_are_refused(void) {
    pthread_workqueue_attr_t attr = { 0 };
    pthread_workqueue_t queue = NULL;
    check_refused(&attr);
    CHECK_EQ(pthread_workqueue_create_np(&queue, &attr), EINVAL);
    CHECK_EQ(queue, NULL);
}

static void null_pointers_are_refused(void) {
    pthread_workqueue_attr_t attr;
    check_refused(NULL);
    CHECK_EQ(pthread_workqueue_attr_init_np(NULL), EINVAL);
    CHECK_EQ(pthread_workqueue_attr_init_np(&attr), 0);
    CHECK_EQ(pthread_workqueue_attr_getqueuepriority_np(&attr, NULL), EINVAL);
    CHECK_EQ(pthread_workqueue_attr_getovercommit_np(&attr, NULL), EINVAL);
    CHECK_EQ(pthread_workqueue_create_np(NULL, &attr), EINVAL);
    CHECK_EQ(pthread_workqueue_additem_np(NULL, never, NULL, NULL, NULL), EINVAL);
    CHECK_EQ(pthread_workqueue_additem_np(default_queue(), NULL, NULL, NULL, NULL), EINVAL);
}

static void init_is_optional_and_repeatable(void) {
    pthread_workqueue_t queue;
    CHECK_EQ(pthread_workqueue_create_np(&queue, NULL), 0);
    check_items_run(queue);
    CHECK_EQ(pthread_workqueue_init_np(), 0);
    CHECK_EQ(pthread_workqueue_init_np(), 0);
    check_items_run(queue);
}

static void any_number_of_queues_at_each_priority(void) {
    enum { QUEUES = 1200 };
    static atomic_int ran;
    for (int i = 0; i < QUEUES; i++) add(queue_with(i % 6, i / 6 % 2), 1, count, &ran);
    WAIT_FOR(ran, QUEUES);
    CHECK_STAYS(ran, QUEUES);
}

static void the_handle_and_generation_are_filled_in(void) {
    static atomic_int ran;
    pthread_workitem_handle_t handle = &ran;
    unsigned generation = UINT_MAX;
    CHECK_EQ(pthread_workqueue_additem_np(default_queue(), count, &ran, &handle, &generation), 0);
    CHECK(handle != &ran && generation != UINT_MAX);
    WAIT_FOR(ran, 1);
}

enum { TREE_NODES = 20000 };
static pthread_workqueue_t tree_queue;
static atomic_int visits[TREE_NODES], visited;

static void visit(void *node) {
    size_t index = (size_t)((atomic_int *)node - visits);
    for (size_t child = 2 * index + 1; child <= 2 * index + 2 && child < TREE_NODES; child++)
        add(tree_queue, 1, visit, &visits[child]);
    count(node);
    visited++;
}

static void items_added_by_items_run_exactly_once(void) {
    tree_queue = default_queue();
    add(tree_queue, 1, visit, &visits[0]);
    WAIT_FOR(visited, TREE_NODES);
    for (int i = 0; i < TREE_NODES; i++) CHECK_EQ(visits[i], 1);
}

static void peek_counts_idle_workers(void) {
    CHECK_EQ(pthread_workqueue_peek_np("combined_idle"), 0);
    CHECK_EQ(pthread_workqueue_peek_np("idle"), 0);
    CHECK_EQ(pthread_workqueue_peek_np("ocomm_idle"), 0);
    check_items_run(default_queue());
    WAIT_UNTIL(pthread_workqueue_peek_np("idle") > 0);
    WAIT_UNTIL(pthread_workqueue_peek_np("combined_idle") == (unsigned long)worker_count());
}

TEST_MAIN(
    CASE(attributes_start_at_their_defaults),
    CASE(attributes_keep_the_last_valid_value),
    CASE(uninitialised_attributes_are_refused),
    CASE(null_pointers_are_refused),
    CASE(init_is_optional_and_repeatable),
    CASE(any_number_of_queues_at_each_priority),
    CASE(the_handle_and_generation_are_filled_in),
    CASE(items_added_by_items_run_exactly_once),
    CASE(peek_counts_idle_workers))
