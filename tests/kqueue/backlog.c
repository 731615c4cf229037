/* An event that waits inside the queue has to be checked again, so that must not become the rule. */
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

TEST_MAIN(CASE(a_backlog_of_descriptors_goes_back_to_the_kernel))
