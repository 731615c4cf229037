/* Sources when there is no descriptor for the library to use. */
#include "dispatch/probe.h"

static int spare;

/* With each number of descriptors to spare, some other step of the setting up fails. */
static void start_every_kind_of_source(void) {
    static struct probe readable, timer, signalled, process, file;
    int ends[2], watched = fileno(tmpfile());
    CHECK_SYS(pipe(ends));
    signal(SIGUSR1, SIG_IGN);
    pid_t child = fork();
    if (child == 0) _exit(close(ends[1]) || read(ends[0], &(char){ 0 }, 1) != 1);
    int events[2];
    CHECK_SYS(pipe(events));

    struct rlimit original = exhaust_descriptors();
    for (int i = 1; i <= spare; i++) CHECK_SYS(close(64 - i));
    probe_create(&readable, DISPATCH_SOURCE_TYPE_READ, (uintptr_t)events[0], 0, global());
    probe_create(&timer, DISPATCH_SOURCE_TYPE_TIMER, 0, 0, global());
    probe_create(&signalled, DISPATCH_SOURCE_TYPE_SIGNAL, SIGUSR1, 0, global());
    probe_create(&process, DISPATCH_SOURCE_TYPE_PROC, (uintptr_t)child, DISPATCH_PROC_EXIT, global());
    probe_create(&file, DISPATCH_SOURCE_TYPE_VNODE, (uintptr_t)watched, DISPATCH_VNODE_WRITE, global());
    dispatch_source_set_timer(timer.source, in_ms(30), DISPATCH_TIME_FOREVER, 0);
    readable.action = cancel_self;
    struct probe *probes[] = { &readable, &timer, &signalled, &process, &file };
    for (size_t i = 0; i < COUNT_OF(probes); i++) dispatch_activate(probes[i]->source);
    CHECK_EQ(write(events[1], "", 1), 1);
    CHECK_EQ(write(ends[1], "", 1), 1);
    sleep_ms(15);

    CHECK_SYS(setrlimit(RLIMIT_NOFILE, &original));
    for (size_t i = 0; i < COUNT_OF(probes); i++) WAIT_FOR(probes[i]->registered, 1);
    CHECK_SYS(kill(getpid(), SIGUSR1));
    CHECK_EQ(write(watched, "", 1), 1);
    for (size_t i = 0; i < COUNT_OF(probes); i++) {
        WAIT_FOR(probes[i]->events, 1);
        probe_stop(probes[i]);
    }
}

static void sources_start_once_there_are_descriptors(void) {
    needs_system_call(SYS_pidfd_open);
    CHECK_WARNS(start_every_kind_of_source, "trainshed: cannot watch", strerror(EMFILE));
    for (spare = 1; spare < 12; spare++) {
        struct outcome outcome = outcome_of(start_every_kind_of_source);
        if (outcome.status != 0 || outcome.lines > 1) FAIL("with %d: %s", spare, outcome.errors);
    }
}

/* A timeout may be the very thing that would free a descriptor. */
static void use_timers(void) {
    static struct probe timer;
    static atomic_int ran;
    struct rlimit original = exhaust_descriptors();
    struct deadline deadline = deadline_in_ms(clocks[0], 25);
    dispatch_after_f(deadline.when, global(), &ran, count);
    probe_create(&timer, DISPATCH_SOURCE_TYPE_TIMER, 0, 0, global());
    dispatch_source_set_timer(timer.source, deadline.when, NSEC_PER_MSEC, 0);
    probe_activate(&timer);
    WAIT_UNTIL(ran || timer.events);
    CHECK(has_come(&deadline));
    WAIT_FOR(ran, 1);
    WAIT_FOR(timer.events, 3);
    CHECK_SYS(setrlimit(RLIMIT_NOFILE, &original));
    int events = timer.events;
    WAIT_FOR(timer.events, events + 20);
    probe_stop(&timer);
}

static void timers_fire_without_any(void) { CHECK_WARNS(use_timers, "trainshed: cannot watch"); }

static void cancel_while_waiting(void) {
    static struct probe probe;
    int ends[2];
    CHECK_SYS(pipe(ends));
    struct rlimit original = exhaust_descriptors();
    probe_create(&probe, DISPATCH_SOURCE_TYPE_WRITE, (uintptr_t)ends[1], 0, global());
    dispatch_activate(probe.source);
    probe_stop(&probe);
    CHECK_SYS(setrlimit(RLIMIT_NOFILE, &original));
    CHECK_STAYS(probe.events, 0);
    WAIT_UNTIL(others_stay_asleep());
}

static void a_source_that_never_started_can_be_cancelled(void) {
    CHECK_WARNS(cancel_while_waiting, "trainshed: cannot watch");
}

TEST_MAIN(
    CASE(sources_start_once_there_are_descriptors),
    CASE(timers_fire_without_any),
    CASE(a_source_that_never_started_can_be_cancelled))
