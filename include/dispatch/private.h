/* What run loops, language runtimes and programs without blocks need besides. */
#ifndef TRAINSHED_DISPATCH_PRIVATE_H
#define TRAINSHED_DISPATCH_PRIVATE_H

#include <dispatch/dispatch.h>

DISPATCH_ASSUME_NONNULL_BEGIN

/* CoreFoundation calls this as it is loaded. It does nothing, and no program needs to. */
DISPATCH_EXPORT void libdispatch_init(void);

/* The main queue in the program's own loop */

#define DISPATCH_CF_SPI_VERSION 20160712
typedef int dispatch_runloop_handle_t;

/* An eventfd that is readable when the main queue has work. The library owns it.
 * The two names are the same call. */
DISPATCH_EXPORT dispatch_runloop_handle_t _dispatch_get_main_queue_handle_4CF(void);
DISPATCH_EXPORT dispatch_runloop_handle_t _dispatch_get_main_queue_port_4CF(void);

/* Clears the handle and runs what is waiting. Call it with NULL, on the main
 * thread or on the one that loaded the library. The first of the two to do so keeps
 * the main queue. */
DISPATCH_EXPORT void _dispatch_main_queue_callback_4CF(void *_Nullable message);

/* Queues */

/* A flag for dispatch_get_global_queue: items get a thread even when every CPU
 * is busy, as those of a private serial queue do. */
enum { DISPATCH_QUEUE_OVERCOMMIT = 0x2 };
#define DISPATCH_QUEUE_FLAGS_MASK (DISPATCH_QUEUE_OVERCOMMIT)

/* Turns overcommit on or off for a private queue. */
DISPATCH_EXPORT dispatch_queue_attr_t dispatch_queue_attr_make_with_overcommit(
    dispatch_queue_attr_t _Nullable attr, bool overcommit);

/* Two more identifiers for dispatch_get_global_queue: other names for UTILITY
 * and for BACKGROUND. */
#define DISPATCH_QUEUE_PRIORITY_NON_INTERACTIVE INT8_MIN
enum { QOS_CLASS_MAINTENANCE = 0x05 };

/* Widths: the CPUs that the process may use, or for both of the others the machine's
 * logical CPUs. Swift's runtime has a local variable with the last name, so that macro
 * stands for its own name. */
#define DISPATCH_QUEUE_WIDTH_ACTIVE_CPUS (-1)
#define DISPATCH_QUEUE_WIDTH_MAX_PHYSICAL_CPUS (-2)
enum { DISPATCH_QUEUE_WIDTH_MAX_LOGICAL_CPUS = -3 };
#define DISPATCH_QUEUE_WIDTH_MAX_LOGICAL_CPUS DISPATCH_QUEUE_WIDTH_MAX_LOGICAL_CPUS

/* Limits how many items a private concurrent queue runs at once. */
DISPATCH_EXPORT void dispatch_queue_set_width(dispatch_queue_t queue, long width);

/* As dispatch_set_qos_class_floor, but the class of a global target does not count. */
DISPATCH_EXPORT void dispatch_set_qos_class(dispatch_object_t object,
    dispatch_qos_class_t qos_class, int relative_priority);

/* Where sanitizers find the fields of a queue or a source, in bytes from its handle.
 * Only the width and the target are there; the other sizes are 0. The target is NULL
 * for a queue that runs straight on the pool. */
struct dispatch_queue_offsets_s {
    uint16_t dqo_version;
    uint16_t dqo_label, dqo_label_size;
    uint16_t dqo_flags, dqo_flags_size;
    uint16_t dqo_serialnum, dqo_serialnum_size;
    uint16_t dqo_width, dqo_width_size;
    uint16_t dqo_running, dqo_running_size;
    uint16_t dqo_suspend_cnt, dqo_suspend_cnt_size;
    uint16_t dqo_target_queue, dqo_target_queue_size;
    uint16_t dqo_priority, dqo_priority_size;
};
DISPATCH_EXPORT const struct dispatch_queue_offsets_s dispatch_queue_offsets;

/* Runs an item `count` times on the calling thread, and gives the mean in nanoseconds. */
DISPATCH_EXPORT uint64_t dispatch_benchmark_f(size_t count, void *_Nullable context,
    dispatch_function_t work);
#ifdef __BLOCKS__
DISPATCH_EXPORT uint64_t dispatch_benchmark(size_t count, dispatch_block_t block);
#endif

/* Sources */

/* A timer that needs no setting, and fires in step with others of its interval.
 * Handle: the interval in milliseconds, with a leeway of half of it; or with
 * UI_ANIMATION in the mask, in sixtieths of a second, with a leeway of one.
 * dispatch_source_set_timer takes DISPATCH_TIME_NOW or DISPATCH_TIME_FOREVER, an
 * interval in the same unit, and a leeway in thousandths of it or UINT64_MAX. */
#define DISPATCH_SOURCE_TYPE_INTERVAL (&_dispatch_source_type_interval)
DISPATCH_EXPORT const struct dispatch_source_type_s _dispatch_source_type_interval;
enum { DISPATCH_TIMER_BACKGROUND = 0x2, DISPATCH_INTERVAL_UI_ANIMATION = 0x20 };

/* Sets the cancel handler of an inactive source. The program then ends if it releases
 * the source without cancelling it, or changes a handler or the target once it is active. */
DISPATCH_EXPORT void dispatch_source_set_mandatory_cancel_handler_f(dispatch_source_t source,
    dispatch_function_t handler);
#ifdef __BLOCKS__
DISPATCH_EXPORT void dispatch_source_set_mandatory_cancel_handler(dispatch_source_t source,
    dispatch_block_t handler);
#endif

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
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_data_t dispatch_data_create_f(
    const void *_Nullable buffer, size_t size, dispatch_queue_t _Nullable queue,
    dispatch_function_t _Nullable destructor);

typedef bool (*dispatch_data_applier_function_t)(void *_Nullable context, dispatch_data_t region,
    size_t offset, const void *buffer, size_t size);

DISPATCH_EXPORT bool dispatch_data_apply_f(dispatch_data_t data, void *_Nullable context,
    dispatch_data_applier_function_t applier);

DISPATCH_EXPORT void dispatch_read_f(dispatch_fd_t fd, size_t length, dispatch_queue_t queue,
    void *_Nullable context, void (*handler)(void *_Nullable context, dispatch_data_t data,
    int error));
DISPATCH_EXPORT void dispatch_write_f(dispatch_fd_t fd, dispatch_data_t data,
    dispatch_queue_t queue, void *_Nullable context,
    void (*handler)(void *_Nullable context, dispatch_data_t _Nullable unwritten, int error));

DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_io_t dispatch_io_create_f(dispatch_io_type_t type,
    dispatch_fd_t fd, dispatch_queue_t _Nullable queue, void *_Nullable context,
    void (*_Nullable cleanup)(void *_Nullable context, int error));
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_io_t dispatch_io_create_with_path_f(
    dispatch_io_type_t type, const char *_Nullable path, int oflag, mode_t mode,
    dispatch_queue_t _Nullable queue, void *_Nullable context,
    void (*_Nullable cleanup)(void *_Nullable context, int error));
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_io_t dispatch_io_create_with_io_f(
    dispatch_io_type_t type, dispatch_io_t channel, dispatch_queue_t _Nullable queue,
    void *_Nullable context, void (*_Nullable cleanup)(void *_Nullable context, int error));

typedef void (*dispatch_io_handler_function_t)(void *_Nullable context, bool done,
    dispatch_data_t _Nullable data, int error);

DISPATCH_EXPORT void dispatch_io_read_f(dispatch_io_t channel, off_t offset, size_t length,
    dispatch_queue_t queue, void *_Nullable context, dispatch_io_handler_function_t handler)
    TRAINSHED_TAKES_OFFSET(dispatch_io_read_f);
DISPATCH_EXPORT void dispatch_io_write_f(dispatch_io_t channel, off_t offset, dispatch_data_t data,
    dispatch_queue_t queue, void *_Nullable context, dispatch_io_handler_function_t handler)
    TRAINSHED_TAKES_OFFSET(dispatch_io_write_f);
DISPATCH_EXPORT void dispatch_io_barrier_f(dispatch_io_t channel, void *_Nullable context,
    dispatch_function_t barrier);

DISPATCH_ASSUME_NONNULL_END

#endif
