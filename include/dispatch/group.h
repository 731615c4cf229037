/* Groups: counts of unfinished work. A group can be used again once it is empty. */
#ifndef TRAINSHED_DISPATCH_GROUP_H
#define TRAINSHED_DISPATCH_GROUP_H

#include <dispatch/object.h>
#include <dispatch/time.h>

DISPATCH_ASSUME_NONNULL_BEGIN

DISPATCH_DECL(dispatch_group);

DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_group_t dispatch_group_create(void);

/* Count a piece of work in, and out. A leave with no enter ends the program. */
DISPATCH_EXPORT void dispatch_group_enter(dispatch_group_t group);
DISPATCH_EXPORT void dispatch_group_leave(dispatch_group_t group);

/* Submits an item that is in the group until it returns. */
DISPATCH_EXPORT void dispatch_group_async_f(dispatch_group_t group, dispatch_queue_t queue,
    void *_Nullable context, dispatch_function_t work);

/* 0 once the group is empty, non-zero if the timeout comes first. */
DISPATCH_EXPORT intptr_t dispatch_group_wait(dispatch_group_t group, dispatch_time_t timeout);

/* Submits an item when the group is next empty, which may be at once. */
DISPATCH_EXPORT void dispatch_group_notify_f(dispatch_group_t group, dispatch_queue_t queue,
    void *_Nullable context, dispatch_function_t work);

#ifdef __BLOCKS__
DISPATCH_EXPORT void dispatch_group_async(dispatch_group_t group, dispatch_queue_t queue,
    dispatch_block_t block);
DISPATCH_EXPORT void dispatch_group_notify(dispatch_group_t group, dispatch_queue_t queue,
    dispatch_block_t block);
#endif

DISPATCH_ASSUME_NONNULL_END

#endif
