/* The object model. Objects are plain C pointers here, also in Objective-C. */
#ifndef TRAINSHED_OS_OBJECT_H
#define TRAINSHED_OS_OBJECT_H

#undef OS_OBJECT_USE_OBJC
#define OS_OBJECT_USE_OBJC 0
#define OS_OBJECT_USE_OBJC_RETAIN_RELEASE 0
#define OS_OBJECT_SWIFT3 0
#ifndef OS_OBJECT_HAVE_OBJC_SUPPORT
#define OS_OBJECT_HAVE_OBJC_SUPPORT 0
#endif

#define OS_OBJECT_DECL_CLASS(name) typedef struct name##_s *name##_t
#define OS_OBJECT_GLOBAL_OBJECT(type, object) ((type)&(object))
#define OS_OBJECT_RETURNS_RETAINED
#define OS_OBJECT_CONSUMED
#define OS_OBJECT_BRIDGE

#ifdef __cplusplus
extern "C" {
#endif

/* dispatch_retain and dispatch_release, for any handle. The first returns its argument. */
void *os_retain(void *object);
void os_release(void *object);

#ifdef __cplusplus
}
#endif

/* Darwin's notes on OS versions, which mean nothing on Linux. */
#ifndef API_AVAILABLE
#define API_AVAILABLE(...)
#endif
#ifndef API_UNAVAILABLE
#define API_UNAVAILABLE(...)
#endif
#ifndef API_DEPRECATED
#define API_DEPRECATED(...)
#endif
#ifndef API_DEPRECATED_WITH_REPLACEMENT
#define API_DEPRECATED_WITH_REPLACEMENT(...)
#endif

#endif
