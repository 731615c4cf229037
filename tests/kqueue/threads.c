/* Several threads on one queue. */
#include "support.h"

enum { THREADS = 4 };

KQ_CASE(each_kind_of_change_wakes_a_waiter) {
    enter_scratch();
    int fd = open_readable(), file = create_file("file");
    CHANGE(1, EVFILT_USER, EV_ADD | EV_DISPATCH);
    CHANGE(1, EVFILT_TIMER, EV_ADD, NOTE_SECONDS, 1000);
    const struct kevent changes[] = {
        KEVENT(1, EVFILT_USER, 0, NOTE_TRIGGER),
        KEVENT(1, EVFILT_USER, EV_ENABLE),
        KEVENT(fd, EVFILT_READ, EV_ADD | EV_DISPATCH),
        KEVENT(fd, EVFILT_READ, EV_ENABLE),
        KEVENT(file, EVFILT_WRITE, EV_ADD | EV_ONESHOT),
        KEVENT(2, EVFILT_TIMER, EV_ADD | EV_ONESHOT, 0, 5),
        KEVENT(1, EVFILT_TIMER, EV_ADD | EV_ONESHOT, 0, 0),
    };
    for (size_t i = 0; i < COUNT_OF(changes); i++) {
        struct waiter waiter;
        start_waiter(&waiter);
        CHECK_EQ(error_of(kq, changes[i]), 0);
        CHECK_WOKEN(&waiter, changes[i].filter);
    }
}

KQ_CASE(as_many_waiters_wake_as_there_are_events) {
    struct waiter waiters[THREADS];
    struct kevent changes[THREADS];
    for (int i = 0; i < THREADS; i++) {
        start_waiter(&waiters[i]);
        changes[i] = KEVENT(i, EVFILT_USER, EV_ADD | EV_ONESHOT, NOTE_TRIGGER);
    }
    CHECK_EQ(kevent(kq, changes, THREADS, NULL, 0, NULL), 0);
    unsigned seen = 0;
    for (int i = 0; i < THREADS; i++) {
        CHECK_WOKEN(&waiters[i], EVFILT_USER);
        seen |= 1u << waiters[i].event.ident;
    }
    CHECK_EQ(seen, (1 << THREADS) - 1);
}

KQ_CASE(a_lasting_condition_wakes_every_waiter) {
    struct waiter waiters[THREADS];
    struct pair pipe = open_pipe();
    CHANGE(pipe.near, EVFILT_READ, EV_ADD);
    for (int i = 0; i < THREADS; i++) start_waiter(&waiters[i]);
    put(pipe.far, 1);
    for (int i = 0; i < THREADS; i++) CHECK_WOKEN(&waiters[i], EVFILT_READ);
}

/* A knote that is armed once for each delivery, so that only one thread has it at a time. */
struct baton {
    struct kevent arm;
    struct pair pipe;
    atomic_int in_hand;
    int passes;
};

enum { PASSES = 3000, STOP = 1000 };
static atomic_int batons_done;

static void pass(struct baton *baton) {
    CHECK_EQ(baton->in_hand++, 0);
    if (baton->arm.filter == EVFILT_READ) take(baton->pipe.near, 1);
    bool is_done = ++baton->passes == PASSES;
    baton->in_hand--;
    if (is_done) return count(&batons_done);
    /* Both orders of arming and of making the condition hold. */
    bool writes = baton->arm.filter == EVFILT_READ, writes_first = baton->passes % 2;
    if (writes && writes_first) put(baton->pipe.far, 1);
    CHECK_EQ(error_of(kq, baton->arm), 0);
    if (writes && !writes_first) put(baton->pipe.far, 1);
}

static void relay(UNUSED void *context) {
    for (;;) {
        struct kevent events[2];
        int count = kevent(kq, NULL, 0, events, 2, NULL);
        CHECK(count > 0);
        for (int i = 0; i < count; i++) {
            if (events[i].ident == STOP) return;
            pass(events[i].udata);
        }
    }
}

KQ_CASE(no_event_is_lost_or_delivered_twice) {
    const struct kevent kinds[] = {
        KEVENT(0, EVFILT_READ, EV_ADD | EV_ONESHOT),
        KEVENT(0, EVFILT_READ, EV_ADD | EV_DISPATCH),
        KEVENT(0, EVFILT_READ, EV_ADD | EV_DISPATCH | EV_CLEAR),
        KEVENT(0, EVFILT_USER, EV_ADD | EV_ONESHOT, NOTE_TRIGGER),
        KEVENT(0, EVFILT_USER, EV_ADD | EV_CLEAR, NOTE_TRIGGER),
        KEVENT(0, EVFILT_TIMER, EV_ADD | EV_ONESHOT, NOTE_USECONDS, 10),
    };
    static struct baton batons[COUNT_OF(kinds)];
    struct thread threads[THREADS];
    for (int i = 0; i < THREADS; i++) start_thread(&threads[i], relay, NULL);
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        batons[i] = (struct baton){ .arm = kinds[i], .pipe = open_pipe() };
        batons[i].arm.ident = (uintptr_t)batons[i].pipe.near;
        batons[i].arm.udata = &batons[i];
        put(batons[i].pipe.far, 1);
        CHECK_EQ(error_of(kq, batons[i].arm), 0);
    }
    WAIT_FOR(batons_done, (int)COUNT_OF(kinds));
    CHANGE(STOP, EVFILT_USER, EV_ADD, NOTE_TRIGGER);
    for (int i = 0; i < THREADS; i++) join_thread(&threads[i]);
    for (size_t i = 0; i < COUNT_OF(kinds); i++) CHECK_EQ(batons[i].passes, PASSES);
}

static void use_queues_in_turn(UNUSED void *context) {
    int fd = open_readable();
    for (int round = 0; round < 500; round++) {
        int queue = kqueue();
        CHANGE_IN(queue, fd, EVFILT_READ, EV_ADD | EV_ONESHOT);
        NEXT_IN(queue, fd, EVFILT_READ);
        CHANGE_IN(queue, round, EVFILT_TIMER, EV_ADD, NOTE_USECONDS, 1);
        NEXT_IN(queue, round, EVFILT_TIMER);
        close(queue);
    }
}

static void queues_that_come_and_go_do_not_mix(void) {
    struct thread threads[THREADS];
    for (int i = 0; i < THREADS; i++) start_thread(&threads[i], use_queues_in_turn, NULL);
    for (int i = 0; i < THREADS; i++) join_thread(&threads[i]);
}

static void check_a_close_ends_the_waits_of(int threads) {
    struct waiter waiters[THREADS];
    for (int i = 0; i < threads; i++) start_waiter(&waiters[i]);
    close(kq);
    /* Its successor has the same numbers, and is none of the waiters' business. */
    int successor = kqueue();
    CHECK_EQ(successor, kq);
    CHANGE_IN(successor, open_readable(), EVFILT_READ, EV_ADD | EV_CLEAR);
    for (int i = 0; i < threads; i++) {
        join_thread(&waiters[i].thread);
        CHECK(waiters[i].count == -1 && waiters[i].error == EBADF);
    }
    CHECK_EQ(pending(successor), 1);
}

KQ_CASE(a_close_ends_a_wait) { check_a_close_ends_the_waits_of(1); }
KQ_CASE(a_close_ends_the_waits_of_a_crowd) { check_a_close_ends_the_waits_of(THREADS); }

TEST_MAIN(
    CASE(each_kind_of_change_wakes_a_waiter),
    CASE(as_many_waiters_wake_as_there_are_events),
    CASE(a_lasting_condition_wakes_every_waiter),
    CASE(no_event_is_lost_or_delivered_twice),
    CASE(queues_that_come_and_go_do_not_mix),
    CASE(a_close_ends_a_wait),
    CASE(a_close_ends_the_waits_of_a_crowd))
