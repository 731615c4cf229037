/* The library works under seccomp filters that forbid what the program itself does not need. */
#include "dispatch/probe.h"
#include "faults/seccomp.h"

/* What systemd's SystemCallFilter=~@resources forbids, of the calls that a pool might make. */
static const unsigned changes[] = {
    SYS_sched_setaffinity, SYS_sched_setscheduler, SYS_sched_setparam,
    SYS_sched_setattr,     SYS_setpriority,        SYS_ioprio_set,
};
/* prctl is last, because it takes that to add a filter. */
static const unsigned questions[] = {
    SYS_sched_getscheduler, SYS_sched_getparam, SYS_getpriority, SYS_ioprio_get,
    SYS_sched_yield,        SYS_membarrier,     SYS_getrusage,   SYS_prctl,
};

static void work_at(intptr_t priority) {
    struct gate gate = { 0 };
    struct probe probe = { .action = cancel_self };
    atomic_int ran = 0;
    dispatch_queue_t root = dispatch_get_global_queue(priority, 0), queue = serial_on(root);
    submit(root, cpu_count() + 4, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, cpu_count() + 4);
    dispatch_after_f(in_ms(1), queue, &ran, count);
    dispatch_apply_f(100, root, &ran, count_index);
    probe_create(&probe, DISPATCH_SOURCE_TYPE_SIGNAL, SIGWINCH, 0, queue);
    probe_activate(&probe);
    CHECK_SYS(kill(getpid(), SIGWINCH));
    WAIT_FOR(probe.cancelled, 1);
    WAIT_FOR(ran, 101);
    open_gate(&gate);
    WAIT_FOR(gate.passed, cpu_count() + 4);
    drain(queue);
    dispatch_release(probe.source);
    dispatch_release(queue);
}

static void work_in_the_foreground(UNUSED void *context) {
    work_at(DISPATCH_QUEUE_PRIORITY_HIGH);
    work_at(DISPATCH_QUEUE_PRIORITY_DEFAULT);
    work_at(DISPATCH_QUEUE_PRIORITY_LOW);
}

static void kill_for_changes(void) {
    for (size_t i = 0; i < COUNT_OF(changes); i++) answer_system_call(changes[i], SECCOMP_RET_KILL_PROCESS);
}

static void ordinary_work_changes_no_scheduling(void) {
    struct thread thread;
    kill_for_changes();
    start_thread(&thread, work_in_the_foreground, NULL);
    join_thread(&thread);
    work_in_the_foreground(NULL);
}

static void nor_in_a_service_that_is_nice_and_pinned(void) {
    CHECK_SYS(setpriority(PRIO_PROCESS, 0, 19));
    use_one_cpu();
    ordinary_work_changes_no_scheduling();
    work_at(DISPATCH_QUEUE_PRIORITY_BACKGROUND);
}

static bool refuses_questions;

static void work_with_calls_refused(void) {
    work_at(DISPATCH_QUEUE_PRIORITY_DEFAULT);
    use_one_cpu();
    for (size_t i = 0; i < COUNT_OF(changes); i++) fail_system_call(changes[i], EPERM);
    for (size_t i = 0; refuses_questions && i < COUNT_OF(questions); i++) fail_system_call(questions[i], EPERM);
    work_at(DISPATCH_QUEUE_PRIORITY_BACKGROUND);
    static struct gate gate;
    submit(global(), 40, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, 40);
    open_gate(&gate);
}

static void refused_calls_cost_one_warning_at_most(void) {
    for (int i = 0; i < 2; i++) {
        refuses_questions = i;
        struct outcome outcome = outcome_of(work_with_calls_refused);
        if (outcome.status || outcome.lines > 1) FAIL("status %#x: %s", outcome.status, outcome.errors);
    }
}

TEST_MAIN(
    CASE(ordinary_work_changes_no_scheduling),
    CASE(nor_in_a_service_that_is_nice_and_pinned),
    CASE(refused_calls_cost_one_warning_at_most))
