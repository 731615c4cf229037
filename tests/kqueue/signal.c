/* EVFILT_SIGNAL. */
#include "support.h"
#include <spawn.h>

static atomic_int handled, handled_value;

static void handler(UNUSED int number) { handled++; }

static void handler_with_info(UNUSED int number, siginfo_t *info, UNUSED void *context) {
    handled_value = info->si_value.sival_int;
    handled++;
}

static void change_mask(int how, int number) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    CHECK_EQ(pthread_sigmask(how, &set, NULL), 0);
}

static bool is_blocked(int number) {
    sigset_t mask;
    CHECK_EQ(pthread_sigmask(SIG_BLOCK, NULL, &mask), 0);
    return sigismember(&mask, number);
}

/* One at a time, since the kernel merges a signal with one that is pending. */
static void check_each_is_counted(int number) {
    for (int i = 0; i < 3; i++) {
        CHECK_SYS(kill(getpid(), number));
        CHECK_EQ(NEXT(number, EVFILT_SIGNAL).data, 1);
    }
    CHECK_SILENT();
}

static struct thread bystander;

static void start_bystander(void) {
    static struct gate never_opened;
    start_blocked_thread(&bystander, sleep_at_gate, &never_opened);
}

KQ_CASE(an_ignored_signal_is_counted_and_stays_ignored) {
    signal(SIGTERM, SIG_IGN);
    start_bystander();
    CHANGE(SIGTERM, EVFILT_SIGNAL, EV_ADD);
    check_each_is_counted(SIGTERM);
    CHECK(!is_blocked(SIGTERM));
    for (int i = 0; i < 5; i++) raise(SIGTERM);
    struct kevent event = NEXT(SIGTERM, EVFILT_SIGNAL);
    CHECK(event.data == 5 && event.flags & EV_CLEAR);
    CHECK_EQ(pthread_kill(bystander.handle, SIGTERM), 0);
    CHECK_EQ(NEXT(SIGTERM, EVFILT_SIGNAL).data, 1);
    CHANGE(SIGTERM, EVFILT_SIGNAL, EV_DELETE);
    CHECK(signal(SIGTERM, SIG_DFL) == SIG_IGN);
}

static void check_ignoring_afterwards(void) {
    const int numbers[] = { SIGHUP, SIGINT, SIGTERM };
    for (int i = 0; i < 3; i++) CHANGE(numbers[i], EVFILT_SIGNAL, EV_ADD);
    for (int i = 0; i < 3; i++) signal(numbers[i], SIG_IGN);
    /* Until the next wait, the kernel may give the signal to that thread, which discards it. */
    if (bystander.id) CHECK_EQ(pending(kq), 0);
    for (int i = 0; i < 3; i++) {
        check_each_is_counted(numbers[i]);
        CHECK(!is_blocked(numbers[i]));
        CHANGE(numbers[i], EVFILT_SIGNAL, EV_DELETE);
        CHECK(signal(numbers[i], SIG_DFL) == SIG_IGN);
    }
}

KQ_CASE(a_signal_ignored_afterwards_is_counted) { check_ignoring_afterwards(); }

KQ_CASE(a_signal_ignored_afterwards_is_counted_beside_a_thread) {
    start_bystander();
    check_ignoring_afterwards();
}

KQ_CASE(a_signal_ignored_afterwards_wakes_another_thread) {
    CHANGE(SIGHUP, EVFILT_SIGNAL, EV_ADD);
    signal(SIGHUP, SIG_IGN);
    for (int round = 0; round < 3; round++) {
        struct waiter waiter;
        start_waiter(&waiter);
        CHECK_SYS(kill(getpid(), SIGHUP));
        CHECK_WOKEN(&waiter, EVFILT_SIGNAL);
        CHECK_EQ(waiter.event.data, 1);
    }
}

/* The wait does not block, since the count must be there as soon as `kill` has returned. */
static void check_one_is_pending(int queue, int number) {
    struct kevent event;
    CHECK_EQ(kevent(queue, NULL, 0, &event, 1, &NO_WAIT), 1);
    CHECK(event.ident == (uintptr_t)number && event.data == 1);
}

KQ_CASE(a_signal_is_counted_whatever_its_disposition_was_and_becomes) {
    const sighandler_t dispositions[] = { SIG_IGN, handler, SIG_DFL };
    int queues[] = { kq, kqueue(), kqueue() };
    /* The pause varies, so that the signal meets the library's thread at each of its steps. */
    for (int round = 0; round < 120; round++) {
        sighandler_t before = dispositions[round % 3], after = dispositions[round / 3 % 2];
        signal(SIGUSR1, before);
        handled = 0;
        for (int i = 0; i < 3; i++) {
            CHANGE_IN(queues[i], SIGUSR1, EVFILT_SIGNAL, EV_ADD);
            signal(SIGUSR1, after);
        }
        if (round & 8) sleep_us(round);
        CHECK_SYS(kill(getpid(), SIGUSR1));
        if (round & 16) sleep_us(1);
        for (int i = 0; i < 3; i++) check_one_is_pending(queues[i], SIGUSR1);
        CHECK_EQ(handled, after == handler);
        for (int i = 0; i < 3; i++) CHANGE_IN(queues[i], SIGUSR1, EVFILT_SIGNAL, EV_DELETE);
        CHECK(!is_blocked(SIGUSR1));
    }
}

KQ_CASE(adding_a_signal_again_keeps_what_has_come) {
    CHANGE(SIGUSR1, EVFILT_SIGNAL, EV_ADD);
    signal(SIGUSR1, SIG_IGN);
    CHECK_EQ(pending(kq), 0);
    for (int i = 0; i < 2; i++) {
        CHANGE(SIGUSR1, EVFILT_SIGNAL, EV_ADD);
        signal(SIGUSR1, SIG_IGN);
        raise(SIGUSR1);
    }
    CHECK_EQ(NEXT(SIGUSR1, EVFILT_SIGNAL).data, 2);
}

KQ_CASE(a_handler_runs_without_a_wait) {
    signal(SIGUSR1, handler);
    CHANGE(SIGUSR1, EVFILT_SIGNAL, EV_ADD);
    for (int sent = 1; sent <= 3; sent++) {
        CHECK_SYS(kill(getpid(), SIGUSR1));
        WAIT_FOR(handled, sent);
    }
    CHECK_EQ(NEXT(SIGUSR1, EVFILT_SIGNAL).data, 3);
}

KQ_CASE(a_child_that_ends_just_after_a_new_disposition_is_counted) {
    int release;
    pid_t child = start_child(0, &release);
    CHANGE(SIGCHLD, EVFILT_SIGNAL, EV_ADD);
    signal(SIGCHLD, SIG_DFL);
    close(release);
    CHECK_SYS(waitid(P_PID, (id_t)child, &(siginfo_t){ 0 }, WEXITED | WNOWAIT));
    NEXT(SIGCHLD, EVFILT_SIGNAL);
}

KQ_CASE(a_delete_or_a_close_leaves_no_signal_blocked) {
    CHANGE(SIGHUP, EVFILT_SIGNAL, EV_ADD);
    CHANGE(SIGHUP, EVFILT_SIGNAL, EV_DELETE);
    CHECK(!is_blocked(SIGHUP));
    CHANGE(SIGHUP, EVFILT_SIGNAL, EV_ADD);
    close(kq);
    libkqueue_drain_pending_close();
    CHECK(!is_blocked(SIGHUP));
}

KQ_CASE(the_programs_handler_runs_and_is_put_back) {
    struct sigaction after, own = { .sa_sigaction = handler_with_info, .sa_flags = SA_SIGINFO };
    sigaddset(&own.sa_mask, SIGINT);
    CHECK_SYS(sigaction(SIGUSR1, &own, NULL));
    start_bystander();
    CHANGE(SIGUSR1, EVFILT_SIGNAL, EV_ADD);
    check_each_is_counted(SIGUSR1);
    CHECK_SYS(sigqueue(getpid(), SIGUSR1, (union sigval){ 42 }));
    WAIT_FOR(handled, 4);
    CHECK_EQ(handled_value, 42);
    CHANGE(SIGUSR1, EVFILT_SIGNAL, EV_DELETE);
    CHECK_SYS(sigaction(SIGUSR1, NULL, &after));
    CHECK(after.sa_sigaction == handler_with_info && sigismember(&after.sa_mask, SIGINT));
    CHECK_EQ(after.sa_flags & (SA_SIGINFO | SA_RESTART | SA_ONSTACK), SA_SIGINFO);
}

KQ_CASE(a_handler_set_afterwards_runs_and_stays) {
    CHANGE(SIGUSR1, EVFILT_SIGNAL, EV_ADD);
    signal(SIGUSR1, handler);
    CHECK_EQ(pending(kq), 0);
    check_each_is_counted(SIGUSR1);
    CHECK_EQ(handled, 3);
    CHANGE(SIGUSR1, EVFILT_SIGNAL, EV_DELETE);
    CHECK(signal(SIGUSR1, SIG_DFL) == handler);
}

KQ_CASE(a_handler_for_one_signal_runs_only_once) {
    struct sigaction once = { .sa_handler = handler, .sa_flags = SA_RESETHAND };
    CHECK_SYS(sigaction(SIGWINCH, &once, NULL));
    CHANGE(SIGWINCH, EVFILT_SIGNAL, EV_ADD);
    check_each_is_counted(SIGWINCH);
    CHECK_EQ(handled, 1);
}

KQ_CASE(a_blocked_signal_is_counted_and_stays_blocked) {
    change_mask(SIG_BLOCK, SIGUSR2);
    start_bystander();
    CHANGE(SIGUSR2, EVFILT_SIGNAL, EV_ADD);
    check_each_is_counted(SIGUSR2);
    CHANGE(SIGUSR2, EVFILT_SIGNAL, EV_DELETE);
    CHECK(is_blocked(SIGUSR2));
}

static void add_and_then_block_with_another(void) {
    CHANGE(SIGTERM, EVFILT_SIGNAL, EV_ADD);
    change_mask(SIG_BLOCK, SIGTERM);
    change_mask(SIG_BLOCK, SIGCHLD);
}

KQ_CASE(a_signal_blocked_afterwards_among_others_stays_blocked) {
    add_and_then_block_with_another();
    CHECK_EQ(pending(kq), 0);
    CHECK(is_blocked(SIGTERM));
    check_each_is_counted(SIGTERM);
}

KQ_CASE(a_signal_blocked_afterwards_among_others_waits_for_the_first_wait) {
    add_and_then_block_with_another();
    CHECK_SYS(kill(getpid(), SIGTERM));
    sleep_ms(QUIET_MS);
    CHECK_EQ(NEXT(SIGTERM, EVFILT_SIGNAL).data, 1);
    CHECK_SILENT();
}

KQ_CASE(a_blocked_signal_is_still_owed_to_its_handler) {
    signal(SIGUSR2, handler);
    change_mask(SIG_BLOCK, SIGUSR2);
    CHANGE(SIGUSR2, EVFILT_SIGNAL, EV_ADD);
    check_each_is_counted(SIGUSR2);
    CHECK_EQ(handled, 0);
    change_mask(SIG_UNBLOCK, SIGUSR2);
    CHECK_EQ(handled, 1);
    CHECK_SILENT();
}

KQ_CASE(real_time_signals_queue_up_while_blocked) {
    change_mask(SIG_BLOCK, SIGRTMIN);
    CHANGE(SIGRTMIN, EVFILT_SIGNAL, EV_ADD);
    for (int i = 0; i < 20; i++) CHECK_SYS(kill(getpid(), SIGRTMIN));
    CHECK_EQ(NEXT(SIGRTMIN, EVFILT_SIGNAL).data, 20);
}

static void watch_and_terminate(void) {
    CHECK_SYS(kq = kqueue());
    CHANGE(SIGTERM, EVFILT_SIGNAL, EV_ADD);
    kill(getpid(), SIGTERM);
    sleep_ms(WAIT_LIMIT_MS);
}

static void a_default_action_still_happens(void) {
    int status = run_in_child(watch_and_terminate, STDERR_FILENO);
    CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGTERM);
}

KQ_CASE(each_queue_counts_from_its_own_start) {
    int late = kqueue();
    signal(SIGUSR1, SIG_IGN);
    CHANGE(SIGUSR1, EVFILT_SIGNAL, EV_ADD);
    raise(SIGUSR1);
    CHANGE_IN(late, SIGUSR1, EVFILT_SIGNAL, EV_ADD);
    raise(SIGUSR1);
    CHECK_EQ(NEXT_IN(late, SIGUSR1, EVFILT_SIGNAL).data, 1);
    CHECK_EQ(NEXT(SIGUSR1, EVFILT_SIGNAL).data, 2);
    CHANGE_IN(late, SIGUSR1, EVFILT_SIGNAL, EV_DELETE);
    check_each_is_counted(SIGUSR1);
}

KQ_CASE(an_ignored_signal_interrupts_no_wait) {
    struct waiter waiter;
    signal(SIGUSR1, SIG_IGN);
    CHANGE_IN(kqueue(), SIGUSR1, EVFILT_SIGNAL, EV_ADD);
    start_waiter(&waiter);
    CHECK_EQ(pthread_kill(waiter.thread.handle, SIGUSR1), 0);
    CHECK_STAYS(waiter.thread.returned, 0);
    CHANGE(1, EVFILT_USER, EV_ADD, NOTE_TRIGGER);
    CHECK_WOKEN(&waiter, EVFILT_USER);
}

KQ_CASE(sigchld_is_counted_unless_it_is_ignored) {
    int release;
    CHANGE(SIGCHLD, EVFILT_SIGNAL, EV_ADD);
    pid_t child = start_child(0, &release);
    close(release);
    CHECK_EQ(NEXT(SIGCHLD, EVFILT_SIGNAL).data, 1);
    CHECK_EQ(waitpid(child, NULL, 0), child);

    signal(SIGCHLD, SIG_IGN);
    CHECK_EQ(pending(kq), 0);
    child = start_child(0, &release);
    close(release);
    CHECK_FAILS(waitpid(child, NULL, 0), ECHILD);
    CHECK_SILENT();
}

static void check_hup_is_as_the_program_left_it(void) {
    CHECK(!is_blocked(SIGHUP) && is_blocked(SIGUSR2));
    CHECK(signal(SIGHUP, SIG_DFL) == SIG_IGN);
    _exit(0);
}

static void fork_at_gate(void *gate) {
    sleep_at_gate(gate);
    CHECK_EQ(run_in_child(check_hup_is_as_the_program_left_it, STDERR_FILENO), 0);
}

KQ_CASE(a_forked_child_has_the_programs_mask_and_dispositions) {
    static struct gate gate;
    struct thread thread;
    change_mask(SIG_BLOCK, SIGUSR2);
    CHANGE(SIGHUP, EVFILT_SIGNAL, EV_ADD);
    signal(SIGHUP, SIG_IGN);
    start_thread(&thread, fork_at_gate, &gate);
    CHECK_EQ(run_in_child(check_hup_is_as_the_program_left_it, STDERR_FILENO), 0);
    check_each_is_counted(SIGHUP);
    open_gate(&gate);
    join_thread(&thread);
    fork_at_gate(&gate);
}

KQ_CASE(a_spawned_child_has_no_signal_blocked) {
    char *grep[] = { "grep", "-q", "^SigBlk:.0*$", "/proc/self/status", NULL };
    int status;
    pid_t child;
    signal(SIGHUP, SIG_IGN);
    CHANGE(SIGHUP, EVFILT_SIGNAL, EV_ADD);
    CHECK_EQ(pending(kq), 0);
    CHANGE(SIGTERM, EVFILT_SIGNAL, EV_ADD);
    signal(SIGTERM, SIG_IGN);
    CHANGE(SIGUSR1, EVFILT_SIGNAL, EV_ADD);
    signal(SIGUSR1, handler);
    CHANGE(SIGCHLD, EVFILT_SIGNAL, EV_ADD);
    CHECK_EQ(posix_spawnp(&child, *grep, NULL, NULL, grep, environ), 0);
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

KQ_CASE(what_is_no_signal_or_cannot_be_seen_is_refused) {
    const int numbers[] = { 0, -1, SIGRTMAX + 1, SIGKILL, SIGSTOP };
    int before = open_descriptors();
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        REFUSED(EINVAL, numbers[i], EVFILT_SIGNAL, EV_ADD);
    CHECK_EQ(open_descriptors(), before);
}

enum { STORM = 5000 };

static void send_storm(UNUSED void *context) {
    for (int i = 0; i < STORM; i++)
        while (sigqueue(getpid(), SIGRTMIN, (union sigval){ i }) != 0) CHECK_EQ(errno, EAGAIN);
}

static void check_storm_is_counted(void) {
    struct thread senders[2];
    CHANGE(SIGRTMIN, EVFILT_SIGNAL, EV_ADD);
    for (int i = 0; i < 2; i++) start_thread(&senders[i], send_storm, NULL);
    intptr_t total = 0;
    while (total < 2 * STORM) {
        struct kevent event, other = KEVENT(total, EVFILT_USER, EV_ADD);
        int count = kevent(kq, &other, 1, &event, 1, &PATIENTLY);
        CHECK(count == 1 || (count == -1 && errno == EINTR));
        if (count == 1) total += event.data;
    }
    for (int i = 0; i < 2; i++) join_thread(&senders[i]);
    CHECK_EQ(total, 2 * STORM);
    CHECK_SILENT();
}

KQ_CASE(a_storm_of_caught_signals_is_counted_exactly) {
    signal(SIGRTMIN, handler);
    check_storm_is_counted();
    CHECK_EQ(handled, 2 * STORM);
}

KQ_CASE(a_storm_of_ignored_signals_is_counted_exactly) {
    signal(SIGRTMIN, SIG_IGN);
    check_storm_is_counted();
}

KQ_CASE(a_storm_of_blocked_signals_is_counted_exactly) {
    change_mask(SIG_BLOCK, SIGRTMIN);
    check_storm_is_counted();
}

KQ_CASE(a_signal_raised_by_a_main_thread_that_never_waits_wakes_another) {
    const int numbers[] = { SIGUSR1, SIGUSR2 };
    signal(SIGUSR1, SIG_IGN);
    signal(SIGUSR2, handler);
    for (int i = 0; i < 2; i++) CHANGE(numbers[i], EVFILT_SIGNAL, EV_ADD);
    for (int round = 0; round < 4; round++) {
        struct waiter waiter;
        start_waiter(&waiter);
        raise(numbers[round % 2]);
        CHECK_WOKEN(&waiter, EVFILT_SIGNAL);
        CHECK(waiter.event.ident == (uintptr_t)numbers[round % 2] && waiter.event.data == 1);
    }
    CHECK_SILENT();
    CHECK_EQ(handled, 2);
}

TEST_MAIN(
    CASE(an_ignored_signal_is_counted_and_stays_ignored),
    CASE(a_signal_ignored_afterwards_is_counted),
    CASE(a_signal_ignored_afterwards_is_counted_beside_a_thread),
    CASE(a_signal_ignored_afterwards_wakes_another_thread),
    CASE(a_signal_is_counted_whatever_its_disposition_was_and_becomes),
    CASE(adding_a_signal_again_keeps_what_has_come),
    CASE(a_handler_runs_without_a_wait),
    CASE(a_child_that_ends_just_after_a_new_disposition_is_counted),
    CASE(a_delete_or_a_close_leaves_no_signal_blocked),
    CASE(the_programs_handler_runs_and_is_put_back),
    CASE(a_handler_set_afterwards_runs_and_stays),
    CASE(a_handler_for_one_signal_runs_only_once),
    CASE(a_blocked_signal_is_counted_and_stays_blocked),
    CASE(a_signal_blocked_afterwards_among_others_stays_blocked),
    CASE(a_signal_blocked_afterwards_among_others_waits_for_the_first_wait),
    CASE(a_blocked_signal_is_still_owed_to_its_handler),
    CASE(real_time_signals_queue_up_while_blocked),
    CASE(a_default_action_still_happens),
    CASE(each_queue_counts_from_its_own_start),
    CASE(an_ignored_signal_interrupts_no_wait),
    CASE(sigchld_is_counted_unless_it_is_ignored),
    CASE(a_forked_child_has_the_programs_mask_and_dispositions),
    CASE(a_spawned_child_has_no_signal_blocked),
    CASE(what_is_no_signal_or_cannot_be_seen_is_refused),
    CASE(a_storm_of_caught_signals_is_counted_exactly),
    CASE(a_storm_of_ignored_signals_is_counted_exactly),
    CASE(a_storm_of_blocked_signals_is_counted_exactly),
    CASE(a_signal_raised_by_a_main_thread_that_never_waits_wakes_another))
