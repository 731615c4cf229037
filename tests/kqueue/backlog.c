/* More events than a wait has room for. One that waits inside the queue has to be checked again. */
#undef _TIME_BITS /* which would give this program's ppoll another symbol than the library calls */
#include "support.h"
#include <dlfcn.h>
#include <poll.h>

enum { READY = 200, ROOM = 16 };

static int checks;

/* Takes the C library's place for the whole process. */
int ppoll(struct pollfd *fds, nfds_t count, const struct timespec *timeout, const sigset_t *mask) {
    __typeof__(ppoll) *real = dlsym(RTLD_NEXT, "ppoll");
    checks++;
    return real(fds, count, timeout, mask);
}

static void fetch(int rounds) {
    struct kevent events[ROOM];
    for (int round = 0; round < rounds; round++)
        CHECK_EQ(kevent(kq, NULL, 0, events, ROOM, NULL), ROOM);
}

KQ_CASE(a_backlog_of_descriptors_goes_back_to_the_kernel) {
    int fd = open_readable();
    for (int i = 0; i < READY; i++) CHANGE(dup(fd), EVFILT_READ, EV_ADD);
    /* With an event in hand, the queue takes in everything that is ready. */
    CHANGE(1, EVFILT_USER, EV_ADD | EV_CLEAR, NOTE_TRIGGER);
    fetch(READY);
    CHECK(checks > 0);
    checks = 0;
    fetch(READY);
    CHECK_EQ(checks, 0);
}

KQ_CASE(descriptors_keep_their_share_beside_other_filters) {
    int fd = open_readable(), reads = 0;
    for (int i = 0; i < READY; i++) {
        CHANGE(dup(fd), EVFILT_READ, EV_ADD);
        CHANGE(i, EVFILT_USER, EV_ADD, NOTE_TRIGGER);
    }
    for (int round = 0; round < READY; round++) {
        struct kevent events[ROOM];
        CHECK_EQ(kevent(kq, NULL, 0, events, ROOM, NULL), ROOM);
        for (int i = 0; i < ROOM; i++) reads += events[i].filter == EVFILT_READ;
    }
    CHECK(reads > READY * ROOM * 2 / 5);
}

KQ_CASE(closed_descriptors_do_not_hide_a_ready_one) {
    struct pair pipe = open_pipe();
    int live = open_readable(), copies[40];
    for (size_t i = 0; i < COUNT_OF(copies); i++) CHANGE(copies[i] = dup(pipe.near), EVFILT_READ, EV_ADD);
    for (size_t i = 0; i < COUNT_OF(copies); i++) {
        close(copies[i]);
        REFUSED(EBADF, copies[i], EVFILT_READ, EV_DELETE);
    }
    put(pipe.far, 1);
    CHANGE(live, EVFILT_READ, EV_ADD);
    struct kevent event;
    CHECK_EQ(kevent(kq, NULL, 0, &event, 1, &NO_WAIT), 1);
    CHECK_EQ(event.ident, live);
}

TEST_MAIN(
    CASE(a_backlog_of_descriptors_goes_back_to_the_kernel),
    CASE(descriptors_keep_their_share_beside_other_filters),
    CASE(closed_descriptors_do_not_hide_a_ready_one))
