/* Deadlines, on the monotonic clock or the wall clock. */
#ifndef TRAINSHED_DISPATCH_TIME_H
#define TRAINSHED_DISPATCH_TIME_H

#include <dispatch/base.h>

DISPATCH_ASSUME_NONNULL_BEGIN

#undef NSEC_PER_SEC
#undef NSEC_PER_MSEC
#undef NSEC_PER_USEC
#undef USEC_PER_SEC
#undef MSEC_PER_SEC
#define NSEC_PER_SEC 1000000000ull
#define NSEC_PER_MSEC 1000000ull
#define NSEC_PER_USEC 1000ull
#define USEC_PER_SEC 1000000ull
#define MSEC_PER_SEC 1000ull

struct timespec;

/* A moment and the clock that it is on. Do arithmetic only with dispatch_time. */
typedef uint64_t dispatch_time_t;

#define DISPATCH_TIME_NOW (0ull)
#define DISPATCH_WALLTIME_NOW (~1ull)
#define DISPATCH_TIME_FOREVER (~0ull)

/* `delta` nanoseconds after `when`, on the same clock. Too far ahead is forever. */
DISPATCH_EXPORT dispatch_time_t dispatch_time(dispatch_time_t when, int64_t delta);

/* `delta` nanoseconds after `when`, or after now if that is NULL, on the wall
 * clock. Such a deadline follows changes to the system's time. */
DISPATCH_EXPORT dispatch_time_t dispatch_walltime(const struct timespec *_Nullable when,
    int64_t delta) TRAINSHED_TAKES_TIMESPEC(dispatch_walltime);

DISPATCH_ASSUME_NONNULL_END

#endif
