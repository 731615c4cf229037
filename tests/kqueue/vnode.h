/* Shorthand for the tests of EVFILT_VNODE. */
#ifndef TESTS_KQUEUE_VNODE_H
#define TESTS_KQUEUE_VNODE_H

#include "support.h"

static int watched;

static inline void watch(const char *name, unsigned notes) {
    CHECK_SYS(watched = open(name, O_RDONLY));
    CHANGE(watched, EVFILT_VNODE, EV_ADD | EV_CLEAR, notes);
}

#define CAUSES(action, notes) do { \
    CHECK_SYS(action); \
    CHECK_EQ(NEXT(watched, EVFILT_VNODE).fflags, notes); \
} while (0)

#endif
