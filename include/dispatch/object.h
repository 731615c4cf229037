/* The object types, and what they have in common. */
#ifndef TRAINSHED_DISPATCH_OBJECT_H
#define TRAINSHED_DISPATCH_OBJECT_H

#include <dispatch/base.h>
#include <dispatch/qos.h>
#include <stdarg.h>

DISPATCH_ASSUME_NONNULL_BEGIN

/* Any object converts to dispatch_object_t: by inheritance in C++, and as a
 * member of a transparent union in C. */
#ifdef __cplusplus

typedef struct dispatch_object_s {
private:
    dispatch_object_s();
    dispatch_object_s(const dispatch_object_s &);
    ~dispatch_object_s();
    void operator=(const dispatch_object_s &);
} *dispatch_object_t;

#define DISPATCH_DECL_SUBCLASS(name, base) typedef struct name##_s : base##_s {} *name##_t
#define DISPATCH_DECL(name) DISPATCH_DECL_SUBCLASS(name, dispatch_object)
#define DISPATCH_GLOBAL_OBJECT(type, object) (static_cast<type>(&(object)))

#else

/* gcc -pedantic allows the conversion only in calls to a system header's functions. */
#ifndef __clang__
#pragma GCC system_header
#endif

typedef union __attribute__((__transparent_union__)) {
    struct dispatch_object_s *_do;
    struct dispatch_data_s *_ddata;
    struct dispatch_group_s *_dg;
    struct dispatch_io_s *_dchannel;
    struct dispatch_queue_s *_dq;
    struct dispatch_queue_attr_s *_dqa;
    struct dispatch_semaphore_s *_dsema;
    struct dispatch_source_s *_ds;
} dispatch_object_t;

#define DISPATCH_DECL_SUBCLASS(name, base) typedef base##_t name##_t
#define DISPATCH_DECL(name) typedef struct name##_s *name##_t
#define DISPATCH_GLOBAL_OBJECT(type, object) ((type)&(object))

#endif

DISPATCH_DECL(dispatch_queue);

/* Each retain, and each call with "create" or "copy" in its name, needs one
 * release. The library holds its own references while work is pending. Both
 * calls do nothing to the main queue and the global queues. Releasing too
 * often, or for the last time while suspended or inactive, ends the program. */
DISPATCH_EXPORT void dispatch_retain(dispatch_object_t object);
DISPATCH_EXPORT void dispatch_release(dispatch_object_t object);

/* The program's own pointer, which the finalizer and a source's handlers get. */
DISPATCH_EXPORT void *_Nullable dispatch_get_context(dispatch_object_t object);
DISPATCH_EXPORT void dispatch_set_context(dispatch_object_t object, void *_Nullable context);

/* The finalizer runs on the target queue once the object is gone, unless the
 * context is NULL. */
DISPATCH_EXPORT void dispatch_set_finalizer_f(dispatch_object_t object,
    dispatch_function_t _Nullable finalizer);

/* Sets the queue through which the object's items, handlers and finalizer run.
 * Queues that share a serial target never run at the same time. The target is
 * retained; NULL stands for the default global queue. */
DISPATCH_EXPORT void dispatch_set_target_queue(dispatch_object_t object,
    dispatch_queue_t _Nullable queue);

/* Has the items of an inactive queue, workloop or source run at `qos_class`, or at
 * the class of a global target if that is higher. If the object is active, or the
 * class or the relative priority is invalid, the program ends. */
DISPATCH_EXPORT void dispatch_set_qos_class_floor(dispatch_object_t object,
    dispatch_qos_class_t qos_class, int relative_priority);

/* Starts a new source or an initially inactive queue. Further calls do nothing. */
DISPATCH_EXPORT void dispatch_activate(dispatch_object_t object);

/* A suspended queue or source finishes what is running and starts nothing more
 * until each suspend has had its resume. Resuming an inactive source that is not
 * suspended activates it; any other spare resume ends the program. */
DISPATCH_EXPORT void dispatch_suspend(dispatch_object_t object);
DISPATCH_EXPORT void dispatch_resume(dispatch_object_t object);

/* Writes a description of the object, and the message, to standard error. */
DISPATCH_EXPORT void dispatch_debug(dispatch_object_t object, const char *_Nullable message, ...)
    __attribute__((__format__(__printf__, 2, 3)));
DISPATCH_EXPORT void dispatch_debugv(dispatch_object_t object, const char *_Nullable message,
    va_list args) __attribute__((__format__(__printf__, 2, 0)));

DISPATCH_ASSUME_NONNULL_END

#endif
