/* What the event workloads need, so that kevent and bare epoll do the same work. */
#ifndef BENCH_POLLER_H
#define BENCH_POLLER_H

#include "../harness.h"

enum { BATCH = 64 };

void poller_open(void);

void watch(int fd);
void unwatch(int fd);
/* Waits for sockets that each hold one byte, and returns how many it has put in `fds`. */
int wait_readable(int fds[BATCH]);

void add_user_event(void);
void trigger_user_event(void);
void wait_user_event(void);

/* Returns what cancel_timer takes. */
long start_timer(long id, long milliseconds);
void cancel_timer(long timer);

#endif
