/* A queue's descriptor in poll, epoll and another queue. */
#include "support.h"
#include <sys/epoll.h>

/* Checks that `kq` turns readable for one event of `filter`, and back once that is taken. */
#define CHECK_ANNOUNCES(ident, filter) do { \
    CHECK(is_readable(kq, WAIT_LIMIT_MS)); \
    NEXT(ident, filter); \
    CHECK(!is_readable(kq, 0)); \
} while (0)

KQ_CASE(poll_sees_an_event_of_every_filter) {
    needs_system_call(SYS_pidfd_open);
    enter_scratch();
    int release, file = create_file("file"), fd = open_readable();
    pid_t child = start_child(0, &release);
    signal(SIGUSR1, SIG_IGN);
    CHANGE(1, EVFILT_USER, EV_ADD | EV_CLEAR);
    CHANGE(SIGUSR1, EVFILT_SIGNAL, EV_ADD);
    CHANGE(file, EVFILT_VNODE, EV_ADD | EV_CLEAR, NOTE_WRITE);
    CHANGE(child, EVFILT_PROC, EV_ADD, NOTE_EXIT);
    CHECK(!is_readable(kq, 0));

    CHANGE(1, EVFILT_USER, 0, NOTE_TRIGGER);
    CHECK_ANNOUNCES(1, EVFILT_USER);
    CHANGE(1, EVFILT_TIMER, EV_ADD | EV_ONESHOT, 0, 5);
    CHECK_ANNOUNCES(1, EVFILT_TIMER);
    CHANGE(fd, EVFILT_READ, EV_ADD | EV_CLEAR);
    CHECK_ANNOUNCES(fd, EVFILT_READ);
    raise(SIGUSR1);
    CHECK_ANNOUNCES(SIGUSR1, EVFILT_SIGNAL);
    put(file, 1);
    CHECK_ANNOUNCES(file, EVFILT_VNODE);
    close(release);
    CHECK_ANNOUNCES(child, EVFILT_PROC);
}

KQ_CASE(it_is_readable_for_as_long_as_an_event_is_pending) {
    int fd = open_readable();
    CHANGE(fd, EVFILT_READ, EV_ADD);
    NEXT(fd, EVFILT_READ);
    CHECK(is_readable(kq, 0));
    take(fd, 1);
    CHECK(!is_readable(kq, 0));

    for (int i = 0; i < 2; i++) CHANGE(i, EVFILT_USER, EV_ADD | EV_CLEAR, NOTE_TRIGGER);
    CHECK_EQ(kevent(kq, NULL, 0, &(struct kevent){ 0 }, 1, NULL), 1);
    CHECK(is_readable(kq, 0));
    CHANGE(1, EVFILT_USER, EV_DISABLE);
    CHECK(!is_readable(kq, 0));

    CHANGE(1, EVFILT_TIMER, EV_ADD, 0, 5);
    CHANGE(1, EVFILT_TIMER, EV_DELETE);
    CHECK(!is_readable(kq, QUIET_MS));
}

KQ_CASE(epoll_gets_an_edge_for_each_event) {
    int epoll = epoll_create1(0);
    struct epoll_event report = { .events = EPOLLIN | EPOLLET };
    CHECK_SYS(epoll_ctl(epoll, EPOLL_CTL_ADD, kq, &report));
    for (int i = 0; i < 3; i++) {
        CHECK_EQ(epoll_wait(epoll, &report, 1, 0), 0);
        CHANGE(1, EVFILT_USER, EV_ADD | EV_CLEAR, NOTE_TRIGGER);
        CHECK_EQ(epoll_wait(epoll, &report, 1, WAIT_LIMIT_MS), 1);
        NEXT(1, EVFILT_USER);
    }
}

KQ_CASE(another_queue_counts_the_events_and_leaves_them) {
    int inner = kqueue();
    CHANGE(inner, EVFILT_READ, EV_ADD);
    CHECK_SILENT();
    CHANGE_IN(inner, 1, EVFILT_USER, EV_ADD | EV_CLEAR, NOTE_TRIGGER);
    CHANGE_IN(inner, open_readable(), EVFILT_READ, EV_ADD | EV_CLEAR);
    CHANGE_IN(inner, open_readable(), EVFILT_READ, EV_ADD | EV_ONESHOT);
    CHECK_EQ(NEXT(inner, EVFILT_READ).data, 3);
    CHECK_EQ(NEXT(inner, EVFILT_READ).data, 3);
    CHECK_EQ(pending(inner), 3);
    CHECK_SILENT();
}

KQ_CASE(another_queue_with_clear_reports_once) {
    int inner = kqueue();
    CHANGE(inner, EVFILT_READ, EV_ADD | EV_CLEAR);
    for (int round = 0; round < 2; round++) {
        CHANGE_IN(inner, 1, EVFILT_TIMER, EV_ADD | EV_ONESHOT, 0, 1);
        CHECK_EQ(NEXT(inner, EVFILT_READ).data, 1);
        CHECK_SILENT();
        NEXT_IN(inner, 1, EVFILT_TIMER);
    }
}

KQ_CASE(an_event_rises_through_four_queues) {
    int innermost = kqueue(), inner = innermost;
    CHANGE_IN(innermost, 1, EVFILT_USER, EV_ADD);
    for (int depth = 2; depth < 4; depth++) {
        int outer = kqueue();
        CHANGE_IN(outer, inner, EVFILT_READ, EV_ADD);
        inner = outer;
    }
    CHANGE(inner, EVFILT_READ, EV_ADD);
    CHECK_SILENT();
    CHANGE_IN(innermost, 1, EVFILT_USER, 0, NOTE_TRIGGER);
    CHECK_EQ(NEXT(inner, EVFILT_READ).data, 1);
}

KQ_CASE(a_cycle_is_refused) {
    int inner = kqueue();
    REFUSED(EINVAL, kq, EVFILT_READ, EV_ADD);
    CHANGE_IN(inner, kq, EVFILT_READ, EV_ADD);
    REFUSED(ELOOP, inner, EVFILT_READ, EV_ADD);
}

TEST_MAIN(
    CASE(poll_sees_an_event_of_every_filter),
    CASE(it_is_readable_for_as_long_as_an_event_is_pending),
    CASE(epoll_gets_an_edge_for_each_event),
    CASE(another_queue_counts_the_events_and_leaves_them),
    CASE(another_queue_with_clear_reports_once),
    CASE(an_event_rises_through_four_queues),
    CASE(a_cycle_is_refused))
