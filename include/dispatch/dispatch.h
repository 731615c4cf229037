/* Grand Central Dispatch: see dispatch(3). Link with -ldispatch. */
#ifndef TRAINSHED_DISPATCH_DISPATCH_H
#define TRAINSHED_DISPATCH_DISPATCH_H

/* The macro by which existing code learns that this header has been included. */
#define __DISPATCH_PUBLIC__
#define DISPATCH_API_VERSION 20180109

/* Programs written for libdispatch count on getting these from here. */
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/param.h>
#include <sys/sysmacros.h>
#include <sys/types.h>
#include <unistd.h>

#include <dispatch/base.h>
#include <dispatch/block.h>
#include <dispatch/data.h>
#include <dispatch/group.h>
#include <dispatch/io.h>
#include <dispatch/object.h>
#include <dispatch/once.h>
#include <dispatch/queue.h>
#include <dispatch/semaphore.h>
#include <dispatch/source.h>
#include <dispatch/time.h>
#include <dispatch/workloop.h>

/* One name for the same operation on blocks, groups, semaphores and sources. */
#ifdef __BLOCKS__
#define dispatch_wait(object, timeout) (__extension__ _Generic((object), \
    dispatch_block_t: dispatch_block_wait, \
    dispatch_group_t: dispatch_group_wait, \
    dispatch_semaphore_t: dispatch_semaphore_wait))((object), (timeout))
#define dispatch_notify(object, queue, block) (__extension__ _Generic((object), \
    dispatch_block_t: dispatch_block_notify, \
    dispatch_group_t: dispatch_group_notify))((object), (queue), (block))
#define dispatch_cancel(object) (__extension__ _Generic((object), \
    dispatch_block_t: dispatch_block_cancel, \
    dispatch_source_t: dispatch_source_cancel))(object)
#define dispatch_testcancel(object) (__extension__ _Generic((object), \
    dispatch_block_t: dispatch_block_testcancel, \
    dispatch_source_t: dispatch_source_testcancel))(object)
#endif

#endif
