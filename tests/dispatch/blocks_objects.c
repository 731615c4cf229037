/* Block objects. */
#include "support.h"
#include <Block.h>

static struct gate gate;

static dispatch_block_t noting(dispatch_block_flags_t flags, char *letter) {
    dispatch_block_t block = dispatch_block_create(flags, ^{ note(letter); });
    CHECK(block);
    return block;
}

static void can_be_called_copied_and_submitted_like_any_block(void) {
    dispatch_queue_t queue = serial("objects");
    dispatch_block_t block = noting(0, "a"), copy = Block_copy(block);
    block();
    dispatch_sync(queue, block);
    Block_release(block);
    dispatch_async(queue, copy);
    Block_release(copy);
    WAIT_FOR_TRACE("aaa");
}

static void every_flag_is_accepted_and_others_give_null(void) {
    for (dispatch_block_flags_t flag = 1; flag <= DISPATCH_BLOCK_ENFORCE_QOS_CLASS; flag <<= 1) {
        dispatch_block_t block = noting(flag, "a");
        dispatch_sync(global(), block);
        Block_release(block);
        dispatch_block_perform(flag, ^{ note("b"); });
    }
    CHECK_STR(trace, "abababababab");
    CHECK(!dispatch_block_create(0x10000, ^{}));
}

static void a_class_must_be_valid(void) {
    CHECK(!dispatch_block_create_with_qos_class(0, 0x22, 0, ^{}));
    CHECK(!dispatch_block_create_with_qos_class(0, QOS_CLASS_UTILITY, 1, ^{}));
    CHECK(!dispatch_block_create_with_qos_class(0, QOS_CLASS_UTILITY, -16, ^{}));
    dispatch_block_t block =
        dispatch_block_create_with_qos_class(0, QOS_CLASS_UTILITY, -15, ^{ note("a"); });
    dispatch_async(global(), block);
    Block_release(block);
    WAIT_FOR_TRACE("a");
}

static void wait_times_out_until_the_block_has_finished(void) {
    dispatch_block_t block = dispatch_block_create(0, ^{ sleep_at_gate(&gate); });
    CHECK(dispatch_block_wait(block, DISPATCH_TIME_NOW) != 0);
    dispatch_async(global(), block);
    WAIT_FOR(gate.arrived, 1);
    CHECK(dispatch_block_wait(block, in_ms(10)) != 0);
    open_gate(&gate);
    CHECK_EQ(dispatch_block_wait(block, DISPATCH_TIME_FOREVER), 0);
    CHECK_EQ(gate.passed, 1);
    Block_release(block);
}

static void notifiers_run_after_the_block_even_if_they_come_late(void) {
    dispatch_queue_t queue = serial("notified");
    dispatch_block_t block = noting(0, "a");
    dispatch_block_notify(block, queue, ^{ dispatch_assert_queue(queue); note("b"); });
    dispatch_block_notify(block, queue, ^{ note("c"); });
    CHECK_STAYS(trace_length, 0);
    block();
    WAIT_FOR_TRACE("abc");
    dispatch_block_notify(block, queue, ^{ note("d"); });
    Block_release(block);
    WAIT_FOR_TRACE("abcd");
}

static void a_cancelled_block_skips_its_body_but_finishes_in_its_turn(void) {
    dispatch_queue_t queue = serial("busy");
    dispatch_block_t block = noting(0, "x");
    occupy(queue, &gate);
    dispatch_async(queue, block);
    dispatch_block_notify(block, global(), ^{ note("a"); });
    CHECK_EQ(dispatch_block_testcancel(block), 0);
    dispatch_block_cancel(block);
    CHECK(dispatch_block_testcancel(block));
    CHECK_STAYS(trace_length, 0);
    open_gate(&gate);
    CHECK_EQ(dispatch_wait(block, DISPATCH_TIME_FOREVER), 0);
    WAIT_FOR_TRACE("a");
    Block_release(block);
}

static void cancelling_does_not_interrupt_a_running_block(void) {
    dispatch_block_t block = dispatch_block_create(0, ^{ sleep_at_gate(&gate); note("a"); });
    dispatch_async(global(), block);
    WAIT_FOR(gate.arrived, 1);
    dispatch_block_cancel(block);
    Block_release(block);
    open_gate(&gate);
    WAIT_FOR_TRACE("a");
}

static void a_delayed_block_can_be_cancelled_and_still_leaves_its_group(void) {
    dispatch_group_t group = dispatch_group_create();
    dispatch_block_t block = noting(0, "x");
    dispatch_block_cancel(block);
    dispatch_after(in_ms(1), global(), block);
    dispatch_group_async(group, global(), block);
    Block_release(block);
    CHECK_EQ(dispatch_group_wait(group, DISPATCH_TIME_FOREVER), 0);
    CHECK_STAYS(trace_length, 0);
}

static void the_barrier_flag_makes_any_submission_a_barrier(void) {
    dispatch_queue_t queue = concurrent("flagged");
    dispatch_block_t barrier = dispatch_block_create(DISPATCH_BLOCK_BARRIER, ^{
        dispatch_assert_queue_barrier(queue);
        note("a");
    });
    occupy(queue, &gate);
    dispatch_async(queue, barrier);
    dispatch_async(queue, ^{ note("b"); });
    dispatch_group_async(dispatch_group_create(), queue, barrier);
    CHECK_STAYS(trace_length, 0);
    open_gate(&gate);
    dispatch_sync(queue, barrier);
    CHECK_STR(trace, "abaa");
    Block_release(barrier);
}

static void cancel_a_plain_block(void) { dispatch_block_cancel(^{}); }

static void a_plain_block_is_no_block_object(void) {
    CHECK_ABORTS(cancel_a_plain_block, "trainshed: dispatch_block_cancel");
}

TEST_MAIN(
    CASE(can_be_called_copied_and_submitted_like_any_block),
    CASE(every_flag_is_accepted_and_others_give_null),
    CASE(a_class_must_be_valid),
    CASE(wait_times_out_until_the_block_has_finished),
    CASE(notifiers_run_after_the_block_even_if_they_come_late),
    CASE(a_cancelled_block_skips_its_body_but_finishes_in_its_turn),
    CASE(cancelling_does_not_interrupt_a_running_block),
    CASE(a_delayed_block_can_be_cancelled_and_still_leaves_its_group),
    CASE(the_barrier_flag_makes_any_submission_a_barrier),
    CASE(a_plain_block_is_no_block_object))
