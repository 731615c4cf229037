/* Block objects: blocks that can be cancelled, waited for and observed. */
#ifndef TRAINSHED_DISPATCH_BLOCK_H
#define TRAINSHED_DISPATCH_BLOCK_H

#include <dispatch/queue.h>

DISPATCH_ASSUME_NONNULL_BEGIN

#ifdef __BLOCKS__

/* BARRIER makes the block a barrier however it is submitted. The rest are
 * advice on whose quality of service it should run with. */
DISPATCH_ENUM(dispatch_block_flags, unsigned long,
    DISPATCH_BLOCK_BARRIER = 0x1,
    DISPATCH_BLOCK_DETACHED = 0x2,
    DISPATCH_BLOCK_ASSIGN_CURRENT = 0x4,
    DISPATCH_BLOCK_NO_QOS_CLASS = 0x8,
    DISPATCH_BLOCK_INHERIT_QOS_CLASS = 0x10,
    DISPATCH_BLOCK_ENFORCE_QOS_CLASS = 0x20);

/* Wraps a copy of `block`. Submit or call the result like any block, and free it
 * with Block_release. NULL for an unknown flag, class or relative priority. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_block_t dispatch_block_create(
    dispatch_block_flags_t flags, dispatch_block_t block);
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_block_t dispatch_block_create_with_qos_class(
    dispatch_block_flags_t flags, dispatch_qos_class_t qos_class, int relative_priority,
    dispatch_block_t block);

/* Runs `block` here and now, as a block object with these flags would run. */
DISPATCH_EXPORT void dispatch_block_perform(dispatch_block_flags_t flags,
    DISPATCH_NOESCAPE dispatch_block_t block);

/* The calls below take only block objects. One that is waited for or observed
 * may be run only once. */

/* 0 once the block has finished, non-zero if the timeout comes first. */
DISPATCH_EXPORT intptr_t dispatch_block_wait(dispatch_block_t block, dispatch_time_t timeout);

/* Submits `notification` to `queue` once the block has finished. */
DISPATCH_EXPORT void dispatch_block_notify(dispatch_block_t block, dispatch_queue_t queue,
    dispatch_block_t notification);

/* From now on, running the block skips its body. It still counts as finishing. */
DISPATCH_EXPORT void dispatch_block_cancel(dispatch_block_t block);

/* Non-zero if the block has been cancelled. */
DISPATCH_EXPORT intptr_t dispatch_block_testcancel(dispatch_block_t block);

#endif

DISPATCH_ASSUME_NONNULL_END

#endif
