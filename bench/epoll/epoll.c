/* The poller on bare system calls: an eventfd for the user event, a timerfd for each timer.
 * Unlike kevent, it does not report how many bytes can be read. */
#include "../kqueue/poller.h"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

static int epoll, user_event;

static void control(int operation, int fd, uint32_t events) {
    struct epoll_event interest = { .events = events, .data.fd = fd };
    CHECK(epoll_ctl(epoll, operation, fd, &interest) == 0);
}

void poller_open(void) {
    CHECK((epoll = epoll_create1(0)) >= 0);
}

void watch(int fd) {
    control(EPOLL_CTL_ADD, fd, EPOLLIN);
}

void unwatch(int fd) {
    control(EPOLL_CTL_DEL, fd, 0);
}

int wait_readable(int fds[BATCH]) {
    struct epoll_event events[BATCH];
    int count = epoll_wait(epoll, events, BATCH, -1);
    CHECK(count > 0);
    for (int i = 0; i < count; i++)
        fds[i] = events[i].data.fd;
    return count;
}

void add_user_event(void) {
    user_event = eventfd(0, 0);
    control(EPOLL_CTL_ADD, user_event, EPOLLIN | EPOLLET); /* so that it never has to be read */
}

void trigger_user_event(void) {
    CHECK(eventfd_write(user_event, 1) == 0);
}

void wait_user_event(void) {
    int ready[BATCH];
    CHECK(wait_readable(ready) == 1 && ready[0] == user_event);
}

long start_timer(long id, long milliseconds) {
    (void)id;
    int timer = timerfd_create(CLOCK_MONOTONIC, 0);
    struct itimerspec once = { .it_value = { milliseconds / 1000, milliseconds % 1000 * 1000000 } };
    CHECK(timerfd_settime(timer, 0, &once, NULL) == 0);
    watch(timer);
    return timer;
}

void cancel_timer(long timer) {
    CHECK(close((int)timer) == 0);
}
