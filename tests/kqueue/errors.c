/* Receipts, errors and bad arguments. */
#include "support.h"
#include <stddef.h>
#include <sys/epoll.h>

enum { NOT_OPEN = 200 };

_Static_assert(sizeof(void *) != 8 || (sizeof(struct kevent) == 32 &&
               offsetof(struct kevent, data) == 16), "the layout is libkqueue's");

#define CHECK_ANSWER(event, expected_ident, error) do { \
    CHECK((event).flags & EV_ERROR); \
    CHECK_EQ((event).ident, expected_ident); \
    CHECK_EQ((event).data, error); \
} while (0)

KQ_CASE(errors_and_receipts_return_at_once_and_leave_events_pending) {
    int fd = open_readable();
    struct kevent list[8] = {
        KEVENT(NOT_OPEN, EVFILT_READ, EV_ADD, 0, 0, &fd),
        KEVENT(1, EVFILT_USER, EV_ADD),
        KEVENT(fd, EVFILT_READ, EV_ADD | EV_ONESHOT | EV_RECEIPT),
        KEVENT(42, EVFILT_TIMER, EV_DELETE | EV_RECEIPT),
    };
    CHECK_EQ(kevent(kq, list, 4, list, 8, NULL), 3);
    CHECK_ANSWER(list[0], NOT_OPEN, EBADF);
    CHECK(list[0].udata == &fd && list[0].filter == EVFILT_READ);
    CHECK_ANSWER(list[1], fd, 0);
    CHECK_ANSWER(list[2], 42, ENOENT);
    NEXT(fd, EVFILT_READ);
    list[0] = KEVENT(1, EVFILT_USER, EV_DELETE | EV_RECEIPT);
    CHECK_EQ(kevent(kq, list, 1, list, 8, NULL), 1);
    CHECK_ANSWER(list[0], 1, 0);
}

KQ_CASE(an_error_without_room_ends_the_list) {
    struct kevent answer, changes[] = {
        KEVENT(1, EVFILT_USER, EV_ADD | EV_RECEIPT),
        KEVENT(2, EVFILT_USER, EV_DELETE),
        KEVENT(3, EVFILT_USER, EV_ADD),
    };
    CHECK_FAILS(kevent(kq, changes, 3, &answer, 1, NULL), ENOENT);
    CHANGE(1, EVFILT_USER, EV_DELETE);
    REFUSED(ENOENT, 3, EVFILT_USER, EV_DELETE);
}

KQ_CASE(a_receipt_without_room_ends_the_list) {
    struct kevent answer, changes[3];
    for (int i = 0; i < 3; i++) changes[i] = KEVENT(i, EVFILT_USER, EV_ADD | EV_RECEIPT);
    CHECK_EQ(kevent(kq, changes, 3, &answer, 1, NULL), 1);
    CHECK_ANSWER(answer, 0, 0);
    CHANGE(1, EVFILT_USER, EV_DELETE);
    REFUSED(ENOENT, 2, EVFILT_USER, EV_DELETE);
}

KQ_CASE(bad_arguments_change_nothing) {
    struct kevent event, add = KEVENT(1, EVFILT_USER, EV_ADD);
    const struct timespec bad[] = { { -1, 0 }, { 0, -1 }, { 0, 1000000000 } };
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        CHECK_FAILS(kevent(kq, &add, 1, &event, 1, &bad[i]), EINVAL);
    CHECK_FAILS(kevent(kq, &add, -1, &event, 1, &NO_WAIT), EINVAL);
    CHECK_FAILS(kevent(kq, &add, 1, &event, -1, &NO_WAIT), EINVAL);
    CHECK_FAILS(kevent(kq, NULL, 1, &event, 1, &NO_WAIT), EFAULT);
    CHECK_FAILS(kevent(kq, &add, 1, NULL, 1, &NO_WAIT), EFAULT);
    REFUSED(ENOENT, 1, EVFILT_USER, EV_DELETE);
}

static void check_is_no_kqueue(int fd) {
    struct kevent event;
    CHECK_EQ(error_of(fd, KEVENT(1, EVFILT_USER, EV_ADD)), EBADF);
    CHECK_EQ(error_of(fd, KEVENT(1, EVFILT_USER, 0, NOTE_TRIGGER)), EBADF);
    CHECK_FAILS(kevent(fd, NULL, 0, &event, 1, NULL), EBADF);
    CHECK_FAILS(kevent(fd, NULL, 0, NULL, 0, NULL), EBADF);
}

KQ_CASE(a_descriptor_that_is_no_kqueue_is_refused) {
    int others[] = { open_readable(), epoll_create1(0) };
    check_is_no_kqueue(-1);
    check_is_no_kqueue(NOT_OPEN);
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        check_is_no_kqueue(others[i]);
        /* Nor does it help that the number was a kqueue's. */
        CHECK_SYS(kq = kqueue());
        CHANGE(1, EVFILT_USER, EV_ADD, NOTE_TRIGGER);
        CHECK_SYS(dup2(others[i], kq));
        check_is_no_kqueue(kq);
    }
    CHECK(!is_readable(others[1], 0));
}

KQ_CASE(what_linux_cannot_serve_is_refused) {
    const short filters[] = { 0, 1, -100, EVFILT_AIO, EVFILT_NETDEV, EVFILT_FS, EVFILT_LIO,
                              EVFILT_EMPTY, EVFILT_PROCDESC, EVFILT_SENDFILE };
    int fd = open_readable();
    for (size_t i = 0; i < COUNT_OF(filters); i++) {
        REFUSED(EINVAL, fd, filters[i], EV_ADD);
        REFUSED(EINVAL, fd, filters[i], EV_DELETE);
    }
    REFUSED(ENOTSUP, getpid(), EVFILT_PROC, EV_ADD, NOTE_EXIT | NOTE_FORK);
    REFUSED(ENOTSUP, getpid(), EVFILT_PROC, EV_ADD, NOTE_EXEC);
    REFUSED(ENOTSUP, getpid(), EVFILT_PROC, EV_ADD, NOTE_TRACK);
    REFUSED(EINVAL, fd, EVFILT_READ, EV_ADD, 0x100);
    REFUSED(EINVAL, fd, EVFILT_READ, EV_ADD | EV_FORCEONESHOT);
    REFUSED(EINVAL, fd, EVFILT_READ, EV_ADD | EV_KEEPUDATA);
    REFUSED(ENOENT, fd, EVFILT_READ, EV_DELETE);
    REFUSED(ENOENT, getpid(), EVFILT_PROC, EV_DELETE);
}

KQ_CASE(idents_out_of_range_are_not_cut_to_fit) {
    uintptr_t high = (uintptr_t)1 << (sizeof high * 8 - 1);
    REFUSED(EBADF, -1, EVFILT_READ, EV_ADD);
    REFUSED(EBADF, high | (uintptr_t)open_readable(), EVFILT_READ, EV_ADD);
    REFUSED(EBADF, NOT_OPEN, EVFILT_VNODE, EV_ADD, NOTE_WRITE);
    REFUSED(EINVAL, high | SIGUSR1, EVFILT_SIGNAL, EV_ADD);
    REFUSED(ESRCH, high | (uintptr_t)getpid(), EVFILT_PROC, EV_ADD, NOTE_EXIT);
}

KQ_CASE(a_success_leaves_errno_alone) {
    errno = EDOM;
    CHANGE(1, EVFILT_USER, EV_ADD);
    CHECK_EQ(pending(kq), 0);
    CHECK_EQ(errno, EDOM);
}

static void the_variants_of_kqueue_take_only_their_flag(void) {
    CHECK_EQ(fcntl(kqueue(), F_GETFD), FD_CLOEXEC);
    CHECK_EQ(fcntl(kqueue1(O_CLOEXEC), F_GETFD), FD_CLOEXEC);
    CHECK_EQ(fcntl(kqueuex(KQUEUE_CLOEXEC), F_GETFD), FD_CLOEXEC);
    CHECK_EQ(fcntl(kqueue1(0), F_GETFD), 0);
    CHECK_EQ(fcntl(kqueuex(0), F_GETFD), 0);
    CHECK_FAILS(kqueue1(O_APPEND), EINVAL);
    CHECK_FAILS(kqueuex(2), EINVAL);
}

KQ_CASE(libkqueues_own_filter_answers) {
    struct kevent list[] = {
        KEVENT(0, EVFILT_LIBKQUEUE, EV_ADD, NOTE_VERSION),
        KEVENT(0, EVFILT_LIBKQUEUE, EV_ADD, NOTE_THREAD_SAFE),
        KEVENT(0, EVFILT_LIBKQUEUE, EV_ADD, NOTE_VERSION_STR),
    };
    CHECK_EQ(kevent(kq, list, 3, list, 3, NULL), 2);
    CHECK_EQ(list[0].data >> 24, 2);
    CHECK(strstr(list[1].udata, "Trainshed"));
    REFUSED(ENOSYS, 0, EVFILT_LIBKQUEUE, EV_ADD, NOTE_DEBUG, 1);
    REFUSED(EINVAL, 0, EVFILT_LIBKQUEUE, EV_ADD, 99);
}

TEST_MAIN(
    CASE(errors_and_receipts_return_at_once_and_leave_events_pending),
    CASE(an_error_without_room_ends_the_list),
    CASE(a_receipt_without_room_ends_the_list),
    CASE(bad_arguments_change_nothing),
    CASE(a_descriptor_that_is_no_kqueue_is_refused),
    CASE(what_linux_cannot_serve_is_refused),
    CASE(idents_out_of_range_are_not_cut_to_fit),
    CASE(a_success_leaves_errno_alone),
    CASE(the_variants_of_kqueue_take_only_their_flag),
    CASE(libkqueues_own_filter_answers))
