/* Items that submit more items, which the pool may run depth first. */
#include "support.h"

enum { BRANCHES = 3, NODES = 200000 };

static atomic_int ran;
static atomic_int started_as[NODES];

/* Node n's children are the BRANCHES numbers after n * BRANCHES. */
static void grow(void *context) {
    intptr_t node = (intptr_t)context;
    CHECK_EQ(atomic_exchange(&started_as[node], ++ran), 0);
    for (intptr_t child = node * BRANCHES + 1; child <= (node + 1) * BRANCHES; child++)
        if (child < NODES) dispatch_async_f(global(), (void *)child, grow);
}

static void run_tree(void) {
    dispatch_async_f(global(), 0, grow);
    for (int node = 0; node < NODES; node++) WAIT_UNTIL(started_as[node]);
    CHECK_STAYS(ran, NODES);
}

static void every_node_runs_once(void) { run_tree(); }

static void use_one_worker(void) { CHECK_SYS(setenv("TRAINSHED_MAX_THREADS", "1", 1)); }

static void siblings_start_in_order(void) {
    use_one_worker();
    run_tree();
    for (int node = 2; node < NODES; node++)
        if (node % BRANCHES != 1) CHECK(started_as[node - 1] < started_as[node]);
    for (int node = 0; node < 100; node++) CHECK_EQ(started_as[node], node + 1);
}

static void fork_for_ever(void *context UNUSED) {
    dispatch_async_f(global(), NULL, nothing);
    dispatch_async_f(global(), NULL, fork_for_ever);
}

static void queue_behind_endless_forks(void *context UNUSED) {
    submit(global(), 500, fork_for_ever, NULL);
    submit(global(), 500, count, &ran);
}

static void endless_forks_starve_nothing(void) {
    use_one_worker();
    dispatch_async_f(global(), NULL, queue_behind_endless_forks);
    WAIT_FOR(ran, 500);
}

static void wait_for_children(void *context UNUSED) {
    dispatch_group_t children = dispatch_group_create();
    for (int i = 0; i < 2; i++) dispatch_group_async_f(children, global(), &ran, count);
    dispatch_group_wait(children, DISPATCH_TIME_FOREVER);
    dispatch_release(children);
}

static void queue_a_waiter_before_a_long_line(void *context UNUSED) {
    dispatch_async_f(global(), NULL, wait_for_children);
    submit(global(), 1000, nothing, NULL);
}

static void children_of_a_blocked_item_are_taken_over(void) {
    use_one_cpu();
    dispatch_async_f(global(), NULL, queue_a_waiter_before_a_long_line);
    WAIT_FOR(ran, 2);
}

TEST_MAIN(
    CASE(every_node_runs_once),
    CASE(siblings_start_in_order),
    CASE(endless_forks_starve_nothing),
    CASE(children_of_a_blocked_item_are_taken_over))
