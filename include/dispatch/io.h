/* Asynchronous reads and writes. <dispatch/private.h> has the forms without blocks. */
#ifndef TRAINSHED_DISPATCH_IO_H
#define TRAINSHED_DISPATCH_IO_H

#include <dispatch/data.h>
#include <sys/types.h>

DISPATCH_ASSUME_NONNULL_BEGIN

DISPATCH_DECL(dispatch_io);

typedef int dispatch_fd_t;

/* A stream works in order at the file position and ignores offsets. Random
 * access counts offsets from the position at which the channel was created. */
#define DISPATCH_IO_STREAM 0
#define DISPATCH_IO_RANDOM 1
typedef unsigned long dispatch_io_type_t;

/* In every handler `error` is 0 or an errno, and `data` must be retained if it
 * is to outlive the call. */
#ifdef __BLOCKS__
/* Waits for input, then gives `handler` up to `length` bytes: none at the end of
 * the file. Leave `fd` alone until then. This handler and that of dispatch_write
 * wait for every other operation and channel on `fd`, so they may close it. */
DISPATCH_EXPORT void dispatch_read(dispatch_fd_t fd, size_t length, dispatch_queue_t queue,
    void (^handler)(dispatch_data_t data, int error));

/* Writes `data`, then gives `handler` what could not be written, or NULL. */
DISPATCH_EXPORT void dispatch_write(dispatch_fd_t fd, dispatch_data_t data, dispatch_queue_t queue,
    void (^handler)(dispatch_data_t _Nullable unwritten, int error));

/* A channel has charge of `fd` until `cleanup` runs on `queue`, which is the
 * place to close it. NULL for an unknown type. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_io_t dispatch_io_create(dispatch_io_type_t type,
    dispatch_fd_t fd, dispatch_queue_t _Nullable queue, void (^_Nullable cleanup)(int error));

/* A channel that opens and closes the file itself. NULL unless `path` is absolute. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_io_t dispatch_io_create_with_path(
    dispatch_io_type_t type, const char *_Nullable path, int oflag, mode_t mode,
    dispatch_queue_t _Nullable queue, void (^_Nullable cleanup)(int error));

/* Another channel on the file of `channel`. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_io_t dispatch_io_create_with_io(
    dispatch_io_type_t type, dispatch_io_t channel, dispatch_queue_t _Nullable queue,
    void (^_Nullable cleanup)(int error));

/* Called one or more times for an operation, in order, with `done` the last time. */
typedef void (^dispatch_io_handler_t)(bool done, dispatch_data_t _Nullable data, int error);

/* Reads `length` bytes (SIZE_MAX: to the end). Each call brings the next piece. */
DISPATCH_EXPORT void dispatch_io_read(dispatch_io_t channel, off_t offset, size_t length,
    dispatch_queue_t queue, dispatch_io_handler_t handler)
    TRAINSHED_TAKES_OFFSET(dispatch_io_read);

/* Each call brings what is still unwritten. */
DISPATCH_EXPORT void dispatch_io_write(dispatch_io_t channel, off_t offset, dispatch_data_t data,
    dispatch_queue_t queue, dispatch_io_handler_t handler)
    TRAINSHED_TAKES_OFFSET(dispatch_io_write);

/* Runs `barrier` after all earlier operations on the file and before all later
 * ones. It may use the descriptor, for instance to seek or to sync. */
DISPATCH_EXPORT void dispatch_io_barrier(dispatch_io_t channel, dispatch_block_t barrier);
#endif

#define DISPATCH_IO_STOP 0x1
typedef unsigned long dispatch_io_close_flags_t;

/* Later operations fail with ECANCELED. With STOP, so do those under way. */
DISPATCH_EXPORT void dispatch_io_close(dispatch_io_t channel, dispatch_io_close_flags_t flags);

/* -1 if the channel is closed or has not opened its file. */
DISPATCH_EXPORT dispatch_fd_t dispatch_io_get_descriptor(dispatch_io_t channel);

/* The most and the fewest bytes of progress for one call of a handler. The last
 * call of an operation may have fewer. Low water is 1 MiB at first: set it to 1
 * to get input as it comes. */
DISPATCH_EXPORT void dispatch_io_set_high_water(dispatch_io_t channel, size_t high_water);
DISPATCH_EXPORT void dispatch_io_set_low_water(dispatch_io_t channel, size_t low_water);

#define DISPATCH_IO_STRICT_INTERVAL 0x1
typedef unsigned long dispatch_io_interval_flags_t;

/* With STRICT, progress is also reported every `interval` nanoseconds, however
 * small. Without it, progress is reported only on reaching low water. */
DISPATCH_EXPORT void dispatch_io_set_interval(dispatch_io_t channel, uint64_t interval,
    dispatch_io_interval_flags_t flags);

DISPATCH_ASSUME_NONNULL_END

#endif
