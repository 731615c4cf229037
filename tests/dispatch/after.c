/* dispatch_after. */
#include "support.h"

static atomic_int ran;

static void check_not_early(void *deadline) {
    CHECK(has_come(deadline));
    ran++;
}

static void never_runs_early_on_any_clock(void) {
    static struct deadline deadlines[3000];
    for (size_t i = 0; i < COUNT_OF(deadlines); i++) {
        deadlines[i] = deadline_in_ms(clocks[i % 3], (int64_t)(i * 37 % 50));
        dispatch_after_f(deadlines[i].when, global(), &deadlines[i], check_not_early);
    }
    WAIT_FOR(ran, 3000);
    CHECK_STAYS(ran, 3000);
}

static void now_and_the_past_run_on_the_queue(void) {
    static struct visit item;
    item.expected = serial("after");
    for (size_t i = 0; i < COUNT_OF(clocks); i++) {
        dispatch_after_f(clocks[i].now, item.expected, &item, visit);
        dispatch_after_f(deadline_in_ms(clocks[i], -1000).when, item.expected, &item, visit);
    }
    WAIT_FOR(item.runs, 6);
}

static void a_near_deadline_overtakes_a_far_one(void) {
    dispatch_queue_t queue = serial("after");
    dispatch_after_f(in_ms(3600000), queue, &ran, count);
    dispatch_after_f(DISPATCH_TIME_FOREVER, queue, &ran, count);
    CHECK_STAYS(ran, 0);
    dispatch_after_f(in_ms(1), queue, "a", note);
    WAIT_FOR_TRACE("a");
    CHECK_EQ(ran, 0);
}

static void overdue_items_wait_for_their_queue_in_order_of_deadline(void) {
    dispatch_queue_t queue;
    struct deadline base;
    /* An item that is overdue when it is submitted goes straight to its queue, and may overtake. */
    int64_t margin_ms = 5;
    do {
        dispatch_suspend(queue = serial("suspended"));
        base = deadline_in_ms(clocks[0], margin_ms *= 2);
        dispatch_after_f(dispatch_time(base.when, 0), queue, "a", note);
        dispatch_after_f(dispatch_time(base.when, 5 * NSEC_PER_MSEC), queue, "b", note);
        dispatch_after_f(dispatch_time(base.when, 10 * NSEC_PER_MSEC), queue, "c", note);
    } while (has_come(&base));
    sleep_ms(margin_ms);
    CHECK_STAYS(trace_length, 0);
    dispatch_resume(queue);
    WAIT_FOR_TRACE("abc");
}

static void check_is_next(void *position) { CHECK_EQ(ran++, (intptr_t)position); }

static atomic_int earlier_has_run[20];

static void check_earlier_has_run(void *flag) {
    CHECK_EQ(*(atomic_int *)flag, 1);
    ran++;
}

static void a_later_deadline_with_less_leeway_does_not_overtake(void) {
    dispatch_queue_t queue = serial("after");
    dispatch_time_t base = in_ms(200);
    for (int i = 0; i < 20; i++)
        dispatch_after_f(dispatch_time(base, i * 3000000), queue, &earlier_has_run[i], count);
    /* Leeway grows with the delay. */
    sleep_ms(190);
    for (int i = 0; i < 20; i++) {
        dispatch_time_t when = dispatch_time(base, i * 3000000 + 50000);
        dispatch_after_f(when, queue, &earlier_has_run[i], check_earlier_has_run);
    }
    WAIT_FOR(ran, 20);
}

/* Items come due while they are being submitted, so the later ones need no timer. */
static void equal_deadlines_keep_the_order_of_submission(void) {
    dispatch_queue_t queue = serial("after");
    intptr_t submitted = 0;
    for (int round = 0; round < 20; round++) {
        struct deadline deadline = deadline_in_ms(clocks[round % 3], 1);
        for (int overdue = 0; overdue < 10; overdue += has_come(&deadline))
            dispatch_after_f(deadline.when, queue, (void *)submitted++, check_is_next);
        WAIT_FOR(ran, submitted);
    }
}

TEST_MAIN(
    CASE(never_runs_early_on_any_clock),
    CASE(now_and_the_past_run_on_the_queue),
    CASE(a_near_deadline_overtakes_a_far_one),
    CASE(overdue_items_wait_for_their_queue_in_order_of_deadline),
    CASE(a_later_deadline_with_less_leeway_does_not_overtake),
    CASE(equal_deadlines_keep_the_order_of_submission))
