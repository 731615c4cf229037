/* What the last release's headers declare on 64-bit Linux. record.py wrote this file.
 * It compiles, with clang -fblocks, only against headers that still declare all of it. */
#include <dispatch/base.h>
#include <dispatch/block.h>
#include <dispatch/data.h>
#include <dispatch/dispatch.h>
#include <dispatch/group.h>
#include <dispatch/io.h>
#include <dispatch/object.h>
#include <dispatch/once.h>
#include <dispatch/private.h>
#include <dispatch/queue.h>
#include <dispatch/semaphore.h>
#include <dispatch/source.h>
#include <dispatch/time.h>
#include <sys/event.h>
#include <os/object.h>
#include <pthread_workqueue.h>
#include <trainshed.h>

#define KEPT(condition, name) _Static_assert(condition, name " has changed since the release")
#define VALUE(name, value) KEPT((unsigned long long)(name) == value##ull, #name)
#define TYPE(name, ...) KEPT(__builtin_types_compatible_p(__typeof__(name), __VA_ARGS__), #name)
#define LAYOUT(type, size, alignment) KEPT(sizeof(type) == size && _Alignof(type) == alignment, #type)
#define FIELD(type, field, offset, ...)                           \
    KEPT(__builtin_offsetof(type, field) == offset, #type "." #field); \
    TYPE(((type *)0)->field, __VA_ARGS__)

TYPE(dispatch_function_t, void (*)(void *));
TYPE(dispatch_block_t, void (^)(void));
LAYOUT(dispatch_object_t, 8, 8);
FIELD(dispatch_object_t, _do, 0, struct dispatch_object_s *);
FIELD(dispatch_object_t, _ddata, 0, struct dispatch_data_s *);
FIELD(dispatch_object_t, _dg, 0, struct dispatch_group_s *);
FIELD(dispatch_object_t, _dchannel, 0, struct dispatch_io_s *);
FIELD(dispatch_object_t, _dq, 0, struct dispatch_queue_s *);
FIELD(dispatch_object_t, _dqa, 0, struct dispatch_queue_attr_s *);
FIELD(dispatch_object_t, _dsema, 0, struct dispatch_semaphore_s *);
FIELD(dispatch_object_t, _ds, 0, struct dispatch_source_s *);
TYPE(dispatch_queue_t, struct dispatch_queue_s *);
TYPE(dispatch_retain, void (dispatch_object_t));
TYPE(dispatch_release, void (dispatch_object_t));
TYPE(dispatch_get_context, void *(dispatch_object_t));
TYPE(dispatch_set_context, void (dispatch_object_t, void *));
TYPE(dispatch_set_finalizer_f, void (dispatch_object_t, dispatch_function_t));
TYPE(dispatch_set_target_queue, void (dispatch_object_t, dispatch_queue_t));
TYPE(dispatch_activate, void (dispatch_object_t));
TYPE(dispatch_suspend, void (dispatch_object_t));
TYPE(dispatch_resume, void (dispatch_object_t));
TYPE(dispatch_debug, void (dispatch_object_t, const char *, ...));
TYPE(dispatch_debugv, void (dispatch_object_t, const char *, va_list));
TYPE(dispatch_time_t, uint64_t);
TYPE(dispatch_time, dispatch_time_t (dispatch_time_t, int64_t));
TYPE(dispatch_walltime, dispatch_time_t (const struct timespec *, int64_t));
TYPE(dispatch_queue_global_t, dispatch_queue_t);
TYPE(dispatch_queue_serial_t, dispatch_queue_t);
TYPE(dispatch_queue_main_t, dispatch_queue_serial_t);
TYPE(dispatch_queue_concurrent_t, dispatch_queue_t);
TYPE(dispatch_queue_attr_t, struct dispatch_queue_attr_s *);
VALUE(QOS_CLASS_USER_INTERACTIVE, 33);
VALUE(QOS_CLASS_USER_INITIATED, 25);
VALUE(QOS_CLASS_DEFAULT, 21);
VALUE(QOS_CLASS_UTILITY, 17);
VALUE(QOS_CLASS_BACKGROUND, 9);
VALUE(QOS_CLASS_UNSPECIFIED, 0);
TYPE(qos_class_t, unsigned int);
TYPE(dispatch_qos_class_t, qos_class_t);
TYPE(dispatch_queue_priority_t, long);
TYPE(dispatch_get_global_queue, dispatch_queue_global_t (intptr_t, uintptr_t));
TYPE(_dispatch_main_q, struct dispatch_queue_s);
TYPE(dispatch_get_main_queue, dispatch_queue_main_t (void));
TYPE(dispatch_main, void (void));
TYPE(_dispatch_queue_attr_concurrent, struct dispatch_queue_attr_s);
TYPE(dispatch_queue_attr_make_initially_inactive, dispatch_queue_attr_t (dispatch_queue_attr_t));
TYPE(dispatch_queue_attr_make_with_qos_class, dispatch_queue_attr_t (dispatch_queue_attr_t, dispatch_qos_class_t, int));
VALUE(DISPATCH_AUTORELEASE_FREQUENCY_INHERIT, 0);
VALUE(DISPATCH_AUTORELEASE_FREQUENCY_WORK_ITEM, 1);
VALUE(DISPATCH_AUTORELEASE_FREQUENCY_NEVER, 2);
TYPE(dispatch_autorelease_frequency_t, unsigned long);
TYPE(dispatch_queue_attr_make_with_autorelease_frequency, dispatch_queue_attr_t (dispatch_queue_attr_t, dispatch_autorelease_frequency_t));
TYPE(dispatch_queue_create, dispatch_queue_t (const char *, dispatch_queue_attr_t));
TYPE(dispatch_queue_create_with_target, dispatch_queue_t (const char *, dispatch_queue_attr_t, dispatch_queue_t));
TYPE(dispatch_queue_get_label, const char *(dispatch_queue_t));
TYPE(dispatch_queue_get_qos_class, dispatch_qos_class_t (dispatch_queue_t, int *));
TYPE(dispatch_async_f, void (dispatch_queue_t, void *, dispatch_function_t));
TYPE(dispatch_sync_f, void (dispatch_queue_t, void *, dispatch_function_t));
TYPE(dispatch_async_and_wait_f, void (dispatch_queue_t, void *, dispatch_function_t));
TYPE(dispatch_barrier_async_f, void (dispatch_queue_t, void *, dispatch_function_t));
TYPE(dispatch_barrier_sync_f, void (dispatch_queue_t, void *, dispatch_function_t));
TYPE(dispatch_barrier_async_and_wait_f, void (dispatch_queue_t, void *, dispatch_function_t));
TYPE(dispatch_after_f, void (dispatch_time_t, dispatch_queue_t, void *, dispatch_function_t));
TYPE(dispatch_apply_f, void (size_t, dispatch_queue_t, void *, void (*)(void *, size_t)));
TYPE(dispatch_async, void (dispatch_queue_t, dispatch_block_t));
TYPE(dispatch_sync, void (dispatch_queue_t, dispatch_block_t));
TYPE(dispatch_async_and_wait, void (dispatch_queue_t, dispatch_block_t));
TYPE(dispatch_barrier_async, void (dispatch_queue_t, dispatch_block_t));
TYPE(dispatch_barrier_sync, void (dispatch_queue_t, dispatch_block_t));
TYPE(dispatch_barrier_async_and_wait, void (dispatch_queue_t, dispatch_block_t));
TYPE(dispatch_after, void (dispatch_time_t, dispatch_queue_t, dispatch_block_t));
TYPE(dispatch_apply, void (size_t, dispatch_queue_t, void (^)(size_t)));
TYPE(dispatch_queue_set_specific, void (dispatch_queue_t, const void *, void *, dispatch_function_t));
TYPE(dispatch_queue_get_specific, void *(dispatch_queue_t, const void *));
TYPE(dispatch_get_specific, void *(const void *));
TYPE(dispatch_get_current_queue, dispatch_queue_t (void));
TYPE(dispatch_assert_queue, void (dispatch_queue_t));
TYPE(dispatch_assert_queue_barrier, void (dispatch_queue_t));
TYPE(dispatch_assert_queue_not, void (dispatch_queue_t));
VALUE(DISPATCH_BLOCK_BARRIER, 1);
VALUE(DISPATCH_BLOCK_DETACHED, 2);
VALUE(DISPATCH_BLOCK_ASSIGN_CURRENT, 4);
VALUE(DISPATCH_BLOCK_NO_QOS_CLASS, 8);
VALUE(DISPATCH_BLOCK_INHERIT_QOS_CLASS, 16);
VALUE(DISPATCH_BLOCK_ENFORCE_QOS_CLASS, 32);
TYPE(dispatch_block_flags_t, unsigned long);
TYPE(dispatch_block_create, dispatch_block_t (dispatch_block_flags_t, dispatch_block_t));
TYPE(dispatch_block_create_with_qos_class, dispatch_block_t (dispatch_block_flags_t, dispatch_qos_class_t, int, dispatch_block_t));
TYPE(dispatch_block_perform, void (dispatch_block_flags_t, dispatch_block_t));
TYPE(dispatch_block_wait, intptr_t (dispatch_block_t, dispatch_time_t));
TYPE(dispatch_block_notify, void (dispatch_block_t, dispatch_queue_t, dispatch_block_t));
TYPE(dispatch_block_cancel, void (dispatch_block_t));
TYPE(dispatch_block_testcancel, intptr_t (dispatch_block_t));
TYPE(dispatch_data_t, struct dispatch_data_s *);
TYPE(_dispatch_data_empty, struct dispatch_data_s);
TYPE(_dispatch_data_destructor_free, const dispatch_block_t);
TYPE(_dispatch_data_destructor_munmap, const dispatch_block_t);
TYPE(dispatch_data_get_size, size_t (dispatch_data_t));
TYPE(dispatch_data_create_concat, dispatch_data_t (dispatch_data_t, dispatch_data_t));
TYPE(dispatch_data_create_subrange, dispatch_data_t (dispatch_data_t, size_t, size_t));
TYPE(dispatch_data_create_map, dispatch_data_t (dispatch_data_t, const void **, size_t *));
TYPE(dispatch_data_copy_region, dispatch_data_t (dispatch_data_t, size_t, size_t *));
TYPE(dispatch_data_create, dispatch_data_t (const void *, size_t, dispatch_queue_t, dispatch_block_t));
TYPE(dispatch_data_applier_t, bool (^)(dispatch_data_t, size_t, const void *, size_t));
TYPE(dispatch_data_apply, bool (dispatch_data_t, dispatch_data_applier_t));
TYPE(dispatch_group_t, struct dispatch_group_s *);
TYPE(dispatch_group_create, dispatch_group_t (void));
TYPE(dispatch_group_enter, void (dispatch_group_t));
TYPE(dispatch_group_leave, void (dispatch_group_t));
TYPE(dispatch_group_async_f, void (dispatch_group_t, dispatch_queue_t, void *, dispatch_function_t));
TYPE(dispatch_group_wait, intptr_t (dispatch_group_t, dispatch_time_t));
TYPE(dispatch_group_notify_f, void (dispatch_group_t, dispatch_queue_t, void *, dispatch_function_t));
TYPE(dispatch_group_async, void (dispatch_group_t, dispatch_queue_t, dispatch_block_t));
TYPE(dispatch_group_notify, void (dispatch_group_t, dispatch_queue_t, dispatch_block_t));
TYPE(dispatch_io_t, struct dispatch_io_s *);
TYPE(dispatch_fd_t, int);
TYPE(dispatch_io_type_t, unsigned long);
TYPE(dispatch_read, void (dispatch_fd_t, size_t, dispatch_queue_t, void (^)(dispatch_data_t, int)));
TYPE(dispatch_write, void (dispatch_fd_t, dispatch_data_t, dispatch_queue_t, void (^)(dispatch_data_t, int)));
TYPE(dispatch_io_create, dispatch_io_t (dispatch_io_type_t, dispatch_fd_t, dispatch_queue_t, void (^)(int)));
TYPE(dispatch_io_create_with_path, dispatch_io_t (dispatch_io_type_t, const char *, int, mode_t, dispatch_queue_t, void (^)(int)));
TYPE(dispatch_io_create_with_io, dispatch_io_t (dispatch_io_type_t, dispatch_io_t, dispatch_queue_t, void (^)(int)));
TYPE(dispatch_io_handler_t, void (^)(bool, dispatch_data_t, int));
TYPE(dispatch_io_read, void (dispatch_io_t, off_t, size_t, dispatch_queue_t, dispatch_io_handler_t));
TYPE(dispatch_io_write, void (dispatch_io_t, off_t, dispatch_data_t, dispatch_queue_t, dispatch_io_handler_t));
TYPE(dispatch_io_barrier, void (dispatch_io_t, dispatch_block_t));
TYPE(dispatch_io_close_flags_t, unsigned long);
TYPE(dispatch_io_close, void (dispatch_io_t, dispatch_io_close_flags_t));
TYPE(dispatch_io_get_descriptor, dispatch_fd_t (dispatch_io_t));
TYPE(dispatch_io_set_high_water, void (dispatch_io_t, size_t));
TYPE(dispatch_io_set_low_water, void (dispatch_io_t, size_t));
TYPE(dispatch_io_interval_flags_t, unsigned long);
TYPE(dispatch_io_set_interval, void (dispatch_io_t, uint64_t, dispatch_io_interval_flags_t));
TYPE(dispatch_once_t, intptr_t);
TYPE(dispatch_once_f, void (dispatch_once_t *, void *, dispatch_function_t));
TYPE(_dispatch_once_f, void (dispatch_once_t *, void *, dispatch_function_t));
TYPE(dispatch_once, void (dispatch_once_t *, dispatch_block_t));
TYPE(_dispatch_once, void (dispatch_once_t *, dispatch_block_t));
TYPE(dispatch_semaphore_t, struct dispatch_semaphore_s *);
TYPE(dispatch_semaphore_create, dispatch_semaphore_t (intptr_t));
TYPE(dispatch_semaphore_wait, intptr_t (dispatch_semaphore_t, dispatch_time_t));
TYPE(dispatch_semaphore_signal, intptr_t (dispatch_semaphore_t));
TYPE(dispatch_source_t, struct dispatch_source_s *);
TYPE(dispatch_source_type_t, const struct dispatch_source_type_s *);
TYPE(_dispatch_source_type_data_add, const struct dispatch_source_type_s);
TYPE(_dispatch_source_type_data_or, const struct dispatch_source_type_s);
TYPE(_dispatch_source_type_data_replace, const struct dispatch_source_type_s);
TYPE(_dispatch_source_type_read, const struct dispatch_source_type_s);
TYPE(_dispatch_source_type_write, const struct dispatch_source_type_s);
TYPE(_dispatch_source_type_signal, const struct dispatch_source_type_s);
TYPE(_dispatch_source_type_timer, const struct dispatch_source_type_s);
TYPE(dispatch_source_timer_flags_t, unsigned long);
TYPE(_dispatch_source_type_proc, const struct dispatch_source_type_s);
TYPE(dispatch_source_proc_flags_t, unsigned long);
TYPE(_dispatch_source_type_vnode, const struct dispatch_source_type_s);
TYPE(dispatch_source_vnode_flags_t, unsigned long);
TYPE(_dispatch_source_type_memorypressure, const struct dispatch_source_type_s);
TYPE(dispatch_source_memorypressure_flags_t, unsigned long);
TYPE(dispatch_source_mach_send_flags_t, unsigned long);
TYPE(dispatch_source_create, dispatch_source_t (dispatch_source_type_t, uintptr_t, uintptr_t, dispatch_queue_t));
TYPE(dispatch_source_set_registration_handler_f, void (dispatch_source_t, dispatch_function_t));
TYPE(dispatch_source_set_event_handler_f, void (dispatch_source_t, dispatch_function_t));
TYPE(dispatch_source_set_cancel_handler_f, void (dispatch_source_t, dispatch_function_t));
TYPE(dispatch_source_set_registration_handler, void (dispatch_source_t, dispatch_block_t));
TYPE(dispatch_source_set_event_handler, void (dispatch_source_t, dispatch_block_t));
TYPE(dispatch_source_set_cancel_handler, void (dispatch_source_t, dispatch_block_t));
TYPE(dispatch_source_cancel, void (dispatch_source_t));
TYPE(dispatch_source_testcancel, intptr_t (dispatch_source_t));
TYPE(dispatch_source_get_handle, uintptr_t (dispatch_source_t));
TYPE(dispatch_source_get_mask, uintptr_t (dispatch_source_t));
TYPE(dispatch_source_get_data, uintptr_t (dispatch_source_t));
TYPE(dispatch_source_merge_data, void (dispatch_source_t, uintptr_t));
TYPE(dispatch_source_set_timer, void (dispatch_source_t, dispatch_time_t, uint64_t, uint64_t));
TYPE(dispatch_runloop_handle_t, int);
TYPE(_dispatch_get_main_queue_handle_4CF, dispatch_runloop_handle_t (void));
TYPE(_dispatch_get_main_queue_port_4CF, dispatch_runloop_handle_t (void));
TYPE(_dispatch_main_queue_callback_4CF, void (void *));
VALUE(DISPATCH_QUEUE_OVERCOMMIT, 2);
TYPE(dispatch_queue_attr_make_with_overcommit, dispatch_queue_attr_t (dispatch_queue_attr_t, bool));
VALUE(QOS_CLASS_MAINTENANCE, 5);
TYPE(dispatch_queue_set_width, void (dispatch_queue_t, long));
TYPE(dispatch_source_cancel_and_wait, void (dispatch_source_t));
TYPE(_dispatch_data_destructor_none, const dispatch_block_t);
TYPE(dispatch_data_create_f, dispatch_data_t (const void *, size_t, dispatch_queue_t, dispatch_function_t));
TYPE(dispatch_data_applier_function_t, bool (*)(void *, dispatch_data_t, size_t, const void *, size_t));
TYPE(dispatch_data_apply_f, bool (dispatch_data_t, void *, dispatch_data_applier_function_t));
TYPE(dispatch_read_f, void (dispatch_fd_t, size_t, dispatch_queue_t, void *, void (*)(void *, dispatch_data_t, int)));
TYPE(dispatch_write_f, void (dispatch_fd_t, dispatch_data_t, dispatch_queue_t, void *, void (*)(void *, dispatch_data_t, int)));
TYPE(dispatch_io_create_f, dispatch_io_t (dispatch_io_type_t, dispatch_fd_t, dispatch_queue_t, void *, void (*)(void *, int)));
TYPE(dispatch_io_create_with_path_f, dispatch_io_t (dispatch_io_type_t, const char *, int, mode_t, dispatch_queue_t, void *, void (*)(void *, int)));
TYPE(dispatch_io_create_with_io_f, dispatch_io_t (dispatch_io_type_t, dispatch_io_t, dispatch_queue_t, void *, void (*)(void *, int)));
TYPE(dispatch_io_handler_function_t, void (*)(void *, bool, dispatch_data_t, int));
TYPE(dispatch_io_read_f, void (dispatch_io_t, off_t, size_t, dispatch_queue_t, void *, dispatch_io_handler_function_t));
TYPE(dispatch_io_write_f, void (dispatch_io_t, off_t, dispatch_data_t, dispatch_queue_t, void *, dispatch_io_handler_function_t));
TYPE(dispatch_io_barrier_f, void (dispatch_io_t, void *, dispatch_function_t));
LAYOUT(struct kevent, 32, 8);
FIELD(struct kevent, ident, 0, uintptr_t);
FIELD(struct kevent, filter, 8, short);
FIELD(struct kevent, flags, 10, unsigned short);
FIELD(struct kevent, fflags, 12, unsigned int);
FIELD(struct kevent, data, 16, intptr_t);
FIELD(struct kevent, udata, 24, void *);
TYPE(kqueue, int (void));
TYPE(kqueue1, int (int));
TYPE(kqueuex, int (unsigned int));
TYPE(kevent, int (int, const struct kevent *, int, struct kevent *, int, const struct timespec *));
TYPE(libkqueue_drain_pending_close, void (void));
TYPE(pthread_workqueue_t, struct _pthread_workqueue *);
TYPE(pthread_workitem_handle_t, void *);
LAYOUT(pthread_workqueue_attr_t, 64, 4);
FIELD(pthread_workqueue_attr_t, sig, 0, unsigned int);
FIELD(pthread_workqueue_attr_t, queueprio, 4, int);
FIELD(pthread_workqueue_attr_t, overcommit, 8, int);
FIELD(pthread_workqueue_attr_t, pad, 12, unsigned int[13]);
TYPE(pthread_workqueue_init_np, int (void));
TYPE(pthread_workqueue_attr_init_np, int (pthread_workqueue_attr_t *));
TYPE(pthread_workqueue_attr_destroy_np, int (pthread_workqueue_attr_t *));
TYPE(pthread_workqueue_attr_getqueuepriority_np, int (const pthread_workqueue_attr_t *, int *));
TYPE(pthread_workqueue_attr_setqueuepriority_np, int (pthread_workqueue_attr_t *, int));
TYPE(pthread_workqueue_attr_getovercommit_np, int (const pthread_workqueue_attr_t *, int *));
TYPE(pthread_workqueue_attr_setovercommit_np, int (pthread_workqueue_attr_t *, int));
TYPE(pthread_workqueue_create_np, int (pthread_workqueue_t *, const pthread_workqueue_attr_t *));
TYPE(pthread_workqueue_additem_np, int (pthread_workqueue_t, void (*)(void *), void *, pthread_workitem_handle_t *, unsigned int *));
TYPE(pthread_workqueue_peek_np, unsigned long (const char *));
TYPE(pthread_workqueue_suspend_np, void (void));
TYPE(pthread_workqueue_resume_np, void (void));
TYPE(pthread_workqueue_signal_np, void (void));
TYPE(trainshed_barrier_t, struct trainshed_barrier *);
TYPE(trainshed_barrier_create, int (trainshed_barrier_t *, unsigned int));
TYPE(trainshed_barrier_wait, int (trainshed_barrier_t));
TYPE(trainshed_barrier_destroy, int (trainshed_barrier_t));
TYPE(trainshed_dump, int (int));
#if !defined OS_OBJECT_USE_OBJC || OS_OBJECT_USE_OBJC != 0
#error OS_OBJECT_USE_OBJC has changed since the release
#endif
#if !defined OS_OBJECT_USE_OBJC_RETAIN_RELEASE || OS_OBJECT_USE_OBJC_RETAIN_RELEASE != 0
#error OS_OBJECT_USE_OBJC_RETAIN_RELEASE has changed since the release
#endif
#if !defined OS_OBJECT_SWIFT3 || OS_OBJECT_SWIFT3 != 0
#error OS_OBJECT_SWIFT3 has changed since the release
#endif
#if !defined OS_OBJECT_HAVE_OBJC_SUPPORT || OS_OBJECT_HAVE_OBJC_SUPPORT != 0
#error OS_OBJECT_HAVE_OBJC_SUPPORT has changed since the release
#endif
#if !defined OS_OBJECT_DECL_CLASS
#error OS_OBJECT_DECL_CLASS has changed since the release
#endif
#if !defined OS_OBJECT_GLOBAL_OBJECT
#error OS_OBJECT_GLOBAL_OBJECT has changed since the release
#endif
#if !defined OS_OBJECT_RETURNS_RETAINED
#error OS_OBJECT_RETURNS_RETAINED has changed since the release
#endif
#if !defined OS_OBJECT_CONSUMED
#error OS_OBJECT_CONSUMED has changed since the release
#endif
#if !defined OS_OBJECT_BRIDGE
#error OS_OBJECT_BRIDGE has changed since the release
#endif
#if !defined API_AVAILABLE
#error API_AVAILABLE has changed since the release
#endif
#if !defined API_UNAVAILABLE
#error API_UNAVAILABLE has changed since the release
#endif
#if !defined API_DEPRECATED
#error API_DEPRECATED has changed since the release
#endif
#if !defined API_DEPRECATED_WITH_REPLACEMENT
#error API_DEPRECATED_WITH_REPLACEMENT has changed since the release
#endif
#if !defined DISPATCH_EXTERN
#error DISPATCH_EXTERN has changed since the release
#endif
#if !defined DISPATCH_EXPORT
#error DISPATCH_EXPORT has changed since the release
#endif
#if !defined DISPATCH_INLINE
#error DISPATCH_INLINE has changed since the release
#endif
#if !defined DISPATCH_ALWAYS_INLINE
#error DISPATCH_ALWAYS_INLINE has changed since the release
#endif
#if !defined DISPATCH_COLD
#error DISPATCH_COLD has changed since the release
#endif
#if !defined DISPATCH_CONST
#error DISPATCH_CONST has changed since the release
#endif
#if !defined DISPATCH_MALLOC
#error DISPATCH_MALLOC has changed since the release
#endif
#if !defined DISPATCH_NORETURN
#error DISPATCH_NORETURN has changed since the release
#endif
#if !defined DISPATCH_NOTHROW
#error DISPATCH_NOTHROW has changed since the release
#endif
#if !defined DISPATCH_PURE
#error DISPATCH_PURE has changed since the release
#endif
#if !defined DISPATCH_SENTINEL
#error DISPATCH_SENTINEL has changed since the release
#endif
#if !defined DISPATCH_WARN_RESULT
#error DISPATCH_WARN_RESULT has changed since the release
#endif
#if !defined DISPATCH_NONNULL_ALL
#error DISPATCH_NONNULL_ALL has changed since the release
#endif
#if !defined DISPATCH_NONNULL1
#error DISPATCH_NONNULL1 has changed since the release
#endif
#if !defined DISPATCH_NONNULL2
#error DISPATCH_NONNULL2 has changed since the release
#endif
#if !defined DISPATCH_NONNULL3
#error DISPATCH_NONNULL3 has changed since the release
#endif
#if !defined DISPATCH_NONNULL4
#error DISPATCH_NONNULL4 has changed since the release
#endif
#if !defined DISPATCH_NONNULL5
#error DISPATCH_NONNULL5 has changed since the release
#endif
#if !defined DISPATCH_NONNULL6
#error DISPATCH_NONNULL6 has changed since the release
#endif
#if !defined DISPATCH_NONNULL7
#error DISPATCH_NONNULL7 has changed since the release
#endif
#if !defined DISPATCH_RETURNS_RETAINED
#error DISPATCH_RETURNS_RETAINED has changed since the release
#endif
#if !defined DISPATCH_EXPECT
#error DISPATCH_EXPECT has changed since the release
#endif
#if !defined DISPATCH_NOESCAPE
#error DISPATCH_NOESCAPE has changed since the release
#endif
#if !defined DISPATCH_ASSUME_NONNULL_BEGIN
#error DISPATCH_ASSUME_NONNULL_BEGIN has changed since the release
#endif
#if !defined DISPATCH_ASSUME_NONNULL_END
#error DISPATCH_ASSUME_NONNULL_END has changed since the release
#endif
#if !defined DISPATCH_ENUM
#error DISPATCH_ENUM has changed since the release
#endif
#if !defined DISPATCH_DECL_SUBCLASS
#error DISPATCH_DECL_SUBCLASS has changed since the release
#endif
#if !defined DISPATCH_DECL
#error DISPATCH_DECL has changed since the release
#endif
#if !defined DISPATCH_GLOBAL_OBJECT
#error DISPATCH_GLOBAL_OBJECT has changed since the release
#endif
#if !defined NSEC_PER_SEC || NSEC_PER_SEC != 1000000000ull
#error NSEC_PER_SEC has changed since the release
#endif
#if !defined NSEC_PER_MSEC || NSEC_PER_MSEC != 1000000ull
#error NSEC_PER_MSEC has changed since the release
#endif
#if !defined NSEC_PER_USEC || NSEC_PER_USEC != 1000ull
#error NSEC_PER_USEC has changed since the release
#endif
#if !defined USEC_PER_SEC || USEC_PER_SEC != 1000000ull
#error USEC_PER_SEC has changed since the release
#endif
#if !defined DISPATCH_TIME_NOW || DISPATCH_TIME_NOW != (0ull)
#error DISPATCH_TIME_NOW has changed since the release
#endif
#if !defined DISPATCH_WALLTIME_NOW || DISPATCH_WALLTIME_NOW != (~1ull)
#error DISPATCH_WALLTIME_NOW has changed since the release
#endif
#if !defined DISPATCH_TIME_FOREVER || DISPATCH_TIME_FOREVER != (~0ull)
#error DISPATCH_TIME_FOREVER has changed since the release
#endif
#if !defined QOS_MIN_RELATIVE_PRIORITY || QOS_MIN_RELATIVE_PRIORITY != (-15)
#error QOS_MIN_RELATIVE_PRIORITY has changed since the release
#endif
#if !defined DISPATCH_QUEUE_PRIORITY_HIGH || DISPATCH_QUEUE_PRIORITY_HIGH != 2
#error DISPATCH_QUEUE_PRIORITY_HIGH has changed since the release
#endif
#if !defined DISPATCH_QUEUE_PRIORITY_DEFAULT || DISPATCH_QUEUE_PRIORITY_DEFAULT != 0
#error DISPATCH_QUEUE_PRIORITY_DEFAULT has changed since the release
#endif
#if !defined DISPATCH_QUEUE_PRIORITY_LOW || DISPATCH_QUEUE_PRIORITY_LOW != (-2)
#error DISPATCH_QUEUE_PRIORITY_LOW has changed since the release
#endif
#if !defined DISPATCH_QUEUE_PRIORITY_BACKGROUND || DISPATCH_QUEUE_PRIORITY_BACKGROUND != INT16_MIN
#error DISPATCH_QUEUE_PRIORITY_BACKGROUND has changed since the release
#endif
#if !defined DISPATCH_QUEUE_SERIAL
#error DISPATCH_QUEUE_SERIAL has changed since the release
#endif
#if !defined DISPATCH_QUEUE_CONCURRENT
#error DISPATCH_QUEUE_CONCURRENT has changed since the release
#endif
#if !defined DISPATCH_QUEUE_SERIAL_INACTIVE
#error DISPATCH_QUEUE_SERIAL_INACTIVE has changed since the release
#endif
#if !defined DISPATCH_QUEUE_CONCURRENT_INACTIVE
#error DISPATCH_QUEUE_CONCURRENT_INACTIVE has changed since the release
#endif
#if !defined DISPATCH_QUEUE_SERIAL_WITH_AUTORELEASE_POOL
#error DISPATCH_QUEUE_SERIAL_WITH_AUTORELEASE_POOL has changed since the release
#endif
#if !defined DISPATCH_QUEUE_CONCURRENT_WITH_AUTORELEASE_POOL
#error DISPATCH_QUEUE_CONCURRENT_WITH_AUTORELEASE_POOL has changed since the release
#endif
#if !defined DISPATCH_TARGET_QUEUE_DEFAULT
#error DISPATCH_TARGET_QUEUE_DEFAULT has changed since the release
#endif
#if !defined DISPATCH_CURRENT_QUEUE_LABEL
#error DISPATCH_CURRENT_QUEUE_LABEL has changed since the release
#endif
#if !defined DISPATCH_APPLY_AUTO
#error DISPATCH_APPLY_AUTO has changed since the release
#endif
#if !defined DISPATCH_APPLY_AUTO_AVAILABLE || DISPATCH_APPLY_AUTO_AVAILABLE != 1
#error DISPATCH_APPLY_AUTO_AVAILABLE has changed since the release
#endif
#if !defined dispatch_assert_queue_debug
#error dispatch_assert_queue_debug has changed since the release
#endif
#if !defined dispatch_assert_queue_barrier_debug
#error dispatch_assert_queue_barrier_debug has changed since the release
#endif
#if !defined dispatch_assert_queue_not_debug
#error dispatch_assert_queue_not_debug has changed since the release
#endif
#if !defined dispatch_data_empty
#error dispatch_data_empty has changed since the release
#endif
#if !defined DISPATCH_DATA_DESTRUCTOR_DEFAULT
#error DISPATCH_DATA_DESTRUCTOR_DEFAULT has changed since the release
#endif
#if !defined DISPATCH_DATA_DESTRUCTOR_FREE
#error DISPATCH_DATA_DESTRUCTOR_FREE has changed since the release
#endif
#if !defined DISPATCH_DATA_DESTRUCTOR_MUNMAP
#error DISPATCH_DATA_DESTRUCTOR_MUNMAP has changed since the release
#endif
#if !defined __DISPATCH_PUBLIC__
#error __DISPATCH_PUBLIC__ has changed since the release
#endif
#if !defined DISPATCH_API_VERSION || DISPATCH_API_VERSION != 20180109
#error DISPATCH_API_VERSION has changed since the release
#endif
#if !defined DISPATCH_IO_STREAM || DISPATCH_IO_STREAM != 0
#error DISPATCH_IO_STREAM has changed since the release
#endif
#if !defined DISPATCH_IO_RANDOM || DISPATCH_IO_RANDOM != 1
#error DISPATCH_IO_RANDOM has changed since the release
#endif
#if !defined DISPATCH_IO_STOP || DISPATCH_IO_STOP != 0x1
#error DISPATCH_IO_STOP has changed since the release
#endif
#if !defined DISPATCH_IO_STRICT_INTERVAL || DISPATCH_IO_STRICT_INTERVAL != 0x1
#error DISPATCH_IO_STRICT_INTERVAL has changed since the release
#endif
#if !defined DISPATCH_ONCE_INLINE_FASTPATH || DISPATCH_ONCE_INLINE_FASTPATH != 1
#error DISPATCH_ONCE_INLINE_FASTPATH has changed since the release
#endif
#if !defined dispatch_once_f
#error dispatch_once_f has changed since the release
#endif
#if !defined dispatch_once
#error dispatch_once has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_DATA_ADD
#error DISPATCH_SOURCE_TYPE_DATA_ADD has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_DATA_OR
#error DISPATCH_SOURCE_TYPE_DATA_OR has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_DATA_REPLACE
#error DISPATCH_SOURCE_TYPE_DATA_REPLACE has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_READ
#error DISPATCH_SOURCE_TYPE_READ has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_WRITE
#error DISPATCH_SOURCE_TYPE_WRITE has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_SIGNAL
#error DISPATCH_SOURCE_TYPE_SIGNAL has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_TIMER
#error DISPATCH_SOURCE_TYPE_TIMER has changed since the release
#endif
#if !defined DISPATCH_TIMER_STRICT || DISPATCH_TIMER_STRICT != 0x1
#error DISPATCH_TIMER_STRICT has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_PROC
#error DISPATCH_SOURCE_TYPE_PROC has changed since the release
#endif
#if !defined DISPATCH_PROC_EXIT || DISPATCH_PROC_EXIT != 0x80000000
#error DISPATCH_PROC_EXIT has changed since the release
#endif
#if !defined DISPATCH_PROC_FORK || DISPATCH_PROC_FORK != 0x40000000
#error DISPATCH_PROC_FORK has changed since the release
#endif
#if !defined DISPATCH_PROC_EXEC || DISPATCH_PROC_EXEC != 0x20000000
#error DISPATCH_PROC_EXEC has changed since the release
#endif
#if !defined DISPATCH_PROC_SIGNAL || DISPATCH_PROC_SIGNAL != 0x08000000
#error DISPATCH_PROC_SIGNAL has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_VNODE
#error DISPATCH_SOURCE_TYPE_VNODE has changed since the release
#endif
#if !defined DISPATCH_VNODE_DELETE || DISPATCH_VNODE_DELETE != 0x1
#error DISPATCH_VNODE_DELETE has changed since the release
#endif
#if !defined DISPATCH_VNODE_WRITE || DISPATCH_VNODE_WRITE != 0x2
#error DISPATCH_VNODE_WRITE has changed since the release
#endif
#if !defined DISPATCH_VNODE_EXTEND || DISPATCH_VNODE_EXTEND != 0x4
#error DISPATCH_VNODE_EXTEND has changed since the release
#endif
#if !defined DISPATCH_VNODE_ATTRIB || DISPATCH_VNODE_ATTRIB != 0x8
#error DISPATCH_VNODE_ATTRIB has changed since the release
#endif
#if !defined DISPATCH_VNODE_LINK || DISPATCH_VNODE_LINK != 0x10
#error DISPATCH_VNODE_LINK has changed since the release
#endif
#if !defined DISPATCH_VNODE_RENAME || DISPATCH_VNODE_RENAME != 0x20
#error DISPATCH_VNODE_RENAME has changed since the release
#endif
#if !defined DISPATCH_VNODE_REVOKE || DISPATCH_VNODE_REVOKE != 0x40
#error DISPATCH_VNODE_REVOKE has changed since the release
#endif
#if !defined DISPATCH_VNODE_FUNLOCK || DISPATCH_VNODE_FUNLOCK != 0x100
#error DISPATCH_VNODE_FUNLOCK has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_MEMORYPRESSURE
#error DISPATCH_SOURCE_TYPE_MEMORYPRESSURE has changed since the release
#endif
#if !defined DISPATCH_MEMORYPRESSURE_NORMAL || DISPATCH_MEMORYPRESSURE_NORMAL != 0x01
#error DISPATCH_MEMORYPRESSURE_NORMAL has changed since the release
#endif
#if !defined DISPATCH_MEMORYPRESSURE_WARN || DISPATCH_MEMORYPRESSURE_WARN != 0x02
#error DISPATCH_MEMORYPRESSURE_WARN has changed since the release
#endif
#if !defined DISPATCH_MEMORYPRESSURE_CRITICAL || DISPATCH_MEMORYPRESSURE_CRITICAL != 0x04
#error DISPATCH_MEMORYPRESSURE_CRITICAL has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_MACH_SEND
#error DISPATCH_SOURCE_TYPE_MACH_SEND has changed since the release
#endif
#if !defined DISPATCH_SOURCE_TYPE_MACH_RECV
#error DISPATCH_SOURCE_TYPE_MACH_RECV has changed since the release
#endif
#if !defined DISPATCH_MACH_SEND_DEAD || DISPATCH_MACH_SEND_DEAD != 0x1
#error DISPATCH_MACH_SEND_DEAD has changed since the release
#endif
#if !defined dispatch_wait
#error dispatch_wait has changed since the release
#endif
#if !defined dispatch_notify
#error dispatch_notify has changed since the release
#endif
#if !defined dispatch_cancel
#error dispatch_cancel has changed since the release
#endif
#if !defined dispatch_testcancel
#error dispatch_testcancel has changed since the release
#endif
#if !defined DISPATCH_CF_SPI_VERSION || DISPATCH_CF_SPI_VERSION != 20160712
#error DISPATCH_CF_SPI_VERSION has changed since the release
#endif
VALUE(DISPATCH_QUEUE_FLAGS_MASK, 2);
#if !defined DISPATCH_QUEUE_FLAGS_MASK
#error DISPATCH_QUEUE_FLAGS_MASK has changed since the release
#endif
#if !defined DISPATCH_QUEUE_PRIORITY_NON_INTERACTIVE || DISPATCH_QUEUE_PRIORITY_NON_INTERACTIVE != INT8_MIN
#error DISPATCH_QUEUE_PRIORITY_NON_INTERACTIVE has changed since the release
#endif
#if !defined DISPATCH_QUEUE_WIDTH_ACTIVE_CPUS || DISPATCH_QUEUE_WIDTH_ACTIVE_CPUS != (-1)
#error DISPATCH_QUEUE_WIDTH_ACTIVE_CPUS has changed since the release
#endif
#if !defined DISPATCH_QUEUE_WIDTH_MAX_PHYSICAL_CPUS || DISPATCH_QUEUE_WIDTH_MAX_PHYSICAL_CPUS != (-2)
#error DISPATCH_QUEUE_WIDTH_MAX_PHYSICAL_CPUS has changed since the release
#endif
/* Edited by hand: this one no longer works in `#if`. CHANGELOG.md says why. */
VALUE(DISPATCH_QUEUE_WIDTH_MAX_LOGICAL_CPUS, -3);
#if !defined DISPATCH_QUEUE_WIDTH_MAX_LOGICAL_CPUS
#error DISPATCH_QUEUE_WIDTH_MAX_LOGICAL_CPUS has changed since the release
#endif
#if !defined DISPATCH_DATA_DESTRUCTOR_NONE
#error DISPATCH_DATA_DESTRUCTOR_NONE has changed since the release
#endif
#if !defined LIBKQUEUE || LIBKQUEUE != 1
#error LIBKQUEUE has changed since the release
#endif
#if !defined EV_SET
#error EV_SET has changed since the release
#endif
#if !defined EVFILT_READ || EVFILT_READ != (-1)
#error EVFILT_READ has changed since the release
#endif
#if !defined EVFILT_WRITE || EVFILT_WRITE != (-2)
#error EVFILT_WRITE has changed since the release
#endif
#if !defined EVFILT_VNODE || EVFILT_VNODE != (-4)
#error EVFILT_VNODE has changed since the release
#endif
#if !defined EVFILT_PROC || EVFILT_PROC != (-5)
#error EVFILT_PROC has changed since the release
#endif
#if !defined EVFILT_SIGNAL || EVFILT_SIGNAL != (-6)
#error EVFILT_SIGNAL has changed since the release
#endif
#if !defined EVFILT_TIMER || EVFILT_TIMER != (-7)
#error EVFILT_TIMER has changed since the release
#endif
#if !defined EVFILT_USER || EVFILT_USER != (-11)
#error EVFILT_USER has changed since the release
#endif
#if !defined EVFILT_LIBKQUEUE || EVFILT_LIBKQUEUE != (-12)
#error EVFILT_LIBKQUEUE has changed since the release
#endif
#if !defined EVFILT_SYSCOUNT || EVFILT_SYSCOUNT != 12
#error EVFILT_SYSCOUNT has changed since the release
#endif
#if !defined EVFILT_AIO || EVFILT_AIO != (-3)
#error EVFILT_AIO has changed since the release
#endif
#if !defined EVFILT_NETDEV || EVFILT_NETDEV != (-8)
#error EVFILT_NETDEV has changed since the release
#endif
#if !defined EVFILT_FS || EVFILT_FS != (-9)
#error EVFILT_FS has changed since the release
#endif
#if !defined EVFILT_LIO || EVFILT_LIO != (-10)
#error EVFILT_LIO has changed since the release
#endif
#if !defined EVFILT_EMPTY || EVFILT_EMPTY != (-13)
#error EVFILT_EMPTY has changed since the release
#endif
#if !defined EVFILT_PROCDESC || EVFILT_PROCDESC != (-14)
#error EVFILT_PROCDESC has changed since the release
#endif
#if !defined EVFILT_SENDFILE || EVFILT_SENDFILE != (-15)
#error EVFILT_SENDFILE has changed since the release
#endif
#if !defined EV_ADD || EV_ADD != 0x0001
#error EV_ADD has changed since the release
#endif
#if !defined EV_DELETE || EV_DELETE != 0x0002
#error EV_DELETE has changed since the release
#endif
#if !defined EV_ENABLE || EV_ENABLE != 0x0004
#error EV_ENABLE has changed since the release
#endif
#if !defined EV_DISABLE || EV_DISABLE != 0x0008
#error EV_DISABLE has changed since the release
#endif
#if !defined EV_RECEIPT || EV_RECEIPT != 0x0040
#error EV_RECEIPT has changed since the release
#endif
#if !defined EV_KEEPUDATA || EV_KEEPUDATA != 0x0200
#error EV_KEEPUDATA has changed since the release
#endif
#if !defined EV_ONESHOT || EV_ONESHOT != 0x0010
#error EV_ONESHOT has changed since the release
#endif
#if !defined EV_CLEAR || EV_CLEAR != 0x0020
#error EV_CLEAR has changed since the release
#endif
#if !defined EV_DISPATCH || EV_DISPATCH != 0x0080
#error EV_DISPATCH has changed since the release
#endif
#if !defined EV_FORCEONESHOT || EV_FORCEONESHOT != 0x0100
#error EV_FORCEONESHOT has changed since the release
#endif
#if !defined EV_SYSFLAGS || EV_SYSFLAGS != 0xF000
#error EV_SYSFLAGS has changed since the release
#endif
#if !defined EV_DROP || EV_DROP != 0x1000
#error EV_DROP has changed since the release
#endif
#if !defined EV_FLAG1 || EV_FLAG1 != 0x2000
#error EV_FLAG1 has changed since the release
#endif
#if !defined EV_FLAG2 || EV_FLAG2 != 0x4000
#error EV_FLAG2 has changed since the release
#endif
#if !defined EV_ERROR || EV_ERROR != 0x4000
#error EV_ERROR has changed since the release
#endif
#if !defined EV_EOF || EV_EOF != 0x8000
#error EV_EOF has changed since the release
#endif
#if !defined NOTE_LOWAT || NOTE_LOWAT != 0x0001
#error NOTE_LOWAT has changed since the release
#endif
#if !defined NOTE_FILE_POLL || NOTE_FILE_POLL != 0x0002
#error NOTE_FILE_POLL has changed since the release
#endif
#if !defined NOTE_DELETE || NOTE_DELETE != 0x0001
#error NOTE_DELETE has changed since the release
#endif
#if !defined NOTE_WRITE || NOTE_WRITE != 0x0002
#error NOTE_WRITE has changed since the release
#endif
#if !defined NOTE_EXTEND || NOTE_EXTEND != 0x0004
#error NOTE_EXTEND has changed since the release
#endif
#if !defined NOTE_ATTRIB || NOTE_ATTRIB != 0x0008
#error NOTE_ATTRIB has changed since the release
#endif
#if !defined NOTE_LINK || NOTE_LINK != 0x0010
#error NOTE_LINK has changed since the release
#endif
#if !defined NOTE_RENAME || NOTE_RENAME != 0x0020
#error NOTE_RENAME has changed since the release
#endif
#if !defined NOTE_REVOKE || NOTE_REVOKE != 0x0040
#error NOTE_REVOKE has changed since the release
#endif
#if !defined NOTE_TRUNCATE || NOTE_TRUNCATE != 0x0080
#error NOTE_TRUNCATE has changed since the release
#endif
#if !defined NOTE_CLOSE || NOTE_CLOSE != 0x0100
#error NOTE_CLOSE has changed since the release
#endif
#if !defined NOTE_CLOSE_WRITE || NOTE_CLOSE_WRITE != 0x0200
#error NOTE_CLOSE_WRITE has changed since the release
#endif
#if !defined NOTE_READ || NOTE_READ != 0x0400
#error NOTE_READ has changed since the release
#endif
#if !defined NOTE_OPEN || NOTE_OPEN != 0x0800
#error NOTE_OPEN has changed since the release
#endif
#if !defined NOTE_EXIT || NOTE_EXIT != 0x80000000
#error NOTE_EXIT has changed since the release
#endif
#if !defined NOTE_EXITSTATUS || NOTE_EXITSTATUS != 0x04000000
#error NOTE_EXITSTATUS has changed since the release
#endif
#if !defined NOTE_PCTRLMASK || NOTE_PCTRLMASK != 0xf0000000
#error NOTE_PCTRLMASK has changed since the release
#endif
#if !defined NOTE_PDATAMASK || NOTE_PDATAMASK != 0x000fffff
#error NOTE_PDATAMASK has changed since the release
#endif
#if !defined NOTE_FORK || NOTE_FORK != 0x40000000
#error NOTE_FORK has changed since the release
#endif
#if !defined NOTE_EXEC || NOTE_EXEC != 0x20000000
#error NOTE_EXEC has changed since the release
#endif
#if !defined NOTE_TRACK || NOTE_TRACK != 0x00000001
#error NOTE_TRACK has changed since the release
#endif
#if !defined NOTE_TRACKERR || NOTE_TRACKERR != 0x00000002
#error NOTE_TRACKERR has changed since the release
#endif
#if !defined NOTE_CHILD || NOTE_CHILD != 0x00000004
#error NOTE_CHILD has changed since the release
#endif
#if !defined NOTE_SECONDS || NOTE_SECONDS != 0x0001
#error NOTE_SECONDS has changed since the release
#endif
#if !defined NOTE_USECONDS || NOTE_USECONDS != 0x0002
#error NOTE_USECONDS has changed since the release
#endif
#if !defined NOTE_NSECONDS || NOTE_NSECONDS != 0x0004
#error NOTE_NSECONDS has changed since the release
#endif
#if !defined NOTE_MSECONDS || NOTE_MSECONDS != 0x0010
#error NOTE_MSECONDS has changed since the release
#endif
#if !defined NOTE_ABSTIME || NOTE_ABSTIME != 0x0008
#error NOTE_ABSTIME has changed since the release
#endif
VALUE(NOTE_ABSOLUTE, 8);
#if !defined NOTE_ABSOLUTE
#error NOTE_ABSOLUTE has changed since the release
#endif
#if !defined NOTE_FFNOP || NOTE_FFNOP != 0x00000000
#error NOTE_FFNOP has changed since the release
#endif
#if !defined NOTE_FFAND || NOTE_FFAND != 0x40000000
#error NOTE_FFAND has changed since the release
#endif
#if !defined NOTE_FFOR || NOTE_FFOR != 0x80000000
#error NOTE_FFOR has changed since the release
#endif
#if !defined NOTE_FFCOPY || NOTE_FFCOPY != 0xc0000000
#error NOTE_FFCOPY has changed since the release
#endif
#if !defined NOTE_FFCTRLMASK || NOTE_FFCTRLMASK != 0xc0000000
#error NOTE_FFCTRLMASK has changed since the release
#endif
#if !defined NOTE_FFLAGSMASK || NOTE_FFLAGSMASK != 0x00ffffff
#error NOTE_FFLAGSMASK has changed since the release
#endif
#if !defined NOTE_TRIGGER || NOTE_TRIGGER != 0x01000000
#error NOTE_TRIGGER has changed since the release
#endif
#if !defined NOTE_VERSION || NOTE_VERSION != 1
#error NOTE_VERSION has changed since the release
#endif
#if !defined NOTE_VERSION_STR || NOTE_VERSION_STR != 2
#error NOTE_VERSION_STR has changed since the release
#endif
#if !defined NOTE_THREAD_SAFE || NOTE_THREAD_SAFE != 3
#error NOTE_THREAD_SAFE has changed since the release
#endif
#if !defined NOTE_FORK_CLEANUP || NOTE_FORK_CLEANUP != 4
#error NOTE_FORK_CLEANUP has changed since the release
#endif
#if !defined NOTE_DEBUG || NOTE_DEBUG != 5
#error NOTE_DEBUG has changed since the release
#endif
#if !defined NOTE_DEBUG_PREFIX || NOTE_DEBUG_PREFIX != 6
#error NOTE_DEBUG_PREFIX has changed since the release
#endif
#if !defined NOTE_DEBUG_FUNC || NOTE_DEBUG_FUNC != 7
#error NOTE_DEBUG_FUNC has changed since the release
#endif
#if !defined NOTE_FILE_POLL_INTERVAL || NOTE_FILE_POLL_INTERVAL != 8
#error NOTE_FILE_POLL_INTERVAL has changed since the release
#endif
#if !defined NOTE_LINKUP || NOTE_LINKUP != 0x0001
#error NOTE_LINKUP has changed since the release
#endif
#if !defined NOTE_LINKDOWN || NOTE_LINKDOWN != 0x0002
#error NOTE_LINKDOWN has changed since the release
#endif
#if !defined NOTE_LINKINV || NOTE_LINKINV != 0x0004
#error NOTE_LINKINV has changed since the release
#endif
#if !defined VQ_NOTRESP || VQ_NOTRESP != 0x0001
#error VQ_NOTRESP has changed since the release
#endif
#if !defined VQ_NEEDAUTH || VQ_NEEDAUTH != 0x0002
#error VQ_NEEDAUTH has changed since the release
#endif
#if !defined VQ_LOWDISK || VQ_LOWDISK != 0x0004
#error VQ_LOWDISK has changed since the release
#endif
#if !defined VQ_MOUNT || VQ_MOUNT != 0x0008
#error VQ_MOUNT has changed since the release
#endif
#if !defined VQ_UNMOUNT || VQ_UNMOUNT != 0x0010
#error VQ_UNMOUNT has changed since the release
#endif
#if !defined VQ_DEAD || VQ_DEAD != 0x0020
#error VQ_DEAD has changed since the release
#endif
#if !defined VQ_ASSIST || VQ_ASSIST != 0x0040
#error VQ_ASSIST has changed since the release
#endif
#if !defined VQ_NOTRESPLOCK || VQ_NOTRESPLOCK != 0x0080
#error VQ_NOTRESPLOCK has changed since the release
#endif
#if !defined KQUEUE_CLOEXEC || KQUEUE_CLOEXEC != 0x00000001
#error KQUEUE_CLOEXEC has changed since the release
#endif
#if !defined WORKQ_HIGH_PRIOQUEUE || WORKQ_HIGH_PRIOQUEUE != 0
#error WORKQ_HIGH_PRIOQUEUE has changed since the release
#endif
#if !defined WORKQ_DEFAULT_PRIOQUEUE || WORKQ_DEFAULT_PRIOQUEUE != 1
#error WORKQ_DEFAULT_PRIOQUEUE has changed since the release
#endif
#if !defined WORKQ_LOW_PRIOQUEUE || WORKQ_LOW_PRIOQUEUE != 2
#error WORKQ_LOW_PRIOQUEUE has changed since the release
#endif
#if !defined WORKQ_BG_PRIOQUEUE || WORKQ_BG_PRIOQUEUE != 3
#error WORKQ_BG_PRIOQUEUE has changed since the release
#endif
#if !defined WORKQ_BG_PRIOQUEUE_CONDITIONAL || WORKQ_BG_PRIOQUEUE_CONDITIONAL != 4
#error WORKQ_BG_PRIOQUEUE_CONDITIONAL has changed since the release
#endif
#if !defined WORKQ_HIGH_PRIOQUEUE_CONDITIONAL || WORKQ_HIGH_PRIOQUEUE_CONDITIONAL != 5
#error WORKQ_HIGH_PRIOQUEUE_CONDITIONAL has changed since the release
#endif
#if !defined TRAINSHED_BARRIER_SERIAL_THREAD || TRAINSHED_BARRIER_SERIAL_THREAD != (-1)
#error TRAINSHED_BARRIER_SERIAL_THREAD has changed since the release
#endif
