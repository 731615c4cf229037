/* A count that is full ends the program with a message, and a far time stays far.
 * With -DLONG_FORM this also fills the counts that take billions of calls. */
#include "dispatch/probe.h"

/* Checks that `call` works `most` times, and then makes it once more. */
#define OVERFILL(most, call) do { \
    for (uint64_t calls = 0; calls < (most); calls++) call; \
    dprintf(STDERR_FILENO, "full; "); \
    call; \
} while (0)

static void overfill_suspensions(void) {
    dispatch_queue_t queue = serial("deep");
    OVERFILL((1 << 24) - 1, dispatch_suspend(queue));
}

static void suspensions_of_a_queue(void) {
    CHECK_ABORTS(overfill_suspensions, "full; trainshed: dispatch_suspend: too many", "\"deep\"");
}

static void overfill_permits(void) {
    dispatch_semaphore_t semaphore = dispatch_semaphore_create(INTPTR_MAX - 2);
    OVERFILL(2, dispatch_semaphore_signal(semaphore));
}

static void permits(void) {
    if (sizeof(intptr_t) == 4) skip_case("the count has 64 bits, and cannot start near its limit");
    CHECK_ABORTS(overfill_permits, "full; trainshed: dispatch_semaphore_signal", "overflows");
}

static void check_index(void *calls, size_t index) {
    static _Atomic uint64_t seen_first;
    if (index == 0) CHECK_EQ(seen_first++, 0);
    if (++*(atomic_int *)calls > 1000000 && seen_first) _exit(0);
}

static void the_longest_loop_does_not_start_again(void) {
    static atomic_int calls;
    dispatch_apply_f(SIZE_MAX, global(), &calls, check_index);
    FAIL("the loop ended after %d calls", (int)calls);
}

static atomic_int returned;

static void wait_for_a_permit(void *when) {
    dispatch_semaphore_wait(dispatch_semaphore_create(0), *(dispatch_time_t *)when);
    returned++;
}

static void wait_for_a_group(void *when) {
    dispatch_group_t group = dispatch_group_create();
    dispatch_group_enter(group);
    dispatch_group_wait(group, *(dispatch_time_t *)when);
    returned++;
}

/* The last moment before "forever" on each clock, and moments just past 2^32 of various units. */
static void far_times_do_not_come(void) {
    const uint64_t last = (1ull << 62) - 2;
    static dispatch_time_t times[6];
    static struct thread threads[COUNT_OF(times)][2];
    static struct probe timers[COUNT_OF(times)];
    times[0] = last, times[1] = BOOT_TIME_NOW + last, times[2] = -last;
    times[3] = in_ms(1ll << 31), times[4] = in_ms(1ll << 32), times[5] = in_ms(1000ll << 31);
    for (size_t i = 0; i < COUNT_OF(times); i++) {
        CHECK(times[i] != DISPATCH_TIME_FOREVER);
        dispatch_after_f(times[i], global(), NULL, never);
        probe_start(&timers[i], DISPATCH_SOURCE_TYPE_TIMER, 0, 0);
        dispatch_source_set_timer(timers[i].source, times[i], INT64_MAX, UINT64_MAX);
        start_blocked_thread(&threads[i][0], wait_for_a_permit, &times[i]);
        start_blocked_thread(&threads[i][1], wait_for_a_group, &times[i]);
    }
    WAIT_UNTIL(others_stay_asleep());
    for (size_t i = 0; i < COUNT_OF(times); i++) CHECK_EQ(timers[i].events, 0);
    CHECK_EQ(returned, 0);
}

#ifdef LONG_FORM
static void overfill_entries(void) {
    dispatch_group_t group = dispatch_group_create();
    OVERFILL(1 << 30, dispatch_group_enter(group));
}

static void overfill_references(void) {
    dispatch_group_t group = dispatch_group_create();
    OVERFILL(INT32_MAX, dispatch_retain(group));
}

static void overfill_a_source(void) {
    dispatch_source_t source = dispatch_source_create(DISPATCH_SOURCE_TYPE_DATA_OR, 0, 0, NULL);
    OVERFILL(UINT32_MAX, dispatch_suspend(source));
}

static void entries(void) { CHECK_ABORTS(overfill_entries, "full; ", "too many entries"); }
static void references(void) { CHECK_ABORTS(overfill_references, "full; ", "too many references"); }
static void suspensions_of_a_source(void) { CHECK_ABORTS(overfill_a_source, "full; ", "too many"); }

/* A group numbers its entries in 32 bits, to tell one round's notifiers from the next one's. */
static void a_notifier_outlasts_four_billion_entries(void) {
    static atomic_int notified;
    dispatch_group_t group = dispatch_group_create();
    dispatch_group_enter(group);
    for (uint64_t entries = 0; entries < (1ull << 32) + 5; entries++) {
        if (entries % (1 << 30) == 0) dispatch_group_notify_f(group, global(), &notified, count);
        dispatch_group_enter(group);
        dispatch_group_leave(group);
    }
    CHECK_STAYS(notified, 0);
    dispatch_group_leave(group);
    WAIT_FOR(notified, 5);
}

#define LONG_CASES CASE(entries), CASE(references), CASE(suspensions_of_a_source), \
    CASE(a_notifier_outlasts_four_billion_entries)
#else
#define LONG_CASES
#endif

TEST_MAIN(
    CASE(suspensions_of_a_queue),
    CASE(permits),
    CASE(the_longest_loop_does_not_start_again),
    CASE(far_times_do_not_come),
    LONG_CASES)
