/* Sources: handlers that run on a queue when something happens. */
#ifndef TRAINSHED_DISPATCH_SOURCE_H
#define TRAINSHED_DISPATCH_SOURCE_H

#include <dispatch/object.h>
#include <dispatch/time.h>

DISPATCH_ASSUME_NONNULL_BEGIN

DISPATCH_DECL(dispatch_source);

/* Types. The handle and the mask are 0 unless a type says what they are. "Data"
 * is what dispatch_source_get_data gives, gathered since the handler last ran. */
typedef const struct dispatch_source_type_s *dispatch_source_type_t;

/* Data: the sum, the union or the last of the values merged in. */
#define DISPATCH_SOURCE_TYPE_DATA_ADD (&_dispatch_source_type_data_add)
#define DISPATCH_SOURCE_TYPE_DATA_OR (&_dispatch_source_type_data_or)
#define DISPATCH_SOURCE_TYPE_DATA_REPLACE (&_dispatch_source_type_data_replace)
DISPATCH_EXPORT const struct dispatch_source_type_s _dispatch_source_type_data_add;
DISPATCH_EXPORT const struct dispatch_source_type_s _dispatch_source_type_data_or;
DISPATCH_EXPORT const struct dispatch_source_type_s _dispatch_source_type_data_replace;

/* Handle: a descriptor, best non-blocking. Data: an estimate of the bytes to read
 * or the room to write. The handler runs again and again while the descriptor is
 * ready, which after a hang-up or an error is until the source is cancelled. */
#define DISPATCH_SOURCE_TYPE_READ (&_dispatch_source_type_read)
#define DISPATCH_SOURCE_TYPE_WRITE (&_dispatch_source_type_write)
DISPATCH_EXPORT const struct dispatch_source_type_s _dispatch_source_type_read;
DISPATCH_EXPORT const struct dispatch_source_type_s _dispatch_source_type_write;

/* Handle: a signal number. Data: how often it came. Until the source is cancelled,
 * the signal does not end the process. Handlers, stop signals and faults are as usual. */
#define DISPATCH_SOURCE_TYPE_SIGNAL (&_dispatch_source_type_signal)
DISPATCH_EXPORT const struct dispatch_source_type_s _dispatch_source_type_signal;

/* Mask: 0, or STRICT to ask for no more leeway than was given. Data: expiries. */
#define DISPATCH_SOURCE_TYPE_TIMER (&_dispatch_source_type_timer)
DISPATCH_EXPORT const struct dispatch_source_type_s _dispatch_source_type_timer;
#define DISPATCH_TIMER_STRICT 0x1
typedef unsigned long dispatch_source_timer_flags_t;

/* Handle: a process id. Mask and data: these flags, of which Linux reports only
 * EXIT. A child is left for the program to reap. */
#define DISPATCH_SOURCE_TYPE_PROC (&_dispatch_source_type_proc)
DISPATCH_EXPORT const struct dispatch_source_type_s _dispatch_source_type_proc;
#define DISPATCH_PROC_EXIT 0x80000000
#define DISPATCH_PROC_FORK 0x40000000
#define DISPATCH_PROC_EXEC 0x20000000
#define DISPATCH_PROC_SIGNAL 0x08000000
typedef unsigned long dispatch_source_proc_flags_t;

/* Handle: an open file or directory. Mask and data: these flags. */
#define DISPATCH_SOURCE_TYPE_VNODE (&_dispatch_source_type_vnode)
DISPATCH_EXPORT const struct dispatch_source_type_s _dispatch_source_type_vnode;
#define DISPATCH_VNODE_DELETE 0x1
#define DISPATCH_VNODE_WRITE 0x2
#define DISPATCH_VNODE_EXTEND 0x4
#define DISPATCH_VNODE_ATTRIB 0x8
#define DISPATCH_VNODE_LINK 0x10
#define DISPATCH_VNODE_RENAME 0x20
#define DISPATCH_VNODE_REVOKE 0x40
#define DISPATCH_VNODE_FUNLOCK 0x100
typedef unsigned long dispatch_source_vnode_flags_t;

/* Mask and data: these levels, judged from pressure stall information. */
#define DISPATCH_SOURCE_TYPE_MEMORYPRESSURE (&_dispatch_source_type_memorypressure)
DISPATCH_EXPORT const struct dispatch_source_type_s _dispatch_source_type_memorypressure;
#define DISPATCH_MEMORYPRESSURE_NORMAL 0x01
#define DISPATCH_MEMORYPRESSURE_WARN 0x02
#define DISPATCH_MEMORYPRESSURE_CRITICAL 0x04
typedef unsigned long dispatch_source_memorypressure_flags_t;

/* Using either of these is a compile-time error. */
#define DISPATCH_SOURCE_TYPE_MACH_SEND DISPATCH_SOURCE_TYPE_MACH_RECV
#define DISPATCH_SOURCE_TYPE_MACH_RECV \
    _Pragma("GCC error \"Linux has no Mach ports: use a read or write source on a socket\"") NULL
#define DISPATCH_MACH_SEND_DEAD 0x1
typedef unsigned long dispatch_source_mach_send_flags_t;

/* An inactive source: set its handlers, then call dispatch_activate. They run on
 * `queue`, or on the default global queue for NULL, and never two at a time.
 * NULL if the handle or the mask does not suit the type. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_source_t dispatch_source_create(
    dispatch_source_type_t _Nullable type, uintptr_t handle, uintptr_t mask,
    dispatch_queue_t _Nullable queue);

/* Handlers get the source's context, and NULL removes one. The registration
 * handler runs first, once events are being watched for. The cancel handler runs
 * last, once the handle is safe to close. */
DISPATCH_EXPORT void dispatch_source_set_registration_handler_f(dispatch_source_t source,
    dispatch_function_t _Nullable handler);
DISPATCH_EXPORT void dispatch_source_set_event_handler_f(dispatch_source_t source,
    dispatch_function_t _Nullable handler);
DISPATCH_EXPORT void dispatch_source_set_cancel_handler_f(dispatch_source_t source,
    dispatch_function_t _Nullable handler);

#ifdef __BLOCKS__
DISPATCH_EXPORT void dispatch_source_set_registration_handler(dispatch_source_t source,
    dispatch_block_t _Nullable handler);
DISPATCH_EXPORT void dispatch_source_set_event_handler(dispatch_source_t source,
    dispatch_block_t _Nullable handler);
DISPATCH_EXPORT void dispatch_source_set_cancel_handler(dispatch_source_t source,
    dispatch_block_t _Nullable handler);
#endif

/* Stops further events, without waiting for a handler that is running. The
 * cancel handler of a suspended source waits for the resume. */
DISPATCH_EXPORT void dispatch_source_cancel(dispatch_source_t source);

/* Non-zero if the source has been cancelled. */
DISPATCH_EXPORT intptr_t dispatch_source_testcancel(dispatch_source_t source);

/* What the source was created with. */
DISPATCH_EXPORT uintptr_t dispatch_source_get_handle(dispatch_source_t source);
DISPATCH_EXPORT uintptr_t dispatch_source_get_mask(dispatch_source_t source);

/* The data of the event in hand. Call it only from the event handler. */
DISPATCH_EXPORT uintptr_t dispatch_source_get_data(dispatch_source_t source);

/* Feeds a DATA source. The handler does not run for data of 0. */
DISPATCH_EXPORT void dispatch_source_merge_data(dispatch_source_t source, uintptr_t value);

/* Fires at `start`, on its clock, and every `interval` nanoseconds from then;
 * an interval of DISPATCH_TIME_FOREVER fires once. Each expiry may be put off by
 * up to `leeway` nanoseconds, to share a wake-up. Expiries of an earlier setting
 * that have not been delivered are dropped. */
DISPATCH_EXPORT void dispatch_source_set_timer(dispatch_source_t source, dispatch_time_t start,
    uint64_t interval, uint64_t leeway);

DISPATCH_ASSUME_NONNULL_END

#endif
