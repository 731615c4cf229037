/* The poller on kevent. */
#include "poller.h"

#include <sys/event.h>

enum { USER_EVENT = 1 };

static int kq;

static void submit(struct kevent change) {
    CHECK(kevent(kq, &change, 1, NULL, 0, NULL) == 0);
}

void poller_open(void) {
    CHECK((kq = kqueue()) >= 0);
}

void watch(int fd) {
    submit((struct kevent){ .ident = fd, .filter = EVFILT_READ, .flags = EV_ADD });
}

void unwatch(int fd) {
    submit((struct kevent){ .ident = fd, .filter = EVFILT_READ, .flags = EV_DELETE });
}

int wait_readable(int fds[BATCH]) {
    struct kevent events[BATCH];
    int count = kevent(kq, NULL, 0, events, BATCH, NULL);
    CHECK(count > 0);
    for (int i = 0; i < count; i++) {
        CHECK(events[i].data == 1);
        fds[i] = (int)events[i].ident;
    }
    return count;
}

void add_user_event(void) {
    submit((struct kevent){
        .ident = USER_EVENT, .filter = EVFILT_USER, .flags = EV_ADD | EV_CLEAR });
}

void trigger_user_event(void) {
    submit((struct kevent){ .ident = USER_EVENT, .filter = EVFILT_USER, .fflags = NOTE_TRIGGER });
}

void wait_user_event(void) {
    struct kevent event;
    CHECK(kevent(kq, NULL, 0, &event, 1, NULL) == 1 && event.filter == EVFILT_USER);
}

long start_timer(long id, long milliseconds) {
    submit((struct kevent){
        .ident = id, .filter = EVFILT_TIMER, .flags = EV_ADD | EV_ONESHOT, .data = milliseconds });
    return id;
}

void cancel_timer(long timer) {
    submit((struct kevent){ .ident = timer, .filter = EVFILT_TIMER, .flags = EV_DELETE });
}
