/* Shorthand for the kqueue tests. Most of it works on the queue `kq`. */
#ifndef TESTS_KQUEUE_SUPPORT_H
#define TESTS_KQUEUE_SUPPORT_H

#include "workqueue/items.h"
#include <arpa/inet.h>
#include <poll.h>
#include <sys/event.h>
#include <sys/socket.h>
#include <sys/stat.h>

static const struct timespec NO_WAIT = { 0, 0 };
static const struct timespec BRIEFLY = { 0, QUIET_MS * 1000000 };
static const struct timespec PATIENTLY = { WAIT_LIMIT_MS / 1000, 0 };

static int kq = -1;

/* A case that starts with a new queue in `kq`. It may use up the descriptors, of which a leak
 * checker gets some back. */
#define KQ_CASE(name) \
    static void name##_body(void); \
    static void name(void) { \
        struct rlimit limit; \
        CHECK_SYS(getrlimit(RLIMIT_NOFILE, &limit)); \
        CHECK_SYS(kq = kqueue()); \
        name##_body(); \
        CHECK_SYS(setrlimit(RLIMIT_NOFILE, &limit)); \
    } \
    static void name##_body(void)

/* Changes. */

/* The fields in their order, of which the last ones may be left out. */
#define KEVENT(ident, filter, ...) KEVENT_(ident, filter, __VA_ARGS__, 0, 0, 0, 0)
#define KEVENT_(ident, filter, flags, fflags, data, udata, ...) \
    ((struct kevent){ (uintptr_t)(ident), filter, flags, fflags, data, (void *)(udata) })

static inline int error_of(int queue, struct kevent change) {
    return kevent(queue, &change, 1, NULL, 0, NULL) == 0 ? 0 : errno;
}

#define CHANGE_IN(queue, ...) CHECK_EQ(error_of(queue, KEVENT(__VA_ARGS__)), 0)
#define CHANGE(...) CHANGE_IN(kq, __VA_ARGS__)
#define REFUSED(error, ...) CHECK_EQ(error_of(kq, KEVENT(__VA_ARGS__)), error)
#define CHECK_FAILS(call, error) CHECK_EQ((call) == -1 ? errno : 0, error)

/* Events. */

static inline struct kevent next_at(const char *file, int line, int queue, uintptr_t ident,
                                    short filter) {
    struct kevent events[2];
    int count = kevent(queue, NULL, 0, events, 2, &PATIENTLY);
    if (count != 1) fail_at(file, line, "kevent returned %d (errno %d), not 1", count, errno);
    if (events->ident != ident || events->filter != filter || events->flags & EV_ERROR)
        fail_at(file, line, "got ident %ld, filter %d, flags %#x", (long)events->ident,
                events->filter, events->flags);
    return events[0];
}

/* The next event, which has to come alone and from this knote. */
#define NEXT_IN(queue, ident, filter) next_at(__FILE__, __LINE__, queue, (uintptr_t)(ident), filter)
#define NEXT(ident, filter) NEXT_IN(kq, ident, filter)

/* Takes the events that are pending now, and returns how many there were. */
static inline int pending(int queue) {
    struct kevent events[64];
    return kevent(queue, NULL, 0, events, COUNT_OF(events), &NO_WAIT);
}

/* A wait finds nothing, and does not spin. */
#define CHECK_SILENT() do { \
    struct kevent event_; \
    CHECK_EQ(pending(kq), 0); \
    int64_t before_ = clock_ns(CLOCK_THREAD_CPUTIME_ID); \
    CHECK_EQ(kevent(kq, NULL, 0, &event_, 1, &BRIEFLY), 0); \
    CHECK(clock_ns(CLOCK_THREAD_CPUTIME_ID) - before_ < BRIEFLY.tv_nsec / 2); \
} while (0)

static inline bool is_readable(int fd, int timeout_ms) {
    return poll(&(struct pollfd){ fd, POLLIN, 0 }, 1, timeout_ms) == 1;
}

/* A thread in a wait without a timeout. */
struct waiter {
    struct thread thread;
    struct kevent event;
    int count, error;
};

static inline void wait_once(void *context) {
    struct waiter *waiter = context;
    waiter->count = kevent(kq, NULL, 0, &waiter->event, 1, NULL);
    waiter->error = errno;
}

static inline void start_waiter(struct waiter *waiter) {
    start_blocked_thread(&waiter->thread, wait_once, waiter);
}

#define CHECK_WOKEN(waiter, by_filter) do { \
    join_thread(&(waiter)->thread); \
    CHECK_EQ((waiter)->count, 1); \
    CHECK_EQ((waiter)->event.filter, by_filter); \
} while (0)

/* Things to watch. */

struct pair {
    int near, far;
};

/* `near` is the end to read from. */
static inline struct pair open_pipe(void) {
    int ends[2];
    CHECK_SYS(pipe2(ends, O_NONBLOCK));
    return (struct pair){ ends[0], ends[1] };
}

static inline struct pair open_sockets(int type) {
    int ends[2];
    CHECK_SYS(socketpair(AF_UNIX, type | SOCK_NONBLOCK, 0, ends));
    return (struct pair){ ends[0], ends[1] };
}

static inline void put(int fd, int bytes) {
    static const char zeroes[4096];
    CHECK_EQ(write(fd, zeroes, (size_t)bytes), bytes);
}

static inline void take(int fd, int bytes) {
    char buffer[4096];
    CHECK_EQ(read(fd, buffer, (size_t)bytes), bytes);
}

/* A pipe's reading end with one byte in it. */
static inline int open_readable(void) {
    struct pair pipe = open_pipe();
    put(pipe.far, 1);
    return pipe.near;
}

static char scratch[] = "kqueue-XXXXXX";

static inline void remove_scratch(void) {
    char command[64];
    snprintf(command, sizeof command, "rm -r ../%s", scratch);
    CHECK_EQ(system(command), 0);
}

/* Moves into a new directory, which goes when the case passes. */
static inline void enter_scratch(void) {
    CHECK(mkdtemp(scratch));
    CHECK_SYS(chdir(scratch));
    atexit(remove_scratch);
}

static inline int create_file(const char *name) {
    int fd = open(name, O_CREAT | O_RDWR | O_APPEND, 0600);
    CHECK_SYS(fd);
    return fd;
}

/* A child that exits with `code` once `*release` is closed. */
static inline pid_t start_child(int code, int *release) {
    struct pair gate = open_pipe();
    pid_t child = fork();
    CHECK_SYS(child);
    if (child == 0) {
        close(gate.far);
        poll(&(struct pollfd){ gate.near, POLLIN, 0 }, 1, -1);
        _exit(code);
    }
    close(gate.near);
    *release = gate.far;
    return child;
}

enum { LOW_DESCRIPTORS = 256 };

static inline int open_descriptors(void) {
    int open = 0;
    for (int fd = 0; fd < LOW_DESCRIPTORS; fd++) open += fcntl(fd, F_GETFD) >= 0;
    return open;
}

#endif
