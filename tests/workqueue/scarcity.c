/* The pool keeps running, and loses no item, without /proc or descriptors. */
#include "support.h"
#include "faults/seccomp.h"

static void check_survives_failing_opens(int error) {
    fail_system_call(SYS_openat, (unsigned)error);
    CHECK(open("/proc/self/stat", O_RDONLY) < 0 && errno == error);
    check_blocked_items_all_start(default_queue(), sleep_at_gate);
    _exit(0); /* a leak checker would want /proc at exit */
}

static void proc_is_missing_from_the_start(void) {
    check_survives_failing_opens(ENOENT);
}

static void proc_becomes_unreadable(void) {
    check_items_run(default_queue());
    check_survives_failing_opens(EACCES);
}

static void check_survives_without_descriptors(void) {
    struct rlimit original = exhaust_descriptors();
    check_blocked_items_all_start(default_queue(), sleep_at_gate);
    CHECK_SYS(setrlimit(RLIMIT_NOFILE, &original));
    check_items_run(default_queue());
}

static void descriptors_are_gone_from_the_start(void) {
    check_survives_without_descriptors();
}

static void descriptors_run_out_later(void) {
    check_items_run(default_queue());
    check_survives_without_descriptors();
}

TEST_MAIN(
    CASE(proc_is_missing_from_the_start),
    CASE(proc_becomes_unreadable),
    CASE(descriptors_are_gone_from_the_start),
    CASE(descriptors_run_out_later))
