/* dispatch_once. */
#include "support.h"

static dispatch_once_t predicate;
static atomic_int ran;

static void runs_once_on_the_caller_and_marks_the_predicate(void) {
    dispatch_once_f(&predicate, &ran, store_thread_id);
    CHECK_EQ(ran, gettid());
    CHECK_EQ(predicate, ~0l);
    dispatch_once_f(&predicate, NULL, never);
#undef dispatch_once_f /* from here on the library's function, without the inline test */
    dispatch_once_f(&predicate, NULL, never);
}

static struct gate gate;

static void initialise_slowly(UNUSED void *context) {
    dispatch_once_f(&predicate, &gate, sleep_at_gate);
    CHECK_EQ(gate.passed, 1);
    ran++;
}

static void latecomers_wait_for_the_first_caller(void) {
    struct thread threads[4];
    for (int i = 0; i < 4; i++) start_blocked_thread(&threads[i], initialise_slowly, NULL);
    submit(global(), 8, initialise_slowly, NULL);
    CHECK_STAYS(ran, 0);
    open_gate(&gate);
    WAIT_FOR(ran, 12);
    CHECK_EQ(gate.arrived, 1);
    for (int i = 0; i < 4; i++) join_thread(&threads[i]);
}

static void initialise_another(void *other) { dispatch_once_f(other, &ran, count); }

static void different_predicates_nest(void) {
    static dispatch_once_t inner;
    dispatch_once_f(&predicate, &inner, initialise_another);
    CHECK_EQ(ran, 1);
}

static void race(UNUSED void *context, UNUSED size_t racer) {
    static dispatch_once_t predicates[20000];
    static atomic_int runs[COUNT_OF(predicates)];
    for (size_t i = 0; i < COUNT_OF(predicates); i++) {
        dispatch_once_f(&predicates[i], &runs[i], count);
        CHECK_EQ(runs[i], 1);
    }
}

static void racers_agree_on_one_winner(void) {
    dispatch_apply_f(8, global(), NULL, race);
}

TEST_MAIN(
    CASE(runs_once_on_the_caller_and_marks_the_predicate),
    CASE(latecomers_wait_for_the_first_caller),
    CASE(different_predicates_nest),
    CASE(racers_agree_on_one_winner))
