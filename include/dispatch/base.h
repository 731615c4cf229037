/* The types of work items, and the annotations that dispatch code uses. */
#ifndef TRAINSHED_DISPATCH_BASE_H
#define TRAINSHED_DISPATCH_BASE_H

#include <os/object.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#ifdef __cplusplus
#define DISPATCH_EXTERN extern "C"
#else
#define DISPATCH_EXTERN extern
#endif
#define DISPATCH_EXPORT DISPATCH_EXTERN __attribute__((__visibility__("default")))
#define DISPATCH_INLINE static __inline__

#define DISPATCH_ALWAYS_INLINE __attribute__((__always_inline__))
#define DISPATCH_COLD __attribute__((__cold__))
#define DISPATCH_CONST __attribute__((__const__))
#define DISPATCH_MALLOC __attribute__((__malloc__))
#define DISPATCH_NORETURN __attribute__((__noreturn__))
#define DISPATCH_NOTHROW __attribute__((__nothrow__))
#define DISPATCH_PURE __attribute__((__pure__))
#define DISPATCH_SENTINEL __attribute__((__sentinel__))
#define DISPATCH_WARN_RESULT __attribute__((__warn_unused_result__))
#define DISPATCH_NONNULL_ALL __attribute__((__nonnull__))
#define DISPATCH_NONNULL1 __attribute__((__nonnull__(1)))
#define DISPATCH_NONNULL2 __attribute__((__nonnull__(2)))
#define DISPATCH_NONNULL3 __attribute__((__nonnull__(3)))
#define DISPATCH_NONNULL4 __attribute__((__nonnull__(4)))
#define DISPATCH_NONNULL5 __attribute__((__nonnull__(5)))
#define DISPATCH_NONNULL6 __attribute__((__nonnull__(6)))
#define DISPATCH_NONNULL7 __attribute__((__nonnull__(7)))
#define DISPATCH_RETURNS_RETAINED
#define DISPATCH_RETURNS_RETAINED_BLOCK
#define DISPATCH_REFINED_FOR_SWIFT
#define DISPATCH_SWIFT_NAME(name)
#define DISPATCH_SWIFT_UNAVAILABLE(reason)
#define DISPATCH_EXPECT(value, likely) __builtin_expect((value), (likely))

#ifdef __clang__
#define DISPATCH_NOESCAPE __attribute__((__noescape__))
/* Between these two, a pointer may be NULL only if it is marked _Nullable. */
#define DISPATCH_ASSUME_NONNULL_BEGIN _Pragma("clang diagnostic push") \
    _Pragma("clang diagnostic ignored \"-Wnullability-extension\"") \
    _Pragma("clang assume_nonnull begin")
#define DISPATCH_ASSUME_NONNULL_END _Pragma("clang assume_nonnull end") \
    _Pragma("clang diagnostic pop")
#else
#define DISPATCH_NOESCAPE
#define DISPATCH_ASSUME_NONNULL_BEGIN
#define DISPATCH_ASSUME_NONNULL_END
#ifndef _Nullable
#define _Nullable
#endif
#ifndef _Nonnull
#define _Nonnull
#endif
#ifndef _Null_unspecified
#define _Null_unspecified
#endif
#endif

/* A 32-bit program chooses the width of its off_t and its time_t. The library has
 * each call that takes one in both widths, and these pick the symbol that fits. */
#if __SIZEOF_POINTER__ == 4 && defined(__USE_FILE_OFFSET64)
#define TRAINSHED_TAKES_OFFSET(name) __asm__(#name "_off64")
#else
#define TRAINSHED_TAKES_OFFSET(name)
#endif
#if __SIZEOF_POINTER__ == 4 && (defined(__USE_TIME_BITS64) || defined(_REDIR_TIME64))
#define TRAINSHED_TAKES_TIMESPEC(name) __asm__(#name "_time64")
#else
#define TRAINSHED_TAKES_TIMESPEC(name)
#endif

/* Declares NAME_t and its constants. Only clang++ gets a true enum: C++ names
 * that mention the type must mangle as they do with libdispatch. */
#if defined(__clang__) && defined(__cplusplus) && __cplusplus >= 201103L
#define DISPATCH_ENUM(name, type, ...) typedef enum : type { __VA_ARGS__ } name##_t
#else
#define DISPATCH_ENUM(name, type, ...) enum { __VA_ARGS__ }; typedef type name##_t
#endif

DISPATCH_ASSUME_NONNULL_BEGIN

/* A work item. It gets the context pointer that was submitted with it, and must
 * return normally: no exception, longjmp or pthread_exit may leave it. */
typedef void (*dispatch_function_t)(void *_Nullable);

#ifdef __BLOCKS__
/* A work item as a block. A call that keeps one makes its own copy. */
typedef void (^dispatch_block_t)(void);
#endif

DISPATCH_ASSUME_NONNULL_END

#endif
