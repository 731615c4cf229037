/* Groups. */
#include "support.h"

static atomic_int ran, notified;
static struct gate gate;

static dispatch_group_t entered_group(void) {
    dispatch_group_t group = dispatch_group_create();
    dispatch_group_enter(group);
    return group;
}

static void wait_for_group(void *group) {
    CHECK_EQ(dispatch_group_wait(group, DISPATCH_TIME_FOREVER), 0);
}

static void an_empty_group_is_done_at_once(void) {
    static struct visit item;
    dispatch_group_t group = dispatch_group_create();
    CHECK_EQ(dispatch_group_wait(group, DISPATCH_TIME_NOW), 0);
    item.expected = serial("notified");
    dispatch_group_notify_f(group, item.expected, &item, visit);
    WAIT_FOR(item.runs, 1);
    dispatch_release(group);
}

static void wait_covers_items_on_every_kind_of_queue(void) {
    static struct overlap overlap;
    dispatch_group_t group = dispatch_group_create();
    dispatch_queue_t queues[] = { global(), serial("serial"), concurrent("concurrent") };
    for (int i = 0; i < 99; i++) dispatch_group_async_f(group, queues[i % 3], &overlap, doze);
    wait_for_group(group);
    CHECK_EQ(overlap.done, 99);
    dispatch_release(group);
}

static void a_wait_times_out_no_sooner_than_asked_on_any_clock(void) {
    dispatch_group_t group = entered_group();
    for (size_t i = 0; i < COUNT_OF(clocks); i++) {
        CHECK(dispatch_group_wait(group, clocks[i].now) != 0);
        struct deadline deadline = deadline_in_ms(clocks[i], 10);
        CHECK(dispatch_group_wait(group, deadline.when) != 0);
        CHECK(has_come(&deadline));
    }
    dispatch_group_leave(group);
    CHECK_EQ(dispatch_group_wait(group, DISPATCH_TIME_NOW), 0);
    dispatch_release(group);
}

static void the_last_leave_releases_every_waiter_and_notifier(void) {
    struct thread waiters[5];
    dispatch_group_t group = entered_group();
    dispatch_group_enter(group);
    for (int i = 0; i < 5; i++) start_blocked_thread(&waiters[i], wait_for_group, group);
    for (int i = 0; i < 100; i++) dispatch_group_notify_f(group, global(), &notified, count);
    dispatch_group_leave(group);
    CHECK_STAYS(notified + waiters[0].returned, 0);
    dispatch_group_leave(group);
    for (int i = 0; i < 5; i++) join_thread(&waiters[i]);
    WAIT_FOR(notified, 100);
    dispatch_release(group);
}

static void notifiers_are_submitted_in_order(void) {
    dispatch_group_t group = entered_group();
    dispatch_queue_t queue = serial("notified");
    for (char *letter = "abcd"; *letter; letter++)
        dispatch_group_notify_f(group, queue, letter, note);
    dispatch_group_leave(group);
    WAIT_FOR_TRACE("abcd");
    dispatch_release(group);
}

static void a_waiter_is_released_even_if_the_group_fills_again_at_once(void) {
    struct thread waiter;
    dispatch_group_t group = entered_group();
    start_blocked_thread(&waiter, wait_for_group, group);
    dispatch_group_notify_f(group, global(), &notified, count);
    dispatch_group_leave(group);
    dispatch_group_enter(group);
    dispatch_group_notify_f(group, global(), &notified, count);
    join_thread(&waiter);
    WAIT_FOR(notified, 1);
    CHECK_STAYS(notified, 1);
    dispatch_group_leave(group);
    WAIT_FOR(notified, 2);
    dispatch_release(group);
}

static void a_group_can_be_used_again_and_again(void) {
    dispatch_group_t group = dispatch_group_create();
    for (int round = 1; round <= 2000; round++) {
        for (int i = 0; i < 3; i++) dispatch_group_async_f(group, global(), &ran, count);
        dispatch_group_notify_f(group, global(), &notified, count);
        wait_for_group(group);
        CHECK_EQ(ran, 3 * round);
    }
    WAIT_FOR(notified, 2000);
    CHECK_STAYS(notified, 2000);
    dispatch_release(group);
}

static void add_a_slow_item(void *group) {
    dispatch_group_async_f(group, global(), &gate, sleep_at_gate);
}

static void work_added_by_work_counts(void) {
    dispatch_group_t group = dispatch_group_create();
    dispatch_group_async_f(group, global(), group, add_a_slow_item);
    WAIT_FOR(gate.arrived, 1);
    CHECK(dispatch_group_wait(group, in_ms(QUIET_MS)) != 0);
    open_gate(&gate);
    wait_for_group(group);
    dispatch_release(group);
}

static void fork_and_join(void *depth) {
    ran++;
    if (!depth) return;
    dispatch_group_t group = dispatch_group_create();
    for (int i = 0; i < 2; i++)
        dispatch_group_async_f(group, global(), (void *)((uintptr_t)depth - 1), fork_and_join);
    wait_for_group(group);
    dispatch_release(group);
}

static void workers_can_wait_for_their_own_children(void) {
    use_one_cpu();
    fork_and_join((void *)3);
    CHECK_EQ(ran, 15);
}

TEST_MAIN(
    CASE(an_empty_group_is_done_at_once),
    CASE(wait_covers_items_on_every_kind_of_queue),
    CASE(a_wait_times_out_no_sooner_than_asked_on_any_clock),
    CASE(the_last_leave_releases_every_waiter_and_notifier),
    CASE(notifiers_are_submitted_in_order),
    CASE(a_waiter_is_released_even_if_the_group_fills_again_at_once),
    CASE(a_group_can_be_used_again_and_again),
    CASE(work_added_by_work_counts),
    CASE(workers_can_wait_for_their_own_children))
