/* Misuse ends the program with one line: the call, the mistake and the label. */
#include "support.h"

#define LABEL "\"victim\""

static struct gate gate;

/* The running item keeps the memory alive, so the second release can be caught. */
static void release_twice(void) {
    dispatch_queue_t queue = serial("victim");
    occupy(queue, &gate);
    dispatch_release(queue);
    dispatch_release(queue);
}

static void over_release(void) {
    CHECK_ABORTS(release_twice, "trainshed: dispatch_release", "over-release", LABEL);
}

static void resume_twice(void) {
    dispatch_queue_t queue = serial("victim");
    dispatch_suspend(queue);
    dispatch_resume(queue);
    dispatch_resume(queue);
}

static dispatch_source_t new_source(void) {
    return dispatch_source_create(DISPATCH_SOURCE_TYPE_DATA_ADD, 0, 0, NULL);
}

static void resume_an_active_source(void) {
    dispatch_source_t source = new_source();
    dispatch_activate(source);
    dispatch_resume(source);
}

static void over_resume(void) {
    CHECK_ABORTS(resume_twice, "trainshed: dispatch_resume", "over-resume", LABEL);
    CHECK_ABORTS(resume_an_active_source, "trainshed: dispatch_resume", "over-resume");
}

static void leave_twice(void) {
    dispatch_group_t group = dispatch_group_create();
    dispatch_group_enter(group);
    dispatch_group_leave(group);
    dispatch_group_leave(group);
}

static void unbalanced_leave(void) {
    CHECK_ABORTS(leave_twice, "trainshed: dispatch_group_leave", "unbalanced");
}

static const char *label = "victim";

static void release_suspended(void) {
    dispatch_queue_t queue = serial(label);
    dispatch_suspend(queue);
    dispatch_release(queue);
}

static void release_inactive_queue(void) {
    dispatch_release(dispatch_queue_create("victim", DISPATCH_QUEUE_SERIAL_INACTIVE));
}

static void release_inactive_source(void) { dispatch_release(new_source()); }

static void releasing_what_cannot_run(void) {
    CHECK_ABORTS(release_suspended, "trainshed: dispatch_release", "suspended", LABEL);
    CHECK_ABORTS(release_inactive_queue, "trainshed: dispatch_release", "inactive", LABEL);
    CHECK_ABORTS(release_inactive_source, "trainshed: dispatch_release", "inactive");
}

static void a_label_cannot_break_the_line(void) {
    label = "one\ntwo %s%n \xff";
    CHECK_ABORTS(release_suspended, "one", "two %s%n");
}

static void sync_onto(void *queue) { dispatch_sync_f(queue, NULL, never); }

static void sync_by_way_of_another(void *queue) {
    dispatch_sync_f(serial("go-between"), queue, sync_onto);
}

/* The item `inner(argument)` runs on `outer`, by async or by barrier_sync. */
static dispatch_queue_t outer, argument;
static dispatch_function_t inner;

static void enter_by_sync(void) { dispatch_barrier_sync_f(outer, argument, inner); }

static void enter_by_async(void) {
    dispatch_barrier_async_f(outer, argument, inner);
    sleep_ms(WAIT_LIMIT_MS);
}

static void check_self_wait(dispatch_queue_t on, dispatch_function_t item, dispatch_queue_t onto) {
    outer = on;
    inner = item;
    argument = onto;
    CHECK_ABORTS(enter_by_sync, "trainshed: dispatch_sync", "already holds", LABEL);
    CHECK_ABORTS(enter_by_async, "trainshed: dispatch_sync", "already holds", LABEL);
}

static void sync_onto_the_current_queue(void) {
    dispatch_queue_t queue = serial("victim");
    check_self_wait(queue, sync_onto, queue);
}

static void sync_onto_an_enclosing_queue(void) {
    dispatch_queue_t queue = serial("victim");
    check_self_wait(queue, sync_by_way_of_another, queue);
}

static void sync_onto_a_target_a_child_or_a_sibling(void) {
    dispatch_queue_t base = serial("victim");
    check_self_wait(serial_on(base), sync_onto, base);
    check_self_wait(base, sync_onto, serial_on(base));
    check_self_wait(serial_on(base), sync_onto, serial_on(base));
}

static void sync_from_a_barrier(void) {
    dispatch_queue_t queue = concurrent("victim");
    check_self_wait(queue, sync_onto, queue);
}

static void barrier_sync_from_an_item(void) {
    dispatch_queue_t queue = concurrent("victim");
    dispatch_sync_f(queue, queue, drain);
}

static void barrier_sync_onto_the_current_queue(void) {
    CHECK_ABORTS(barrier_sync_from_an_item, "trainshed: dispatch_barrier_sync", "already holds",
                 LABEL);
}

static void sync_onto_main(void) { sync_onto(dispatch_get_main_queue()); }

static void sync_onto_the_main_queue_from_its_thread(void) {
    CHECK_ABORTS(sync_onto_main, "trainshed: dispatch_sync", "already holds", "main-thread");
}

static void meet_then_sync_onto(void *queue) {
    sleep_at_gate(&gate);
    sync_onto(queue);
}

static int ring_size;

static void sync_in_a_ring(void) {
    dispatch_queue_t ring[] = { serial("first"), serial("second"), serial("third") };
    for (int i = 0; i < ring_size; i++)
        dispatch_async_f(ring[i], ring[(i + 1) % ring_size], meet_then_sync_onto);
    WAIT_FOR(gate.arrived, ring_size);
    open_gate(&gate);
    sleep_ms(WAIT_LIMIT_MS);
}

static void a_cycle_of_syncs_across_threads(void) {
    ring_size = 2;
    CHECK_ABORTS(sync_in_a_ring, "trainshed: ", "deadlock", "\"first\"", "\"second\"");
    ring_size = 3;
    CHECK_ABORTS(sync_in_a_ring, "trainshed: ", "deadlock", "\"first\"", "\"second\"", "\"third\"");
}

static void initialise(void *predicate) { dispatch_once_f(predicate, predicate, initialise); }

static void initialise_recursively(void) {
    static dispatch_once_t predicate;
    initialise(&predicate);
}

static void recursive_once(void) {
    CHECK_ABORTS(initialise_recursively, "trainshed: dispatch_once", "recursive");
}

TEST_MAIN(
    CASE(over_release),
    CASE(over_resume),
    CASE(unbalanced_leave),
    CASE(releasing_what_cannot_run),
    CASE(a_label_cannot_break_the_line),
    CASE(sync_onto_the_current_queue),
    CASE(sync_onto_an_enclosing_queue),
    CASE(sync_onto_a_target_a_child_or_a_sibling),
    CASE(sync_from_a_barrier),
    CASE(barrier_sync_onto_the_current_queue),
    CASE(sync_onto_the_main_queue_from_its_thread),
    CASE(a_cycle_of_syncs_across_threads),
    CASE(recursive_once))
