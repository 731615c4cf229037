/* One line says when every worker that the cap allows is blocked. */
#include "dispatch/support.h"

enum { CAP = 3, PAST_THE_GRACE_MS = 800 };

static atomic_int ran;

static void set_cap(void) { CHECK_SYS(setenv("TRAINSHED_MAX_THREADS", "3", 1)); }
static void await_warning(void) { WAIT_UNTIL(lseek(STDERR_FILENO, 0, SEEK_CUR) > 0); }

static void take_a_permit(void *semaphore) {
    dispatch_semaphore_wait(semaphore, DISPATCH_TIME_FOREVER);
    ran++;
}

static void block_twice(void) {
    dispatch_semaphore_t semaphore = dispatch_semaphore_create(0);
    set_cap();
    for (int round = 1; round <= 2; round++) {
        submit(global(), CAP + 1, take_a_permit, semaphore);
        if (round == 1) await_warning();
        else sleep_ms(PAST_THE_GRACE_MS);
        for (int i = 0; i < CAP + 1; i++) dispatch_semaphore_signal(semaphore);
        WAIT_FOR(ran, round * (CAP + 1));
    }
}

static void it_comes_once_for_waits_in_the_library(void) {
    CHECK_WARNS(block_twice, "trainshed: all 3 workers are blocked", "TRAINSHED_MAX_THREADS");
}

static void hold_up_a_timer(void) {
    static struct gate gate;
    set_cap();
    for (int i = 0; i < CAP; i++) occupy(global(), &gate);
    dispatch_after_f(in_ms(1), global(), &ran, count);
    await_warning();
    open_gate(&gate);
    WAIT_FOR(ran, 1);
}

static void it_comes_when_only_a_timer_waits(void) { CHECK_WARNS(hold_up_a_timer, "all 3 workers"); }

static void nap(void *counter) {
    sleep_ms(10);
    count(counter);
}

static void stay_busy_at_the_cap(void) {
    set_cap();
    submit(global(), CAP * PAST_THE_GRACE_MS / 10, nap, &ran);
    WAIT_FOR(ran, CAP * PAST_THE_GRACE_MS / 10);
    CHECK_EQ(worker_count(), CAP);
}

static void it_does_not_come_while_items_finish(void) {
    struct outcome outcome = outcome_of(stay_busy_at_the_cap);
    CHECK_STR(outcome.errors, "");
    CHECK_EQ(outcome.status, 0);
}

TEST_MAIN(
    CASE(it_comes_once_for_waits_in_the_library),
    CASE(it_comes_when_only_a_timer_waits),
    CASE(it_does_not_come_while_items_finish))
