/* What all sources share: activation, suspension, handlers and cancellation. */
#include "probe.h"

static struct probe probe;
static struct gate gate;

static void create_on(dispatch_queue_t queue) {
    probe_create(&probe, DISPATCH_SOURCE_TYPE_DATA_ADD, 0, 0, queue);
}

static void start_on(dispatch_queue_t queue) {
    create_on(queue);
    probe_activate(&probe);
}

static void poke(void) { dispatch_source_merge_data(probe.source, 1); }

static void bad_arguments_give_null(void) {
    const struct { dispatch_source_type_t type; uintptr_t handle, mask; } bad[] = {
        { DISPATCH_SOURCE_TYPE_DATA_ADD, 1, 0 },
        { DISPATCH_SOURCE_TYPE_DATA_OR, 0, 1 },
        { DISPATCH_SOURCE_TYPE_TIMER, 0, 0x10000 },
        { DISPATCH_SOURCE_TYPE_READ, 0, 0x10000 },
        { DISPATCH_SOURCE_TYPE_SIGNAL, SIGUSR1, 1 },
        { DISPATCH_SOURCE_TYPE_SIGNAL, 1000, 0 },
        { DISPATCH_SOURCE_TYPE_WRITE, (uintptr_t)-1, 0 },
        { NULL, 0, 0 },
    };
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        if (dispatch_source_create(bad[i].type, bad[i].handle, bad[i].mask, NULL))
            FAIL("row %zu gave a source", i);
}

static void nothing_runs_before_activation_and_nothing_is_lost(void) {
    create_on(NULL);
    poke();
    CHECK_STAYS(probe.registered + probe.events, 0);
    dispatch_resume(probe.source);
    WAIT_FOR(probe.events, 1);
    probe_stop(&probe);
}

static void all_handlers_run_on_the_target_in_force_at_activation(void) {
    static struct visit item;
    item.expected = serial("target");
    dispatch_source_t source =
        dispatch_source_create(DISPATCH_SOURCE_TYPE_DATA_ADD, 0, 0, serial("first choice"));
    dispatch_set_target_queue(source, item.expected);
    dispatch_set_context(source, &item);
    dispatch_source_set_registration_handler_f(source, visit);
    dispatch_source_set_event_handler_f(source, visit);
    dispatch_source_set_cancel_handler_f(source, visit);
    dispatch_set_finalizer_f(source, visit);
    dispatch_source_merge_data(source, 1);
    dispatch_activate(source);
    WAIT_FOR(item.runs, 2);
    dispatch_source_cancel(source);
    dispatch_release(source);
    WAIT_FOR(item.runs, 4);
}

static dispatch_queue_t new_target;

static void check_new_target(UNUSED struct probe *self) { dispatch_assert_queue(new_target); }

static void an_active_source_can_be_retargeted(void) {
    probe.action = check_new_target;
    start_on(serial("old"));
    new_target = serial("new");
    dispatch_set_target_queue(probe.source, new_target);
    poke();
    WAIT_FOR(probe.events, 1);
}

static void events_gather_during_a_suspension(void) {
    start_on(global());
    dispatch_suspend(probe.source);
    dispatch_suspend(probe.source);
    poke();
    poke();
    dispatch_resume(probe.source);
    CHECK_STAYS(probe.events, 0);
    dispatch_resume(probe.source);
    WAIT_FOR(probe.events, 1);
    CHECK_EQ(probe.last, 2);
}

static void note_replacement(UNUSED void *context) { note("r"); }

static void handlers_can_be_replaced_and_removed(void) {
    start_on(serial("handlers"));
    dispatch_source_set_event_handler_f(probe.source, note_replacement);
    poke();
    WAIT_FOR_TRACE("r");
    dispatch_source_set_event_handler_f(probe.source, NULL);
    poke();
    CHECK_STAYS(trace_length + probe.events, 1);
    probe_stop(&probe);
}

static void a_late_registration_handler_still_runs(void) {
    start_on(global());
    dispatch_source_set_registration_handler_f(probe.source, note_replacement);
    WAIT_FOR_TRACE("r");
}

static void cancel_is_seen_at_once_and_handled_once(void) {
    start_on(global());
    CHECK_EQ(dispatch_source_testcancel(probe.source), 0);
    dispatch_source_cancel(probe.source);
    CHECK(dispatch_source_testcancel(probe.source));
    dispatch_source_cancel(probe.source);
    poke();
    WAIT_FOR(probe.cancelled, 1);
    CHECK_STAYS(probe.events, 0);
}

static void cancel_drops_an_event_that_is_waiting_for_its_queue(void) {
    dispatch_queue_t queue = serial("busy");
    start_on(queue);
    occupy(queue, &gate);
    poke();
    dispatch_source_cancel(probe.source);
    open_gate(&gate);
    WAIT_FOR(probe.cancelled, 1);
    CHECK_EQ(probe.events, 0);
}

static void hold_handler(UNUSED struct probe *self) { sleep_at_gate(&gate); }

static void start_and_hold_the_handler(dispatch_function_t cancel_handler) {
    probe.action = hold_handler;
    create_on(global());
    dispatch_source_set_cancel_handler_f(probe.source, cancel_handler);
    probe_activate(&probe);
    poke();
    WAIT_FOR(gate.arrived, 1);
}

static void the_handler_is_never_entered_twice(void) {
    start_and_hold_the_handler(probe_cancelled);
    poke();
    CHECK_STAYS(gate.arrived, 1);
    open_gate(&gate);
    WAIT_FOR(probe.events, 2);
}

static void the_cancel_handler_waits_for_a_running_event_handler(void) {
    start_and_hold_the_handler(probe_cancelled);
    dispatch_source_cancel(probe.source);
    CHECK_STAYS(probe.cancelled, 0);
    open_gate(&gate);
    WAIT_FOR(probe.cancelled, 1);
}

static void check_cancel_waits_for_resume(void) {
    dispatch_source_cancel(probe.source);
    CHECK_STAYS(probe.cancelled, 0);
    dispatch_resume(probe.source);
    WAIT_FOR(probe.cancelled, 1);
}

static void the_cancel_handler_waits_for_a_resume(void) {
    start_on(global());
    dispatch_suspend(probe.source);
    check_cancel_waits_for_resume();
}

static void the_cancel_handler_waits_for_activation(void) {
    create_on(global());
    check_cancel_waits_for_resume();
}

static void cancel_and_wait(UNUSED void *context) { dispatch_source_cancel_and_wait(probe.source); }

static void cancel_and_wait_returns_with_the_source_at_rest(void) {
    struct thread canceller;
    start_and_hold_the_handler(NULL);
    poke();
    start_blocked_thread(&canceller, cancel_and_wait, NULL);
    open_gate(&gate);
    join_thread(&canceller);
    CHECK(dispatch_source_testcancel(probe.source));
    CHECK_EQ(probe.events, 1);
    CHECK_STAYS(probe.events, 1);
}

static void releasing_a_source_without_cancelling_stops_it(void) {
    static atomic_int fired, target_finalized;
    dispatch_queue_t queue = serial("target");
    count_finalization(queue, &target_finalized);
    dispatch_source_t timer = dispatch_source_create(DISPATCH_SOURCE_TYPE_TIMER, 0, 0, queue);
    dispatch_release(queue);
    dispatch_set_context(timer, &fired);
    dispatch_source_set_event_handler_f(timer, count);
    dispatch_source_set_timer(timer, DISPATCH_TIME_NOW, NSEC_PER_MSEC, 0);
    dispatch_activate(timer);
    WAIT_FOR(fired, 2);
    dispatch_release(timer);
    WAIT_FOR(target_finalized, 1);
    int final_count = fired;
    CHECK_STAYS(fired, final_count);
}

TEST_MAIN(
    CASE(bad_arguments_give_null),
    CASE(nothing_runs_before_activation_and_nothing_is_lost),
    CASE(all_handlers_run_on_the_target_in_force_at_activation),
    CASE(an_active_source_can_be_retargeted),
    CASE(events_gather_during_a_suspension),
    CASE(handlers_can_be_replaced_and_removed),
    CASE(a_late_registration_handler_still_runs),
    CASE(cancel_is_seen_at_once_and_handled_once),
    CASE(cancel_drops_an_event_that_is_waiting_for_its_queue),
    CASE(the_handler_is_never_entered_twice),
    CASE(the_cancel_handler_waits_for_a_running_event_handler),
    CASE(the_cancel_handler_waits_for_a_resume),
    CASE(the_cancel_handler_waits_for_activation),
    CASE(cancel_and_wait_returns_with_the_source_at_rest),
    CASE(releasing_a_source_without_cancelling_stops_it))
