/* Signal sources. */
#include "probe.h"

static struct probe probe;
static atomic_int handled;

static void watch(struct probe *watcher, int number) {
    probe_start(watcher, DISPATCH_SOURCE_TYPE_SIGNAL, (uintptr_t)number, 0);
}

/* One at a time, since the kernel merges a signal with one that is pending. */
static void check_each_is_counted(int number) {
    unsigned long before = probe.sum;
    for (unsigned long sent = 1; sent <= 3; sent++) {
        CHECK_SYS(kill(getpid(), number));
        WAIT_FOR(probe.sum, before + sent);
    }
    CHECK_STAYS(probe.sum, before + 3);
}

static sighandler_t disposition(int number) {
    struct sigaction action;
    CHECK_SYS(sigaction(number, NULL, &action));
    return action.sa_handler;
}

static void an_ignored_signal_is_counted_and_stays_ignored(void) {
    signal(SIGTERM, SIG_IGN);
    watch(&probe, SIGTERM);
    CHECK_EQ(dispatch_source_get_handle(probe.source), SIGTERM);
    check_each_is_counted(SIGTERM);
    probe_stop(&probe);
    CHECK_EQ(disposition(SIGTERM), SIG_IGN);
}

static void a_signal_ignored_afterwards_is_counted(void) {
    watch(&probe, SIGTERM);
    signal(SIGTERM, SIG_IGN);
    /* Linux discards an ignored signal unseen, so the library needs a moment to notice. */
    sleep_ms(300);
    check_each_is_counted(SIGTERM);
    probe_stop(&probe);
    CHECK_EQ(disposition(SIGTERM), SIG_IGN);
}

static void a_blocked_signal_is_counted(void) {
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGUSR2);
    CHECK_EQ(pthread_sigmask(SIG_BLOCK, &set, NULL), 0);
    watch(&probe, SIGUSR2);
    check_each_is_counted(SIGUSR2);
}

static void own_handler(UNUSED int number) { handled++; }

static void the_programs_handler_still_runs_and_is_put_back(void) {
    signal(SIGUSR1, own_handler);
    watch(&probe, SIGUSR1);
    check_each_is_counted(SIGUSR1);
    CHECK_EQ(handled, 3);
    probe_stop(&probe);
    CHECK_EQ(disposition(SIGUSR1), own_handler);
    raise(SIGUSR1);
    CHECK_EQ(handled, 4);
}

static void a_signal_that_would_end_the_process_only_reaches_the_source(void) {
    watch(&probe, SIGTERM);
    check_each_is_counted(SIGTERM);
    raise(SIGTERM);
    WAIT_FOR(probe.sum, 4);
}

#define CHECK_DIES_OF(body, number) do { \
    int status_ = run_in_child(body, STDERR_FILENO); \
    CHECK_EQ(WIFSIGNALED(status_) ? WTERMSIG(status_) : 0, number); \
} while (0)

static void cancel_both_and_interrupt(void) {
    static struct probe twin;
    watch(&probe, SIGINT);
    watch(&twin, SIGINT);
    probe_stop(&twin);
    check_each_is_counted(SIGINT);
    dispatch_source_cancel(probe.source);
    /* Tells this signal from an earlier one that should not have been fatal. */
    CHECK_SYS(write(STDERR_FILENO, "\n", 1));
    raise(SIGINT);
}

static void the_default_is_back_once_the_last_source_is_cancelled(void) {
    signal(SIGINT, SIG_DFL);
    struct outcome outcome = outcome_of(cancel_both_and_interrupt);
    CHECK(WIFSIGNALED(outcome.status) && WTERMSIG(outcome.status) == SIGINT && outcome.lines == 1);
}

static void cancel(void *source) { dispatch_source_cancel(source); }

/* The source's handler may run before the signal's own has returned, most easily on one CPU. */
static void a_source_may_cancel_itself_on_its_first_signal(void) {
    use_one_cpu();
    for (int round = 0; round < 200; round++) {
        dispatch_source_t source =
            dispatch_source_create(DISPATCH_SOURCE_TYPE_SIGNAL, SIGTERM, 0, NULL);
        dispatch_set_context(source, source);
        dispatch_source_set_event_handler_f(source, cancel);
        dispatch_activate(source);
        sleep_us(200);
        CHECK_SYS(kill(getpid(), SIGTERM));
        WAIT_UNTIL(dispatch_source_testcancel(source));
        dispatch_source_cancel_and_wait(source);
        dispatch_release(source);
    }
}

static void terminate(void) { raise(SIGTERM); }

static void a_forked_child_has_the_default(void) {
    watch(&probe, SIGTERM);
    CHECK_DIES_OF(terminate, SIGTERM);
}

static void watch_and_fault(void) {
    signal(SIGSEGV, SIG_DFL);
    watch(&probe, SIGSEGV);
    *(volatile char *)mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) = 0;
}

static void watch_and_abort(void) {
    watch(&probe, SIGABRT);
    raise(SIGABRT);
}

static void a_fault_still_ends_the_process(void) {
    CHECK_DIES_OF(watch_and_fault, SIGSEGV);
    CHECK_DIES_OF(watch_and_abort, SIGABRT);
}

static void a_stop_signal_still_stops_the_process(void) {
    int status;
    pid_t child = fork();
    if (child == 0) {
        /* The kernel does not stop a process group that has no parent outside it. */
        CHECK_SYS(setpgid(0, 0));
        signal(SIGTSTP, SIG_DFL);
        watch(&probe, SIGTSTP);
        raise(SIGTSTP);
        WAIT_FOR(probe.sum, 1);
        _exit(0);
    }
    CHECK(waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status));
    CHECK_SYS(kill(child, SIGCONT));
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

static void install_again(int number) {
    signal(number, install_again);
    handled++;
}

static void a_handler_that_installs_itself_again_displaces_no_source(void) {
    signal(SIGUSR1, install_again);
    watch(&probe, SIGUSR1);
    for (int i = 0; i < 100; i++) raise(SIGUSR1);
    WAIT_FOR(probe.sum, 100);
    CHECK_EQ(handled, 100);
    probe_stop(&probe);
    CHECK_EQ(disposition(SIGUSR1), install_again);
}

static void threads_that_were_already_running_do_not_swallow_it(void) {
    static struct gate gate;
    struct thread bystander;
    signal(SIGHUP, SIG_IGN);
    start_blocked_thread(&bystander, sleep_at_gate, &gate);
    watch(&probe, SIGHUP);
    check_each_is_counted(SIGHUP);
    CHECK_EQ(pthread_kill(bystander.handle, SIGHUP), 0);
    WAIT_FOR(probe.sum, 4);
    open_gate(&gate);
    join_thread(&bystander);
}

static void deliveries_gather_during_a_suspension(void) {
    signal(SIGUSR1, SIG_IGN);
    watch(&probe, SIGUSR1);
    dispatch_suspend(probe.source);
    for (int i = 0; i < 5; i++) raise(SIGUSR1);
    CHECK_STAYS(probe.events, 0);
    dispatch_resume(probe.source);
    WAIT_FOR(probe.sum, 5);
    CHECK_STAYS(probe.sum, 5);
}

static void every_source_of_a_signal_sees_it_and_no_other_does(void) {
    static struct probe twin, unrelated;
    signal(SIGUSR1, SIG_IGN);
    watch(&probe, SIGUSR1);
    watch(&twin, SIGUSR1);
    watch(&unrelated, SIGWINCH);
    check_each_is_counted(SIGUSR1);
    WAIT_FOR(twin.sum, 3);
    probe_stop(&twin);
    check_each_is_counted(SIGUSR1);
    CHECK_EQ(unrelated.events, 0);
}

static void check_sigchld_is_unblocked(void) {
    sigset_t mask;
    CHECK_SYS(sigprocmask(SIG_BLOCK, NULL, &mask));
    CHECK(!sigismember(&mask, SIGCHLD));
}

static void a_child_inherits_no_blocked_signal_and_is_left_to_reap(void) {
    watch(&probe, SIGCHLD);
    CHECK_EQ(run_in_child(check_sigchld_is_unblocked, STDERR_FILENO), 0);
    WAIT_FOR(probe.sum, 1);
}

static struct sigaction displaced;

static void chain(int number, siginfo_t *info, void *context) {
    displaced.sa_sigaction(number, info, context);
}

static void a_signal_that_overtakes_the_return_of_our_handler_is_counted_once(void) {
    watch(&probe, SIGUSR1);
    struct sigaction chaining = { .sa_sigaction = chain, .sa_flags = SA_SIGINFO };
    CHECK_SYS(sigaction(SIGUSR1, &chaining, &displaced));
    WAIT_UNTIL((void *)disposition(SIGUSR1) != (void *)chain);
    /* As if the kernel had chosen the program's handler just before. */
    chain(SIGUSR1, &(siginfo_t){ .si_signo = SIGUSR1 }, NULL);
    WAIT_FOR(probe.sum, 1);
    check_each_is_counted(SIGUSR1);
}

TEST_MAIN(
    CASE(an_ignored_signal_is_counted_and_stays_ignored),
    CASE(a_signal_ignored_afterwards_is_counted),
    CASE(a_blocked_signal_is_counted),
    CASE(the_programs_handler_still_runs_and_is_put_back),
    CASE(a_signal_that_overtakes_the_return_of_our_handler_is_counted_once),
    CASE(a_signal_that_would_end_the_process_only_reaches_the_source),
    CASE(the_default_is_back_once_the_last_source_is_cancelled),
    CASE(a_source_may_cancel_itself_on_its_first_signal),
    CASE(a_forked_child_has_the_default),
    CASE(a_fault_still_ends_the_process),
    CASE(a_stop_signal_still_stops_the_process),
    CASE(a_handler_that_installs_itself_again_displaces_no_source),
    CASE(threads_that_were_already_running_do_not_swallow_it),
    CASE(deliveries_gather_during_a_suspension),
    CASE(every_source_of_a_signal_sees_it_and_no_other_does),
    CASE(a_child_inherits_no_blocked_signal_and_is_left_to_reap))
