/* Dispatch in a storm of signals, which interrupt every system call that can be interrupted. */
#include "stress/play.h"

static atomic_int caught, delivered;

static void catch(UNUSED int number) { caught++; }

static bool strike(int thread, UNUSED const char *text) {
    return syscall(SYS_tgkill, getpid(), thread, SIGUSR1) == 0;
}

static void *rage(UNUSED void *context) {
    for (;; sleep_us(50)) {
        count_threads(strike, NULL);
        CHECK_SYS(kill(getpid(), SIGUSR2));
    }
    return NULL;
}

static void start_storm(void) {
    pthread_t thread;
    struct sigaction without_restart = { .sa_handler = catch };
    CHECK_SYS(sigaction(SIGUSR1, &without_restart, NULL));
    CHECK_SYS(sigaction(SIGUSR2, &without_restart, NULL));
    CHECK_EQ(pthread_create(&thread, NULL, rage, NULL), 0);
    WAIT_FOR(caught, 1);
}

static void check_storm_was_felt(void) {
    WAIT_FOR(caught, 100);
    WAIT_FOR(delivered, 10);
}

static void under_stress(void) {
    start_storm();
    dispatch_source_t source = dispatch_source_create(DISPATCH_SOURCE_TYPE_SIGNAL, SIGUSR2, 0, global());
    dispatch_set_context(source, &delivered);
    dispatch_source_set_event_handler_f(source, count);
    dispatch_activate(source);
    play(30000, 5000, check_storm_was_felt);
}

/* A wait that began afresh after each signal would never end. */
static void timeouts_come_neither_early_nor_never(void) {
    dispatch_semaphore_t semaphore = dispatch_semaphore_create(0);
    dispatch_group_t group = dispatch_group_create();
    dispatch_group_enter(group);
    start_storm();
    for (size_t i = 0; i < COUNT_OF(clocks); i++) {
        struct deadline deadline = deadline_in_ms(clocks[i], 30);
        CHECK(dispatch_semaphore_wait(semaphore, deadline.when) != 0 && has_come(&deadline));
        deadline = deadline_in_ms(clocks[i], 30);
        CHECK(dispatch_group_wait(group, deadline.when) != 0 && has_come(&deadline));
    }
    dispatch_group_leave(group);
    dispatch_release(group);
    dispatch_release(semaphore);
}

/* This interrupts even the threads that block every signal. */
static void stopped_and_continued_under_stress(void) {
    pid_t player = fork();
    CHECK_SYS(player);
    if (player == 0) {
        CHECK_SYS(prctl(PR_SET_PDEATHSIG, SIGKILL));
        play(30000, 6000, NULL);
    }
    int status, stops = 0;
    for (;; stops++) {
        CHECK_SYS(kill(player, SIGSTOP));
        CHECK_EQ(waitpid(player, &status, WUNTRACED), player);
        if (!WIFSTOPPED(status)) break;
        CHECK_SYS(kill(player, SIGCONT));
        sleep_us(1000);
    }
    CHECK_EQ(status, 0);
    CHECK(stops > 0);
}

TEST_MAIN(
    CASE(under_stress),
    CASE(timeouts_come_neither_early_nor_never),
    CASE(stopped_and_continued_under_stress))
