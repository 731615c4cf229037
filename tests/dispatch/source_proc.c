/* Process sources. */
#include "probe.h"
#include "faults/seccomp.h"

static struct probe probe;
static int leash[2];

/* The caller lives until the test closes its end of the leash. */
static void exit_when_let_go(void) {
    close(leash[1]);
    _exit(read(leash[0], &(char){ 0 }, 1) == 0 ? 42 : 1);
}

static pid_t start_child(void) {
    needs_system_call(SYS_pidfd_open);
    CHECK_SYS(pipe(leash));
    pid_t child = fork();
    CHECK_SYS(child);
    if (child == 0) exit_when_let_go();
    return child;
}

static void watch(pid_t pid, uintptr_t mask) {
    probe_start(&probe, DISPATCH_SOURCE_TYPE_PROC, (uintptr_t)pid, mask);
}

static void check_exit_is_reported_once(void) {
    WAIT_FOR(probe.events, 1);
    CHECK_EQ(probe.last, DISPATCH_PROC_EXIT);
    CHECK_STAYS(probe.events, 1);
    probe_stop(&probe);
}

static int reap(pid_t child) {
    int status;
    CHECK_EQ(waitpid(child, &status, 0), child);
    return status;
}

static void an_exit_is_reported_and_the_child_is_left_to_reap(void) {
    pid_t child = start_child();
    watch(child, DISPATCH_PROC_EXIT);
    CHECK_EQ(dispatch_source_get_handle(probe.source), child);
    CHECK_EQ(dispatch_source_get_mask(probe.source), DISPATCH_PROC_EXIT);
    CHECK_STAYS(probe.events, 0);
    close(leash[1]);
    check_exit_is_reported_once();
    CHECK_EQ(reap(child), W_EXITCODE(42, 0));
}

static void so_is_a_death_by_signal(void) {
    pid_t child = start_child();
    watch(child, DISPATCH_PROC_EXIT);
    CHECK_SYS(kill(child, SIGKILL));
    check_exit_is_reported_once();
    CHECK_EQ(reap(child), W_EXITCODE(0, SIGKILL));
}

static void a_child_that_has_already_exited_is_reported(void) {
    pid_t child = start_child();
    close(leash[1]);
    CHECK_SYS(waitid(P_PID, (id_t)child, &(siginfo_t){ 0 }, WEXITED | WNOWAIT));
    watch(child, DISPATCH_PROC_EXIT);
    check_exit_is_reported_once();
}

static void so_is_one_reaped_before_activation(void) {
    pid_t child = start_child();
    probe_create(&probe, DISPATCH_SOURCE_TYPE_PROC, (uintptr_t)child, DISPATCH_PROC_EXIT, global());
    close(leash[1]);
    reap(child);
    probe_activate(&probe);
    check_exit_is_reported_once();
}

static pid_t *grandchild;

static void leave_an_orphan(void) {
    pid_t pid = fork();
    CHECK_SYS(pid);
    if (pid == 0) exit_when_let_go();
    *grandchild = pid;
}

static void a_process_that_is_no_child_can_be_watched(void) {
    needs_system_call(SYS_pidfd_open);
    grandchild =
        mmap(NULL, sizeof(pid_t), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    CHECK(grandchild != MAP_FAILED);
    CHECK_SYS(pipe(leash));
    CHECK_EQ(run_in_child(leave_an_orphan, STDERR_FILENO), 0);
    watch(*grandchild, DISPATCH_PROC_EXIT);
    CHECK_STAYS(probe.events, 0);
    close(leash[1]);
    check_exit_is_reported_once();
}

static void a_watch_can_be_cancelled_before_the_exit(void) {
    pid_t child = start_child();
    watch(child, DISPATCH_PROC_EXIT);
    probe_stop(&probe);
    close(leash[1]);
    reap(child);
    CHECK_STAYS(probe.events, 0);
}

static void an_exit_is_reported_where_pidfds_are_refused(void) {
    fail_system_call(SYS_pidfd_open, EPERM);
    an_exit_is_reported_and_the_child_is_left_to_reap();
}

TEST_MAIN(
    CASE(an_exit_is_reported_and_the_child_is_left_to_reap),
    CASE(so_is_a_death_by_signal),
    CASE(a_child_that_has_already_exited_is_reported),
    CASE(so_is_one_reaped_before_activation),
    CASE(a_process_that_is_no_child_can_be_watched),
    CASE(a_watch_can_be_cancelled_before_the_exit),
    CASE(an_exit_is_reported_where_pidfds_are_refused))
