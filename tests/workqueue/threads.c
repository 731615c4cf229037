/* The workers' names, signal masks and stacks, the cap on them, and the settings. */
#include "support.h"

static atomic_int inspected;

static void inspect(void (*inspector)(void *)) {
    add(default_queue(), 1, inspector, &inspected);
    WAIT_UNTIL(inspected);
}

static void threads_have_names(void) {
    pthread_workqueue_t queue = default_queue();
    static struct gate gate;
    add(queue, cpu_count() + 1, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, cpu_count() + 1);
    CHECK(worker_count() > cpu_count());
    CHECK_EQ(count_threads(thread_stat_has, "(trainshed-load)"), 1);
}

static bool is_blocked(int signal) {
    sigset_t mask;
    CHECK_EQ(pthread_sigmask(SIG_BLOCK, NULL, &mask), 0);
    return sigismember(&mask, signal);
}

static void check_mask(void *done) {
    const int asynchronous[] = { SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGALRM, SIGCHLD, SIGRTMIN };
    const int synchronous[] = { SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGSYS, SIGABRT };
    for (size_t i = 0; i < COUNT_OF(asynchronous); i++) CHECK(is_blocked(asynchronous[i]));
    for (size_t i = 0; i < COUNT_OF(synchronous); i++) CHECK(!is_blocked(synchronous[i]));
    count(done);
}

static void workers_block_asynchronous_signals_only(void) {
    inspect(check_mask);
    CHECK(!is_blocked(SIGTERM));
}

enum { USUAL_STACK_KIB = sizeof(void *) == 8 ? 8 << 10 : 2 << 10 };

static void check_stack_kib(int expected) {
    inspect(store_stack_size);
    if (abs(inspected - expected) > 64) FAIL("%d KiB of stack, not %d", inspected, expected);
}

static void a_small_default_stack_is_overridden(void) {
    set_default_stack_size(128 << 10);
    check_stack_kib(USUAL_STACK_KIB);
}

static void a_large_default_stack_is_kept(void) {
#ifndef __GLIBC__
    skip_case("musl's default stack cannot be set above 8 MiB");
#endif
    set_default_stack_size(16 << 20);
    check_stack_kib(16 << 10);
}

static void check_stack_setting(const char *value, int expected_kib) {
    set_default_stack_size(1 << 20);
    CHECK_SYS(setenv("TRAINSHED_STACK_SIZE", value, 1));
    check_stack_kib(expected_kib);
}

static const char *setting;
static int setting_kib;
static void use_stack_setting(void) { check_stack_setting(setting, setting_kib); }

static void the_stack_size_can_be_set(void) {
    const struct { const char *text; int kib; } sizes[] = {
        { "512K", 512 }, { "3M", 3072 }, { "2097152", 2048 },
    };
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        setting = sizes[i].text;
        setting_kib = sizes[i].kib;
        struct outcome outcome = outcome_of(use_stack_setting);
        CHECK_STR(outcome.errors, "");
        CHECK_EQ(outcome.status, 0);
    }
}

static void a_bad_stack_size_warns_and_gives_the_default(void) {
    const char *bad[] = { "big", "511K", "0", "-1M", "1M\n2", "99999999999999999M" };
    setting_kib = USUAL_STACK_KIB;
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        setting = bad[i];
        CHECK_WARNS(use_stack_setting, "trainshed: ", "TRAINSHED_STACK_SIZE");
    }
}

static void use_cap_setting(void) {
    CHECK_SYS(setenv("TRAINSHED_MAX_THREADS", setting, 1));
    check_blocked_items_all_start(default_queue(), sleep_at_gate);
}

static void a_bad_cap_warns_and_gives_the_default(void) {
    const char *bad[] = { "many", "0", "-4", "4x", "99999999999999999999999" };
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        setting = bad[i];
        CHECK_WARNS(use_cap_setting, "trainshed: ", "TRAINSHED_MAX_THREADS");
    }
}

static void block_past_the_cap(void) {
    static struct gate gate;
    CHECK_SYS(setenv("TRAINSHED_MAX_THREADS", "4", 1));
    /* A priority that had no thread at all would get one from the reserve. */
    add(default_queue(), 1, sleep_at_gate, &gate);
    add(queue_with(WORKQ_DEFAULT_PRIOQUEUE, true), 1, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, 2);
    add(default_queue(), 5, sleep_at_gate, &gate);
    add(queue_with(WORKQ_DEFAULT_PRIOQUEUE, true), 5, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, 4);
    WAIT_UNTIL(lseek(STDERR_FILENO, 0, SEEK_CUR) > 0);
    CHECK_STAYS(gate.arrived, 4);
    CHECK_EQ(worker_count(), 4);
    open_gate(&gate);
    WAIT_FOR(gate.passed, 12);
}

static void the_cap_holds_warns_once_and_loses_nothing(void) {
    CHECK_WARNS(block_past_the_cap, "trainshed: ");
}

TEST_MAIN(
    CASE(threads_have_names),
    CASE(workers_block_asynchronous_signals_only),
    CASE(a_small_default_stack_is_overridden),
    CASE(a_large_default_stack_is_kept),
    CASE(the_stack_size_can_be_set),
    CASE(a_bad_stack_size_warns_and_gives_the_default),
    CASE(a_bad_cap_warns_and_gives_the_default),
    CASE(the_cap_holds_warns_once_and_loses_nothing))
