/* Timeouts, interruptions, and how the event list is filled. */
#include "support.h"
#include "faults/seccomp.h"
#include <sys/time.h>

static void check_timeouts_are_never_early(void) {
    for (long ns = 1; ns < 30000000; ns = ns * 3 + 1) {
        struct kevent event;
        int64_t start = now_ns();
        CHECK_EQ(kevent(kq, NULL, 0, &event, 1, &(struct timespec){ 0, ns }), 0);
        CHECK(now_ns() - start >= ns);
    }
}

KQ_CASE(a_timeout_is_never_early) { check_timeouts_are_never_early(); }

static void feed(void *pipe) {
    for (int i = 0; i < 400; i++, sleep_us(100)) put(((struct pair *)pipe)->far, 1);
}

KQ_CASE(a_timeout_is_not_cut_short_by_what_is_no_event) {
    struct pair pipe = open_pipe();
    struct thread feeder;
    CHANGE(pipe.near, EVFILT_READ, EV_ADD, NOTE_LOWAT, 1000);
    CHANGE(1, EVFILT_TIMER, EV_ADD | EV_DISABLE, 0, 3);
    start_thread(&feeder, feed, &pipe);
    check_timeouts_are_never_early();
    join_thread(&feeder);
}

/* A queue sleeps in another way once it has had several waiters at a time. */
static void crowd_the_queue(void) {
    struct waiter waiters[2];
    for (int i = 0; i < 2; i++) start_waiter(&waiters[i]);
    CHANGE(0, EVFILT_USER, EV_ADD, NOTE_TRIGGER);
    for (int i = 0; i < 2; i++) CHECK_WOKEN(&waiters[i], EVFILT_USER);
    CHANGE(0, EVFILT_USER, EV_DELETE);
}

KQ_CASE(a_timeout_is_never_early_in_a_crowd) {
    struct kevent event;
    crowd_the_queue();
    check_timeouts_are_never_early();
    int64_t start = now_ms();
    CHECK_EQ(kevent(kq, NULL, 0, &event, 1, &(struct timespec){ 1, 100000000 }), 0);
    CHECK(now_ms() - start >= 1100);
}

KQ_CASE(a_timeout_is_never_early_on_linux_5_10) {
    enum { EPOLL_PWAIT2 = 441 };
    fail_system_call(EPOLL_PWAIT2, ENOSYS);
    crowd_the_queue();
    check_timeouts_are_never_early();
}

KQ_CASE(the_longest_timeout_does_not_wrap) {
    struct kevent event, timer = KEVENT(1, EVFILT_TIMER, EV_ADD, 0, 10);
    CHECK_EQ(kevent(kq, &timer, 1, &event, 1, &(struct timespec){ LONG_MAX, 999999999 }), 1);
}

KQ_CASE(without_an_event_list_there_is_no_wait) {
    CHECK_EQ(kevent(kq, NULL, 0, NULL, 0, NULL), 0);
    CHECK_EQ(kevent(kq, NULL, 0, NULL, 0, &(struct timespec){ 1000, 0 }), 0);
}

static void on_alarm(UNUSED int number) {}

static void check_a_handler_interrupts(void) {
    struct kevent event = KEVENT(1, EVFILT_USER, EV_ADD);
    struct sigaction action = { .sa_handler = on_alarm, .sa_flags = SA_RESTART };
    CHECK_SYS(sigaction(SIGALRM, &action, NULL));
    CHECK_SYS(setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 5000 }, { 0, 5000 } }, NULL));
    CHECK_FAILS(kevent(kq, &event, 1, &event, 1, NULL), EINTR);
    CHECK_FAILS(kevent(kq, NULL, 0, &event, 1, &PATIENTLY), EINTR);
    CHANGE(1, EVFILT_USER, EV_DELETE);
}

KQ_CASE(a_handler_interrupts_after_the_changes_are_made) { check_a_handler_interrupts(); }

KQ_CASE(a_handler_interrupts_in_a_crowd) {
    crowd_the_queue();
    check_a_handler_interrupts();
}

static void cancel_a_waiter(void) {
    struct waiter waiter;
    void *result;
    start_waiter(&waiter);
    CHECK_EQ(pthread_cancel(waiter.thread.handle), 0);
    CHECK_EQ(pthread_join(waiter.thread.handle, &result), 0);
    CHECK(result == PTHREAD_CANCELED);
}

static void check_stops_do_not_interrupt(bool after_cancellation) {
    struct pair pipe = open_pipe();
    int status;
    pid_t child = fork();
    CHECK_SYS(child);
    if (child == 0) {
        CHECK_SYS(prctl(PR_SET_PDEATHSIG, SIGKILL));
        CHECK_SYS(kq = kqueue());
        if (after_cancellation) cancel_a_waiter();
        CHANGE(pipe.near, EVFILT_READ, EV_ADD);
        NEXT(pipe.near, EVFILT_READ);
        _exit(0);
    }
    for (int round = 0; round < 5; round++) {
        sleep_ms(10);
        CHECK_SYS(kill(child, SIGSTOP));
        CHECK(waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status));
        CHECK_SYS(kill(child, SIGCONT));
    }
    put(pipe.far, 1);
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

static void a_stop_and_continue_does_not_interrupt(void) { check_stops_do_not_interrupt(false); }

enum { EACH = 300, READY = 3 * EACH };

/* Makes READY knotes that stay ready, each with its number as its udata. */
static void add_ready_knotes(void) {
    struct pair pair = open_sockets(SOCK_STREAM);
    put(pair.far, 1);
    for (intptr_t i = 0; i < READY; i += 3) {
        int fd = dup(pair.near);
        CHANGE(fd, EVFILT_READ, EV_ADD, 0, 0, i);
        CHANGE(fd, EVFILT_WRITE, EV_ADD, 0, 0, i + 1);
        CHANGE(fd, EVFILT_USER, EV_ADD, NOTE_TRIGGER, 0, i + 2);
    }
}

KQ_CASE(the_list_is_filled_and_holds_no_knote_twice) {
    static struct kevent events[2 * READY];
    const int rooms[] = { 2 * READY, 1, 255, 256, 257, READY - 1, READY, READY + 1 };
    add_ready_knotes();
    for (size_t i = 0; i < COUNT_OF(rooms); i++) {
        int seen[READY] = { 0 }, count = kevent(kq, NULL, 0, events, rooms[i], NULL);
        CHECK_EQ(count, rooms[i] < READY ? rooms[i] : READY);
        while (count--) CHECK_EQ(seen[(intptr_t)events[count].udata]++, 0);
    }
}

KQ_CASE(edges_fill_the_list_too) {
    static struct kevent events[READY];
    struct pair pair = open_sockets(SOCK_STREAM);
    for (int i = 0; i < EACH; i++) {
        int fd = dup(pair.near);
        CHANGE(fd, EVFILT_READ, EV_ADD | EV_CLEAR);
        CHANGE(fd, EVFILT_WRITE, EV_ADD | EV_CLEAR);
    }
    put(pair.far, 1);
    CHECK_EQ(kevent(kq, NULL, 0, events, 10, NULL), 10);
    CHECK_EQ(kevent(kq, NULL, 0, events, READY, NULL), 2 * EACH - 10);
    CHECK_SILENT();
}

KQ_CASE(no_ready_knote_starves) {
    add_ready_knotes();
    CHANGE(1, EVFILT_TIMER, EV_ADD, NOTE_NSECONDS, 1, READY);
    for (int room = 1; room <= 7; room += 6) {
        struct kevent events[7];
        bool seen[READY + 1] = { false };
        for (int call = 0; call < 3 * READY / room; call++) {
            CHECK_EQ(kevent(kq, NULL, 0, events, room, NULL), room);
            for (int i = 0; i < room; i++) seen[(intptr_t)events[i].udata] = true;
        }
        for (int i = 0; i <= READY; i++) CHECK(seen[i]);
    }
}

KQ_CASE(a_condition_that_has_passed_is_not_reported) {
    int fds[] = { open_readable(), open_readable(), open_readable() };
    struct kevent event;
    CHANGE(1, EVFILT_USER, EV_ADD | EV_ONESHOT, NOTE_TRIGGER);
    CHANGE(fds[0], EVFILT_READ, EV_ADD);
    CHANGE(fds[1], EVFILT_READ, EV_ADD | EV_CLEAR);
    CHANGE(fds[2], EVFILT_READ, EV_ADD | EV_ONESHOT);
    CHECK(kevent(kq, NULL, 0, &event, 1, NULL) == 1 && event.filter == EVFILT_USER);
    for (int i = 0; i < 3; i++) take(fds[i], 1);
    CHECK_SILENT();
}

static void check_cancellation(void) {
    cancel_a_waiter();
    CHANGE(1, EVFILT_USER, EV_ADD, NOTE_TRIGGER);
    NEXT(1, EVFILT_USER);
}

KQ_CASE(a_wait_can_be_cancelled) { check_cancellation(); }

KQ_CASE(a_wait_can_be_cancelled_in_a_crowd) {
    crowd_the_queue();
    check_cancellation();
}

static void change_with_cancellation_pending(void *changed) {
    /* Off the stack, which AddressSanitizer does not tidy after a cancellation. */
    static struct kevent event = { .filter = EVFILT_SIGNAL, .flags = EV_ADD | EV_DELETE };
    event.ident = SIGWINCH;
    pthread_cancel(pthread_self());
    /* This change closes descriptors, and `close` is a cancellation point. */
    CHECK_EQ(kevent(kq, &event, 1, NULL, 0, NULL), 0);
    count(changed);
    kevent(kq, NULL, 0, &event, 1, &NO_WAIT);
    count(changed);
}

KQ_CASE(only_a_call_with_an_event_list_is_a_cancellation_point) {
    struct thread thread;
    atomic_int steps = 0;
    start_thread(&thread, change_with_cancellation_pending, &steps);
    CHECK_EQ(pthread_join(thread.handle, NULL), 0);
    CHECK_EQ(steps, 1);
}

static void a_cancelled_waiter_makes_no_crowd(void) { check_stops_do_not_interrupt(true); }

KQ_CASE(a_cancelled_waiter_takes_no_edge_with_it) {
    struct pair pipe = open_pipe();
    crowd_the_queue();
    CHANGE(pipe.near, EVFILT_READ, EV_ADD | EV_CLEAR);
    for (int round = 0; round < 100; round++) {
        struct waiter waiter = { .count = 0 };
        start_waiter(&waiter);
        put(pipe.far, 1);
        pthread_cancel(waiter.thread.handle);
        CHECK_EQ(pthread_join(waiter.thread.handle, NULL), 0);
        CHECK_EQ(waiter.count + pending(kq), 1);
        take(pipe.near, 1);
    }
}

TEST_MAIN(
    CASE(a_timeout_is_never_early),
    CASE(a_timeout_is_not_cut_short_by_what_is_no_event),
    CASE(a_timeout_is_never_early_in_a_crowd),
    CASE(a_timeout_is_never_early_on_linux_5_10),
    CASE(the_longest_timeout_does_not_wrap),
    CASE(without_an_event_list_there_is_no_wait),
    CASE(a_handler_interrupts_after_the_changes_are_made),
    CASE(a_handler_interrupts_in_a_crowd),
    CASE(a_stop_and_continue_does_not_interrupt),
    CASE(the_list_is_filled_and_holds_no_knote_twice),
    CASE(edges_fill_the_list_too),
    CASE(no_ready_knote_starves),
    CASE(a_condition_that_has_passed_is_not_reported),
    CASE(a_wait_can_be_cancelled),
    CASE(a_wait_can_be_cancelled_in_a_crowd),
    CASE(only_a_call_with_an_event_list_is_a_cancellation_point),
    CASE(a_cancelled_waiter_makes_no_crowd),
    CASE(a_cancelled_waiter_takes_no_edge_with_it))
