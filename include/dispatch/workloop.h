/* Workloops: serial queues that start their most urgent item first. */
#ifndef TRAINSHED_DISPATCH_WORKLOOP_H
#define TRAINSHED_DISPATCH_WORKLOOP_H

#include <dispatch/queue.h>

DISPATCH_ASSUME_NONNULL_BEGIN

/* An item's class is that of the queue or source that targets the workloop, or of
 * a block object that is given to dispatch_async. Items of one class keep their order. */
DISPATCH_DECL_SUBCLASS(dispatch_workloop, dispatch_queue);

/* The label is copied. An inactive workloop can be given a floor with
 * dispatch_set_qos_class_floor, and runs nothing before dispatch_activate. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_workloop_t dispatch_workloop_create(
    const char *_Nullable label);
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_workloop_t dispatch_workloop_create_inactive(
    const char *_Nullable label);

/* Has no effect: there are no autorelease pools here. */
DISPATCH_EXPORT void dispatch_workloop_set_autorelease_frequency(dispatch_workloop_t workloop,
    dispatch_autorelease_frequency_t frequency);

DISPATCH_ASSUME_NONNULL_END

#endif
