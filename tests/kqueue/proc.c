/* EVFILT_PROC. */
#include "support.h"
#include "faults/seccomp.h"

KQ_CASE(a_childs_exit_gives_its_status_and_leaves_it_to_reap) {
    needs_system_call(SYS_pidfd_open);
    int release, status, before = open_descriptors();
    pid_t child = start_child(42, &release);
    CHANGE(child, EVFILT_PROC, EV_ADD, NOTE_EXIT);
    CHECK_SILENT();
    close(release);
    struct kevent event = NEXT(child, EVFILT_PROC);
    CHECK(event.fflags == NOTE_EXIT && event.flags & EV_EOF && event.flags & EV_ONESHOT);
    CHECK_EQ(waitpid(child, &status, WNOHANG), child);
    CHECK(event.data == status && WEXITSTATUS(status) == 42);
    REFUSED(ENOENT, child, EVFILT_PROC, EV_DELETE);
    CHECK_EQ(open_descriptors(), before);
}

KQ_CASE(a_stop_is_no_exit_and_a_fatal_signal_is_in_the_status) {
    needs_system_call(SYS_pidfd_open);
    int release;
    pid_t child = start_child(0, &release);
    CHANGE(child, EVFILT_PROC, EV_ADD, NOTE_EXIT | NOTE_EXITSTATUS);
    CHECK_SYS(kill(child, SIGSTOP));
    CHECK_SILENT();
    CHECK_SYS(kill(child, SIGKILL));
    int status = (int)NEXT(child, EVFILT_PROC).data;
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

KQ_CASE(a_zombie_is_reported_at_once_and_a_reaped_process_refused) {
    needs_system_call(SYS_pidfd_open);
    int release;
    pid_t child = start_child(3, &release);
    close(release);
    CHECK_SYS(waitid(P_PID, (id_t)child, &(siginfo_t){ 0 }, WEXITED | WNOWAIT));
    CHANGE(child, EVFILT_PROC, EV_ADD, NOTE_EXIT);
    CHECK_EQ(NEXT(child, EVFILT_PROC).data, 3 << 8);
    CHECK_EQ(waitpid(child, NULL, 0), child);
    REFUSED(ESRCH, child, EVFILT_PROC, EV_ADD, NOTE_EXIT);
    REFUSED(ESRCH, 0, EVFILT_PROC, EV_ADD, NOTE_EXIT);
}

KQ_CASE(an_exit_is_kept_while_disabled_even_if_it_is_reaped) {
    needs_system_call(SYS_pidfd_open);
    int release;
    pid_t child = start_child(5, &release);
    CHANGE(child, EVFILT_PROC, EV_ADD | EV_DISABLE, NOTE_EXIT);
    close(release);
    CHECK_SYS(waitid(P_PID, (id_t)child, &(siginfo_t){ 0 }, WEXITED | WNOWAIT));
    CHECK_SILENT();
    CHECK_EQ(waitpid(child, NULL, 0), child);
    CHANGE(child, EVFILT_PROC, EV_ENABLE);
    CHECK_EQ(NEXT(child, EVFILT_PROC).data, 5 << 8);
}

static pid_t sibling;
static int release_sibling;

static void watch_sibling(void) {
    CHECK_SYS(kq = kqueue());
    CHANGE(sibling, EVFILT_PROC, EV_ADD, NOTE_EXIT);
    CHECK_SILENT();
    put(release_sibling, 1);
    CHECK_EQ(NEXT(sibling, EVFILT_PROC).data, 9 << 8);
}

static void a_process_that_is_no_child_can_be_watched(void) {
    needs_system_call(SYS_pidfd_open);
    sibling = start_child(9, &release_sibling);
    CHECK_EQ(run_in_child(watch_sibling, STDERR_FILENO), 0);
}

KQ_CASE(every_queue_that_asked_hears_of_the_exit) {
    needs_system_call(SYS_pidfd_open);
    int release, second = kqueue(), third = kqueue();
    pid_t child = start_child(0, &release);
    CHANGE(child, EVFILT_PROC, EV_ADD, 0);
    CHANGE_IN(second, child, EVFILT_PROC, EV_ADD, NOTE_EXIT);
    CHANGE_IN(third, child, EVFILT_PROC, EV_ADD, NOTE_EXIT);
    close(release);
    CHECK_EQ(waitpid(child, NULL, 0), child);
    NEXT_IN(second, child, EVFILT_PROC);
    NEXT_IN(third, child, EVFILT_PROC);
    CHECK_SILENT();
    REFUSED(ENOENT, child, EVFILT_PROC, EV_DELETE);
}

/* Starts a child's child, which stays a zombie once `*release` is closed. */
static pid_t start_grandchild(int code, int *release) {
    struct pair gate = open_pipe(), news = open_pipe();
    pid_t grandchild;
    if (fork() == 0) {
        CHECK_SYS(prctl(PR_SET_PDEATHSIG, SIGKILL));
        close(gate.far);
        if ((grandchild = fork()) == 0) _exit(is_readable(gate.near, -1) ? code : 0);
        CHECK_SYS(write(news.far, &grandchild, sizeof grandchild));
        for (;;) pause();
    }
    CHECK(is_readable(news.near, WAIT_LIMIT_MS));
    CHECK_SYS(read(news.near, &grandchild, sizeof grandchild));
    *release = gate.far;
    return grandchild;
}

static intptr_t status_after(pid_t process, int release) {
    CHANGE(process, EVFILT_PROC, EV_ADD, NOTE_EXIT);
    CHECK_SILENT();
    close(release);
    return NEXT(process, EVFILT_PROC).data;
}

KQ_CASE(an_exit_is_seen_where_pidfds_are_refused) {
    int release;
    fail_system_call(SYS_pidfd_open, EPERM);
    pid_t child = start_child(3, &release);
    CHECK_EQ(status_after(child, release), 3 << 8);
    CHECK_EQ(waitpid(child, NULL, 0), child);
    REFUSED(ESRCH, child, EVFILT_PROC, EV_ADD, NOTE_EXIT);
    pid_t grandchild = start_grandchild(4, &release);
    CHECK_EQ(status_after(grandchild, release), 4 << 8);
}

static void watch_a_grandchild(void) {
    int release;
    CHECK_SYS(kq = kqueue());
    pid_t grandchild = start_grandchild(5, &release);
    CHECK_EQ(status_after(grandchild, release), 5 << 8);
    _exit(0);
}

static void a_status_is_right_though_proc_is_of_an_outer_namespace(void) {
    needs_system_call(SYS_pidfd_open);
    if (unshare(CLONE_NEWPID) != 0) skip_case("a PID namespace is not allowed");
    CHECK_EQ(run_in_child(watch_a_grandchild, STDERR_FILENO), 0);
    /* The namespace is gone, so a leak checker could start no process. */
    _exit(0);
}

TEST_MAIN(
    CASE(a_childs_exit_gives_its_status_and_leaves_it_to_reap),
    CASE(a_stop_is_no_exit_and_a_fatal_signal_is_in_the_status),
    CASE(a_zombie_is_reported_at_once_and_a_reaped_process_refused),
    CASE(an_exit_is_kept_while_disabled_even_if_it_is_reaped),
    CASE(a_process_that_is_no_child_can_be_watched),
    CASE(every_queue_that_asked_hears_of_the_exit),
    CASE(an_exit_is_seen_where_pidfds_are_refused),
    CASE(a_status_is_right_though_proc_is_of_an_outer_namespace))
