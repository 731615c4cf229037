/* What run loops, language runtimes and programs without blocks need besides. */
#ifndef TRAINSHED_DISPATCH_PRIVATE_H
#define TRAINSHED_DISPATCH_PRIVATE_H

#include <dispatch/dispatch.h>

/* The main queue in the program's own loop */

#define DISPATCH_CF_SPI_VERSION 20160712
typedef int dispatch_runloop_handle_t;

/* An eventfd that is readable when the main queue has work. The library owns it.
 * The two names are the same call. */
DISPATCH_EXPORT dispatch_runloop_handle_t _dispatch_get_main_queue_handle_4CF(void);
DISPATCH_EXPORT dispatch_runloop_handle_t _dispatch_get_main_queue_port_4CF(void);

/* Clears the handle and runs what is waiting. Call it on the main thread, with NULL. */
DISPATCH_EXPORT void _dispatch_main_queue_callback_4CF(void *message);

/* Queues */

/* A flag for dispatch_get_global_queue: items get a thread even when every CPU
 * is busy, as those of a private serial queue do. */
enum { DISPATCH_QUEUE_OVERCOMMIT = 0x2 };
#define DISPATCH_QUEUE_FLAGS_MASK (DISPATCH_QUEUE_OVERCOMMIT)

/* Turns overcommit on or off for a private queue. */
DISPATCH_EXPORT dispatch_queue_attr_t dispatch_queue_attr_make_with_overcommit(
    dispatch_queue_attr_t attr, bool overcommit);

/* Two more identifiers for dispatch_get_global_queue: other names for UTILITY
 * and for BACKGROUND. */
#define DISPATCH_QUEUE_PRIORITY_NON_INTERACTIVE INT8_MIN
enum { QOS_CLASS_MAINTENANCE = 0x05 };

#define DISPATCH_QUEUE_WIDTH_ACTIVE_CPUS (-1)
#define DISPATCH_QUEUE_WIDTH_MAX_PHYSICAL_CPUS (-2)
#define DISPATCH_QUEUE_WIDTH_MAX_LOGICAL_CPUS (-3)

/* Limits how many items a private concurrent queue runs at once. */
DISPATCH_EXPORT void dispatch_queue_set_width(dispatch_queue_t queue, long width);

/* Sources */

/* Cancels a source that has no cancel handler, and returns once its handle is
 * safe to close. Not to be called from the source's own handlers. */
DISPATCH_EXPORT void dispatch_source_cancel_and_wait(dispatch_source_t source);

/* <dispatch/data.h> and <dispatch/io.h>, with functions in place of blocks */

/* One more stock destructor, for a buffer that lasts for ever. */
#define DISPATCH_DATA_DESTRUCTOR_NONE (_dispatch_data_destructor_none)
#ifdef __BLOCKS__
DISPATCH_EXPORT const dispatch_block_t _dispatch_data_destructor_none;
#else
DISPATCH_EXPORT const dispatch_function_t _dispatch_data_destructor_none;
#endif

/* The destructor is a stock one, or is called with `buffer`. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_data_t dispatch_data_create_f(const void *buffer,
    size_t size, dispatch_queue_t queue, dispatch_function_t destructor);

typedef bool (*dispatch_data_applier_function_t)(void *context, dispatch_data_t region,
    size_t offset, const void *buffer, size_t size);

DISPATCH_EXPORT bool dispatch_data_apply_f(dispatch_data_t data, void *context,
    dispatch_data_applier_function_t applier);

DISPATCH_EXPORT void dispatch_read_f(dispatch_fd_t fd, size_t length, dispatch_queue_t queue,
    void *context, void (*handler)(void *context, dispatch_data_t data, int error));
DISPATCH_EXPORT void dispatch_write_f(dispatch_fd_t fd, dispatch_data_t data,
    dispatch_queue_t queue, void *context,
    void (*handler)(void *context, dispatch_data_t unwritten, int error));

DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_io_t dispatch_io_create_f(dispatch_io_type_t type,
    dispatch_fd_t fd, dispatch_queue_t queue, void *context,
    void (*cleanup)(void *context, int error));
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_io_t dispatch_io_create_with_path_f(
    dispatch_io_type_t type, const char *path, int oflag, mode_t mode, dispatch_queue_t queue,
    void *context, void (*cleanup)(void *context, int error));
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_io_t dispatch_io_create_with_io_f(
    dispatch_io_type_t type, dispatch_io_t channel, dispatch_queue_t queue, void *context,
    void (*cleanup)(void *context, int error));

typedef void (*dispatch_io_handler_function_t)(void *context, bool done, dispatch_data_t data,
    int error);

DISPATCH_EXPORT void dispatch_io_read_f(dispatch_io_t channel, off_t offset, size_t length,
    dispatch_queue_t queue, void *context, dispatch_io_handler_function_t handler)
    TRAINSHED_TAKES_OFFSET(dispatch_io_read_f);
DISPATCH_EXPORT void dispatch_io_write_f(dispatch_io_t channel, off_t offset, dispatch_data_t data,
    dispatch_queue_t queue, void *context, dispatch_io_handler_function_t handler)
    TRAINSHED_TAKES_OFFSET(dispatch_io_write_f);
DISPATCH_EXPORT void dispatch_io_barrier_f(dispatch_io_t channel, void *context,
    dispatch_function_t barrier);

#endif
