/* Sockets on the loopback interface. */
#ifndef TESTS_KQUEUE_NETWORK_H
#define TESTS_KQUEUE_NETWORK_H

#include "support.h"

static struct sockaddr_in address;

/* Binds a new socket to a free loopback port, which `address` then names. */
static inline int open_bound(int type) {
    int fd = socket(AF_INET, type, 0);
    address = (struct sockaddr_in){ .sin_family = AF_INET, .sin_addr = { htonl(INADDR_LOOPBACK) } };
    CHECK_SYS(bind(fd, (struct sockaddr *)&address, sizeof address));
    CHECK_SYS(getsockname(fd, (struct sockaddr *)&address, &(socklen_t){ sizeof address }));
    return fd;
}

static inline int dial(int type) {
    int fd = socket(AF_INET, type | SOCK_NONBLOCK, 0);
    CHECK(connect(fd, (struct sockaddr *)&address, sizeof address) == 0 || errno == EINPROGRESS);
    return fd;
}

static inline struct pair open_tcp(void) {
    int listener = open_bound(SOCK_STREAM);
    CHECK_SYS(listen(listener, 1));
    int far = dial(SOCK_STREAM);
    return (struct pair){ accept4(listener, NULL, NULL, SOCK_NONBLOCK), far };
}

#endif
