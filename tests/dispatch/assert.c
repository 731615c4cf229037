/* dispatch_assert_queue and its kin. */
#include "support.h"

static void assert_exclusive(void *queue) { dispatch_assert_queue_barrier(queue); }

static void sync_elsewhere(void *outer) { dispatch_sync_f(serial("inner"), outer, assert_on); }

static void true_assertions_return(void) {
    dispatch_queue_t base = concurrent("base"), child = serial_on(base);
    assert_on(dispatch_get_main_queue());
    assert_off(child);
    dispatch_async_f(child, child, assert_on);
    dispatch_async_f(child, child, assert_exclusive);
    dispatch_async_f(child, base, assert_on);
    dispatch_async_f(child, child, sync_elsewhere);
    dispatch_async_f(child, dispatch_get_main_queue(), assert_off);
    dispatch_sync_f(child, base, assert_on);
    dispatch_sync_f(base, child, assert_off);
    dispatch_barrier_async_f(base, base, assert_exclusive);
    dispatch_barrier_sync_f(base, base, assert_exclusive);
    assert_off(base);
}

static void assert_the_wrong_queue(void) {
    dispatch_sync_f(serial("actual"), serial("wanted"), assert_on);
}

static void being_on_another_queue_aborts(void) {
    CHECK_ABORTS(assert_the_wrong_queue, "trainshed: dispatch_assert_queue", "\"wanted\"");
}

static void deny_a_target(void) {
    dispatch_queue_t base = serial("base");
    dispatch_sync_f(serial_on(base), base, assert_off);
}

static void being_on_a_forbidden_queue_aborts(void) {
    CHECK_ABORTS(deny_a_target, "trainshed: dispatch_assert_queue_not", "\"base\"");
}

static void claim_a_barrier(void) {
    dispatch_queue_t queue = concurrent("shared");
    dispatch_sync_f(queue, queue, assert_exclusive);
}

static void being_no_barrier_aborts(void) {
    CHECK_ABORTS(claim_a_barrier, "trainshed: dispatch_assert_queue_barrier", "\"shared\"");
}

TEST_MAIN(
    CASE(true_assertions_return),
    CASE(being_on_another_queue_aborts),
    CASE(being_on_a_forbidden_queue_aborts),
    CASE(being_no_barrier_aborts))
