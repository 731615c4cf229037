/* The pool keeps running, and loses no item, without /proc or descriptors. */
#include "support.h"
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>

/* Unlike hiding /proc with a mount, this needs no privilege. */
static void fail_system_call(unsigned number, unsigned error) {
    struct sock_filter filter[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = { COUNT_OF(filter), filter };
    CHECK_SYS(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    CHECK_SYS(syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program));
}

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
