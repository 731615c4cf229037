/* Timer sources. */
#include "probe.h"

static struct probe probe;
static struct deadline start;

static void start_timer(dispatch_time_t when, uint64_t interval, uint64_t leeway) {
    probe_create(&probe, DISPATCH_SOURCE_TYPE_TIMER, 0, 0, global());
    dispatch_source_set_timer(probe.source, when, interval, leeway);
    probe_activate(&probe);
}

enum { INTERVAL_NS = 2000000 };
static atomic_int caught_up;

/* The count must never run ahead of the clock, and must keep catching up with it. */
static void compare_with_clock(struct probe *self) {
    CHECK(has_come(&start));
    uint64_t due = (uint64_t)(clock_ns(start.clock) - start.ns) / INTERVAL_NS + 1;
    uint64_t counted = self->sum + self->last;
    CHECK(self->last > 0 && counted <= due);
    if (counted >= 30 && counted + 1 >= due) caught_up = 1;
}

static void compare_slowly(struct probe *self) {
    compare_with_clock(self);
    sleep_us(INTERVAL_NS / 1000 * 5 / 2);
}

static void check_keeps_time(struct clock clock, void (*action)(struct probe *)) {
    probe = (struct probe){ .action = action };
    caught_up = 0;
    start = deadline_in_ms(clock, 5);
    start_timer(start.when, INTERVAL_NS, 0);
    WAIT_UNTIL(caught_up);
    probe_stop(&probe);
}

static void repeats_without_drift_on_every_clock(void) {
    for (size_t i = 0; i < COUNT_OF(clocks); i++) check_keeps_time(clocks[i], compare_with_clock);
}

static void a_slow_handler_is_told_what_it_missed(void) {
    check_keeps_time(clocks[0], compare_slowly);
    CHECK((unsigned long)probe.events < probe.sum);
}

static void check_not_early(UNUSED struct probe *self) { CHECK(has_come(&start)); }

static void a_one_shot_fires_once_and_can_be_set_again_on_any_clock(void) {
    probe.action = check_not_early;
    probe_start(&probe, DISPATCH_SOURCE_TYPE_TIMER, 0, DISPATCH_TIMER_STRICT);
    CHECK_STAYS(probe.events, 0);
    for (int i = 0; i < 3; i++) {
        start = deadline_in_ms(clocks[i], 5);
        dispatch_source_set_timer(probe.source, start.when, DISPATCH_TIME_FOREVER, 0);
        WAIT_FOR(probe.events, i + 1);
        CHECK_STAYS(probe.sum, i + 1);
    }
}

static void a_start_in_the_past_counts_the_expiries_since(void) {
    const uint64_t hour = 3600 * NSEC_PER_SEC;
    start_timer(dispatch_walltime(NULL, -(int64_t)(hour * 7 / 2)), hour, 0);
    WAIT_FOR(probe.events, 1);
    CHECK_EQ(probe.last, 4);
}

static void expiries_gather_during_a_suspension(void) {
    probe_start(&probe, DISPATCH_SOURCE_TYPE_TIMER, 0, 0);
    dispatch_suspend(probe.source);
    dispatch_source_set_timer(probe.source, in_ms(0), NSEC_PER_MSEC, 0);
    CHECK_STAYS(probe.events, 0);
    probe.action = cancel_self;
    dispatch_resume(probe.source);
    WAIT_FOR(probe.events, 1);
    CHECK(probe.last >= QUIET_MS);
}

static void a_suspended_timer_does_not_wake_the_process(void) {
    start_timer(DISPATCH_TIME_NOW, NSEC_PER_MSEC, 0);
    WAIT_FOR(probe.events, 1);
    dispatch_suspend(probe.source);
    WAIT_UNTIL(others_stay_asleep());
}

static void a_new_setting_drops_undelivered_expiries(void) {
    dispatch_queue_t queue = serial("suspended");
    probe_create(&probe, DISPATCH_SOURCE_TYPE_TIMER, 0, 0, queue);
    probe_activate(&probe);
    dispatch_suspend(queue);
    dispatch_source_set_timer(probe.source, DISPATCH_TIME_NOW, NSEC_PER_MSEC, 0);
    CHECK_STAYS(probe.events, 0);
    dispatch_source_set_timer(probe.source, DISPATCH_TIME_FOREVER, NSEC_PER_MSEC, 0);
    dispatch_resume(queue);
    CHECK_STAYS(probe.events, 0);
}

static void a_far_timer_can_be_brought_forward(void) {
    start_timer(in_ms(3600000), DISPATCH_TIME_FOREVER, 0);
    CHECK_STAYS(probe.events, 0);
    dispatch_source_set_timer(probe.source, in_ms(1), DISPATCH_TIME_FOREVER, 0);
    WAIT_FOR(probe.events, 1);
}

static void set_again(struct probe *self) {
    dispatch_source_set_timer(self->source, in_ms(1), DISPATCH_TIME_FOREVER, 0);
}

static void the_handler_can_set_its_own_timer(void) {
    probe.action = set_again;
    start_timer(DISPATCH_TIME_NOW, DISPATCH_TIME_FOREVER, 0);
    WAIT_FOR(probe.events, 10);
    probe_stop(&probe);
}

static void leeway_may_delay_but_never_hastens(void) {
    probe.action = check_not_early;
    start = deadline_in_ms(clocks[0], 30);
    start_timer(start.when, DISPATCH_TIME_FOREVER, 50 * NSEC_PER_MSEC);
    dispatch_after_f(in_ms(5), global(), NULL, nothing);
    WAIT_FOR(probe.events, 1);
}

static void the_leeway_of_a_repeating_timer_is_bounded_by_its_interval(void) {
    start_timer(DISPATCH_TIME_NOW, 5 * NSEC_PER_MSEC, UINT64_MAX);
    WAIT_FOR(probe.events, 3);
}

static void huge_intervals_do_not_wrap(void) {
    const uint64_t intervals[] = { 1ull << 62, INT64_MAX, 1ull << 63, UINT64_MAX - 1 };
    for (size_t i = 0; i < COUNT_OF(intervals); i++) {
        probe = (struct probe){ 0 };
        start_timer(DISPATCH_TIME_NOW, intervals[i], 0);
        WAIT_FOR(probe.events, 1);
        CHECK_STAYS(probe.sum, 1);
        probe_stop(&probe);
    }
}

static void an_interval_of_zero_repeats(void) {
    start_timer(DISPATCH_TIME_NOW, 0, 0);
    WAIT_FOR(probe.events, 10);
    probe_stop(&probe);
}

static void timers_cost_no_descriptor_each(void) {
    static struct probe timers[2000];
    start_timer(in_ms(1), DISPATCH_TIME_FOREVER, 0);
    WAIT_FOR(probe.events, 1);
    struct rlimit original = exhaust_descriptors();
    for (size_t i = 0; i < COUNT_OF(timers); i++) {
        probe_create(&timers[i], DISPATCH_SOURCE_TYPE_TIMER, 0, 0, global());
        dispatch_source_set_timer(timers[i].source, in_ms((int64_t)i % 20), DISPATCH_TIME_FOREVER,
                                  0);
        dispatch_activate(timers[i].source);
    }
    for (size_t i = 0; i < COUNT_OF(timers); i++) WAIT_FOR(timers[i].events, 1);
    CHECK_SYS(setrlimit(RLIMIT_NOFILE, &original));
}

static atomic_int turn;

static void take_turn(void *expected) { CHECK_EQ(turn++, expected); }

/* Between the bursts two workers come to wait for events, and they share each burst. */
static void timers_on_one_serial_queue_fire_in_the_order_of_their_deadlines(void) {
    enum { BURSTS = 40, EACH = 8, GAP_NS = 15000 };
    dispatch_queue_t queue = serial("timers");
    struct deadline first = deadline_in_ms(clocks[0], 50 * PATIENCE);
    for (intptr_t i = 0; i < BURSTS * EACH; i++) {
        dispatch_source_t timer = dispatch_source_create(DISPATCH_SOURCE_TYPE_TIMER, 0, 0, queue);
        int64_t delay = (i / EACH * (int64_t)NSEC_PER_MSEC + i % EACH * GAP_NS) * PATIENCE;
        dispatch_set_context(timer, (void *)i);
        dispatch_source_set_event_handler_f(timer, take_turn);
        dispatch_source_set_timer(timer, dispatch_time(first.when, delay), DISPATCH_TIME_FOREVER, 0);
        dispatch_activate(timer);
    }
    WAIT_FOR(turn, BURSTS * EACH);
}

TEST_MAIN(
    CASE(repeats_without_drift_on_every_clock),
    CASE(a_slow_handler_is_told_what_it_missed),
    CASE(a_one_shot_fires_once_and_can_be_set_again_on_any_clock),
    CASE(a_start_in_the_past_counts_the_expiries_since),
    CASE(expiries_gather_during_a_suspension),
    CASE(a_suspended_timer_does_not_wake_the_process),
    CASE(a_new_setting_drops_undelivered_expiries),
    CASE(a_far_timer_can_be_brought_forward),
    CASE(the_handler_can_set_its_own_timer),
    CASE(leeway_may_delay_but_never_hastens),
    CASE(the_leeway_of_a_repeating_timer_is_bounded_by_its_interval),
    CASE(huge_intervals_do_not_wrap),
    CASE(an_interval_of_zero_repeats),
    CASE(timers_cost_no_descriptor_each),
    CASE(timers_on_one_serial_queue_fire_in_the_order_of_their_deadlines))
