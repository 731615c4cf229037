/* A fork at any moment leaves the parent unharmed, and gives the child a library that works. */
#include "stress/play.h"
#include "dispatch/probe.h"

static atomic_int ran, forks;

static void use_new_objects(void) {
    static struct probe probe;
    static dispatch_once_t predicate;
    int ends[2];
    long parents_operations = READ(operations_done);
    CHECK_SYS(pipe(ends));
    dispatch_group_t group = dispatch_group_create();
    dispatch_queue_t queue = serial_on(concurrent("base"));
    dispatch_set_target_queue(queue, global());
    for (int i = 0; i < 10; i++) dispatch_group_async_f(group, queue, &ran, count);
    dispatch_after_f(in_ms(1), queue, &ran, count);
    dispatch_apply_f(10, global(), &ran, count_index);
    dispatch_once_f(&predicate, &ran, count);
    dispatch_sync_f(queue, &ran, count);
    probe.action = cancel_self;
    probe_start(&probe, DISPATCH_SOURCE_TYPE_WRITE, (uintptr_t)ends[1], 0);
    dispatch_group_wait(group, DISPATCH_TIME_FOREVER);
    WAIT_FOR(ran, 23);
    WAIT_FOR(probe.cancelled, 1);
    CHECK_EQ(trainshed_dump(memfd_create("dump", 0)), 0);
    CHECK_EQ(READ(operations_done), parents_operations);
    _exit(0); /* a leak checker would miss what the parent's other threads refer to */
}

static void fork_once(UNUSED void *context) {
    CHECK_EQ(run_in_child(use_new_objects, STDERR_FILENO), 0);
    forks++;
}

static dispatch_group_t forking;
static struct thread forker;
static atomic_int has_played;

static void keep_forking(UNUSED void *context) {
    while (!has_played || forks < 20) {
        fork_once(NULL);
        dispatch_group_async_f(forking, global(), NULL, fork_once);
        dispatch_group_wait(forking, DISPATCH_TIME_FOREVER);
    }
}

static void stop_forking(void) {
    has_played = 1;
    CHECK_EQ(pthread_join(forker.handle, NULL), 0);
}

static void from_threads_and_items_under_stress(void) {
    forking = dispatch_group_create();
    start_thread(&forker, keep_forking, NULL);
    play(30000, 7000, stop_forking);
}

static dispatch_queue_t inherited;

static void use_the_inherited_queue(void) {
    dispatch_async_f(inherited, &ran, count);
    drain(inherited);
    CHECK_EQ(ran, 1);
    _exit(0);
}

static void a_queue_that_was_idle_works_in_the_child(void) {
    inherited = serial("idle");
    drain(inherited);
    CHECK_EQ(run_in_child(use_the_inherited_queue, STDERR_FILENO), 0);
}

static void one_that_was_busy_is_refused(void) {
    static struct gate gate;
    occupy(inherited = serial("busy"), &gate);
    CHECK_ABORTS(use_the_inherited_queue, "trainshed: fork", "\"busy\"");
}

TEST_MAIN(
    CASE(from_threads_and_items_under_stress),
    CASE(a_queue_that_was_idle_works_in_the_child),
    CASE(one_that_was_busy_is_refused))
