/* Counting semaphores. The pool replaces a worker that waits on one. */
#ifndef TRAINSHED_DISPATCH_SEMAPHORE_H
#define TRAINSHED_DISPATCH_SEMAPHORE_H

#include <dispatch/object.h>
#include <dispatch/time.h>

DISPATCH_ASSUME_NONNULL_BEGIN

DISPATCH_DECL(dispatch_semaphore);

/* NULL if `value` is negative. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_semaphore_t dispatch_semaphore_create(intptr_t value);

/* Takes one and returns 0, or takes nothing and returns non-zero at the timeout. */
DISPATCH_EXPORT intptr_t dispatch_semaphore_wait(dispatch_semaphore_t semaphore,
    dispatch_time_t timeout);

/* Adds one. Non-zero if that woke a waiter. */
DISPATCH_EXPORT intptr_t dispatch_semaphore_signal(dispatch_semaphore_t semaphore);

DISPATCH_ASSUME_NONNULL_END

#endif
