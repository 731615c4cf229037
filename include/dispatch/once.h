/* Initialisation that happens exactly once. */
#ifndef TRAINSHED_DISPATCH_ONCE_H
#define TRAINSHED_DISPATCH_ONCE_H

#include <dispatch/base.h>

DISPATCH_ASSUME_NONNULL_BEGIN

/* Starts as zero, normally as a static variable. All ones means done. */
typedef intptr_t dispatch_once_t;

#define DISPATCH_ONCE_INLINE_FASTPATH 1

/* The first caller runs `function`, and the others wait until it has returned.
 * Coming back to the same predicate from inside it ends the program. */
DISPATCH_EXPORT void dispatch_once_f(dispatch_once_t *predicate, void *_Nullable context,
    dispatch_function_t function);

/* The acquire pairs with the library's release of the predicate, so that a caller
 * who skips the call still sees all that the initialiser wrote. */
#define DISPATCH_ONCE_IS_PENDING_(predicate) \
    DISPATCH_EXPECT(__atomic_load_n((predicate), __ATOMIC_ACQUIRE) != -1, 0)

DISPATCH_INLINE DISPATCH_ALWAYS_INLINE void _dispatch_once_f(dispatch_once_t *predicate,
    void *_Nullable context, dispatch_function_t function) {
    if (DISPATCH_ONCE_IS_PENDING_(predicate)) dispatch_once_f(predicate, context, function);
}
#define dispatch_once_f _dispatch_once_f

#ifdef __BLOCKS__
DISPATCH_EXPORT void dispatch_once(dispatch_once_t *predicate,
    DISPATCH_NOESCAPE dispatch_block_t block);

DISPATCH_INLINE DISPATCH_ALWAYS_INLINE void _dispatch_once(dispatch_once_t *predicate,
    DISPATCH_NOESCAPE dispatch_block_t block) {
    if (DISPATCH_ONCE_IS_PENDING_(predicate)) dispatch_once(predicate, block);
}
#define dispatch_once _dispatch_once
#endif

#undef DISPATCH_ONCE_IS_PENDING_

DISPATCH_ASSUME_NONNULL_END

#endif
