/* What each flag does, on every filter that can be made to fire at will. */
#include "support.h"

/* A knote's ident and filter, and how to make its condition hold once more. */
struct subject {
    uintptr_t ident;
    short filter;
    unsigned fflags;
    int other_end;
};

static void fire(const struct subject *it) {
    if (it->filter == EVFILT_USER) CHANGE(it->ident, it->filter, EV_KEEPUDATA, NOTE_TRIGGER);
    else if (it->filter == EVFILT_SIGNAL) raise((int)it->ident);
    else put(it->other_end, 1);
}

static void for_each_subject(void (*check)(const struct subject *)) {
    enter_scratch();
    signal(SIGUSR1, SIG_IGN);
    struct pair pipe = open_pipe(), sockets = open_sockets(SOCK_STREAM);
    int writer = create_file("file"), reader = open("file", O_RDONLY);
    const struct subject subjects[] = {
        { (uintptr_t)pipe.near, EVFILT_READ, 0, pipe.far },
        { (uintptr_t)sockets.near, EVFILT_READ, 0, sockets.far },
        { (uintptr_t)reader, EVFILT_READ, 0, writer },
        { (uintptr_t)reader, EVFILT_VNODE, NOTE_WRITE, writer },
        { 7, EVFILT_USER, 0, -1 },
        { SIGUSR1, EVFILT_SIGNAL, 0, -1 },
    };
    for (const struct subject *it = subjects; it < subjects + COUNT_OF(subjects); it++) {
        CHECK_SYS(kq = kqueue());
        check(it);
        close(kq);
    }
}

/* A case whose body runs for each subject `it`, with a new queue. */
#define SUBJECT_CASE(name) \
    static void name##_body(const struct subject *it); \
    static void name(void) { for_each_subject(name##_body); } \
    static void name##_body(const struct subject *it)

#define APPLY(flags, udata) CHANGE(it->ident, it->filter, flags, it->fflags, 0, udata)
#define EXPECT() NEXT(it->ident, it->filter)

SUBJECT_CASE(without_clear_a_condition_is_reported_again) {
    APPLY(EV_ADD, 0);
    fire(it);
    EXPECT();
    CHECK_EQ(pending(kq), it->filter != EVFILT_SIGNAL);
}

SUBJECT_CASE(clear_reports_each_change_once) {
    APPLY(EV_ADD | EV_CLEAR, 0);
    for (int round = 0; round < 2; round++) {
        fire(it);
        fire(it);
        CHECK(EXPECT().flags & EV_CLEAR);
        CHECK_EQ(pending(kq), 0);
    }
}

SUBJECT_CASE(oneshot_deletes) {
    APPLY(EV_ADD | EV_ONESHOT, 0);
    fire(it);
    CHECK(EXPECT().flags & EV_ONESHOT);
    CHECK_EQ(pending(kq), 0);
    REFUSED(ENOENT, it->ident, it->filter, EV_DELETE);
}

SUBJECT_CASE(dispatch_disables_each_time) {
    APPLY(EV_ADD | EV_DISPATCH, 0);
    fire(it);
    for (int round = 0; round < 2; round++) {
        EXPECT();
        fire(it);
        CHECK_SILENT();
        APPLY(EV_ENABLE, 0);
    }
}

SUBJECT_CASE(a_disabled_knote_gathers_but_does_not_report) {
    APPLY(EV_ADD | EV_CLEAR | EV_DISABLE, 0);
    fire(it);
    CHECK_SILENT();
    APPLY(EV_ENABLE, 0);
    EXPECT();
    fire(it);
    APPLY(EV_DISABLE, 0);
    CHECK_EQ(pending(kq), 0);
    APPLY(EV_ADD, 0);
    EXPECT();
}

SUBJECT_CASE(delete_drops_a_pending_event) {
    APPLY(EV_ADD, 0);
    fire(it);
    APPLY(EV_DELETE, 0);
    CHECK_EQ(pending(kq), 0);
    REFUSED(ENOENT, it->ident, it->filter, EV_DELETE);
    REFUSED(ENOENT, it->ident, it->filter, EV_ENABLE);
    REFUSED(ENOENT, it->ident, it->filter, EV_DISABLE);
}

SUBJECT_CASE(add_modifies_and_makes_no_second_knote) {
    APPLY(EV_ADD | EV_CLEAR, 1);
    fire(it);
    APPLY(EV_ADD, 2);
    APPLY(EV_ENABLE | EV_KEEPUDATA, 3);
    struct kevent event = EXPECT();
    CHECK_EQ(event.udata, 2);
    CHECK(event.flags & EV_CLEAR);
    APPLY(EV_DELETE, 0);
    REFUSED(ENOENT, it->ident, it->filter, EV_DELETE);
}

/* The filters that are pending, as the bits 1 for reading and 2 for writing. */
static int directions(void) {
    struct kevent events[4];
    int count = kevent(kq, NULL, 0, events, 4, &NO_WAIT), bits = 0;
    for (int i = 0; i < count; i++) bits += -events[i].filter;
    return bits;
}

KQ_CASE(the_two_directions_of_a_socket_are_independent) {
    static const unsigned short modes[] = { 0, EV_CLEAR, EV_ONESHOT, EV_DISPATCH };
    for (int both = 0; both < 16; both++) {
        unsigned short reading = modes[both / 4], writing = modes[both % 4];
        int lasting = (reading ? 0 : 1) | (writing ? 0 : 2);
        struct pair pair = open_sockets(SOCK_STREAM);
        put(pair.far, 1);
        CHANGE(pair.near, EVFILT_READ, EV_ADD | reading);
        CHANGE(pair.near, EVFILT_WRITE, EV_ADD | writing);
        CHECK_EQ(directions(), 3);
        CHECK_EQ(directions(), lasting);
        put(pair.far, 1);
        CHECK_EQ(directions(), lasting | (reading == EV_CLEAR));
        REFUSED(writing == EV_ONESHOT ? ENOENT : 0, pair.near, EVFILT_WRITE, EV_DELETE);
        CHECK_EQ(directions(), lasting & 1);
        REFUSED(reading == EV_ONESHOT ? ENOENT : 0, pair.near, EVFILT_READ, EV_DELETE);
    }
}

KQ_CASE(one_ident_may_serve_several_filters_and_queues) {
    int fd = open_readable(), other = kqueue();
    CHANGE(fd, EVFILT_READ, EV_ADD | EV_ONESHOT);
    CHANGE(fd, EVFILT_USER, EV_ADD, NOTE_TRIGGER);
    CHANGE(fd, EVFILT_TIMER, EV_ADD, NOTE_SECONDS, 1000);
    CHANGE_IN(other, fd, EVFILT_READ, EV_ADD);
    CHANGE(fd, EVFILT_TIMER, EV_DELETE);
    CHECK_EQ(pending(kq), 2);
    NEXT(fd, EVFILT_USER);
    NEXT_IN(other, fd, EVFILT_READ);
}

TEST_MAIN(
    CASE(without_clear_a_condition_is_reported_again),
    CASE(clear_reports_each_change_once),
    CASE(oneshot_deletes),
    CASE(dispatch_disables_each_time),
    CASE(a_disabled_knote_gathers_but_does_not_report),
    CASE(delete_drops_a_pending_event),
    CASE(add_modifies_and_makes_no_second_knote),
    CASE(the_two_directions_of_a_socket_are_independent),
    CASE(one_ident_may_serve_several_filters_and_queues))
