/* dispatch_time_t: its encoding, which binaries depend on, and its arithmetic. */
#include "support.h"

#define CHECK_BETWEEN(clock, expression) do { \
    int64_t before = clock_ns(clock), value = (int64_t)(expression); \
    CHECK(before <= value && value <= clock_ns(clock)); \
} while (0)

static void monotonic_time_is_plain_nanoseconds(void) {
    CHECK_BETWEEN(CLOCK_MONOTONIC, dispatch_time(DISPATCH_TIME_NOW, 0));
    CHECK_BETWEEN(CLOCK_MONOTONIC, dispatch_time(DISPATCH_TIME_NOW, NSEC_PER_SEC) - NSEC_PER_SEC);
    CHECK_EQ(dispatch_time(5000, 25), 5025);
    CHECK_EQ(dispatch_time(5000, -25), 4975);
}

static void boot_time_has_the_top_bit(void) {
    CHECK_BETWEEN(CLOCK_BOOTTIME, dispatch_time(BOOT_TIME_NOW, 0) - BOOT_TIME_NOW);
    CHECK_EQ(dispatch_time(BOOT_TIME_NOW + 5000, 25), BOOT_TIME_NOW + 5025);
}

static void wall_time_is_negated(void) {
    CHECK_BETWEEN(CLOCK_REALTIME, -dispatch_walltime(NULL, 0));
    CHECK_BETWEEN(CLOCK_REALTIME, -dispatch_time(DISPATCH_WALLTIME_NOW, 0));
    dispatch_time_t when = dispatch_walltime(&(struct timespec){ 7, 5 }, 10);
    CHECK_EQ(-when, 7000000015);
    CHECK_EQ(-dispatch_time(when, 5), 7000000020);
    CHECK_EQ(-dispatch_time(when, -5), 7000000010);
}

static void too_far_ahead_is_forever(void) {
    CHECK_EQ(dispatch_time(DISPATCH_TIME_FOREVER, -1), DISPATCH_TIME_FOREVER);
    CHECK_EQ(dispatch_time(DISPATCH_TIME_NOW, INT64_MAX), DISPATCH_TIME_FOREVER);
    CHECK_EQ(dispatch_time(BOOT_TIME_NOW, INT64_MAX), DISPATCH_TIME_FOREVER);
    CHECK_EQ(dispatch_time(DISPATCH_WALLTIME_NOW, INT64_MAX), DISPATCH_TIME_FOREVER);
    CHECK_EQ(dispatch_time(1, (1ll << 62) - 2), DISPATCH_TIME_FOREVER);
    CHECK_EQ(dispatch_walltime(NULL, INT64_MAX), DISPATCH_TIME_FOREVER);
}

static void a_huge_timespec_is_forever(void) {
    if (sizeof(time_t) == 4) skip_case("no 32-bit time is that far away");
    CHECK_EQ(dispatch_walltime(&(struct timespec){ (time_t)INT64_MAX, 0 }, 0), DISPATCH_TIME_FOREVER);
}

static void too_far_back_is_in_the_past(void) {
    dispatch_semaphore_t empty = dispatch_semaphore_create(0);
    const dispatch_time_t past[] = {
        dispatch_time(DISPATCH_TIME_NOW, INT64_MIN), dispatch_time(BOOT_TIME_NOW, INT64_MIN),
        dispatch_time(DISPATCH_WALLTIME_NOW, INT64_MIN), dispatch_walltime(NULL, INT64_MIN),
        dispatch_walltime(&(struct timespec){ 0, 1 }, 0),
    };
    for (size_t i = 0; i < COUNT_OF(past); i++) {
        CHECK(past[i] != DISPATCH_TIME_FOREVER);
        CHECK(dispatch_semaphore_wait(empty, past[i]) != 0);
    }
    dispatch_release(empty);
}

TEST_MAIN(
    CASE(monotonic_time_is_plain_nanoseconds),
    CASE(boot_time_has_the_top_bit),
    CASE(wall_time_is_negated),
    CASE(too_far_ahead_is_forever),
    CASE(a_huge_timespec_is_forever),
    CASE(too_far_back_is_in_the_past))
