/* Immutable bytes, in regions that are shared and not copied. */
#ifndef TRAINSHED_DISPATCH_DATA_H
#define TRAINSHED_DISPATCH_DATA_H

#include <dispatch/object.h>

DISPATCH_ASSUME_NONNULL_BEGIN

DISPATCH_DECL(dispatch_data);

DISPATCH_EXPORT struct dispatch_data_s _dispatch_data_empty;
#define dispatch_data_empty DISPATCH_GLOBAL_OBJECT(dispatch_data_t, _dispatch_data_empty)

/* Stock destructors: copy the buffer at once, or take it over and free(3) or
 * munmap(2) it. They are markers, not to be called. */
#define DISPATCH_DATA_DESTRUCTOR_DEFAULT NULL
#define DISPATCH_DATA_DESTRUCTOR_FREE (_dispatch_data_destructor_free)
#define DISPATCH_DATA_DESTRUCTOR_MUNMAP (_dispatch_data_destructor_munmap)

#ifdef __BLOCKS__
DISPATCH_EXPORT const dispatch_block_t _dispatch_data_destructor_free;
DISPATCH_EXPORT const dispatch_block_t _dispatch_data_destructor_munmap;
#else
DISPATCH_EXPORT const dispatch_function_t _dispatch_data_destructor_free;
DISPATCH_EXPORT const dispatch_function_t _dispatch_data_destructor_munmap;
#endif

DISPATCH_EXPORT size_t dispatch_data_get_size(dispatch_data_t data);

/* The bytes of `first`, then those of `second`. NULL if the size overflows. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_data_t dispatch_data_create_concat(
    dispatch_data_t first, dispatch_data_t second);

/* Up to `length` bytes from `offset` on. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_data_t dispatch_data_create_subrange(
    dispatch_data_t data, size_t offset, size_t length);

/* The same bytes in one region, copied if need be. `*buffer` is valid until the
 * result is released. NULL if memory runs out. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_data_t dispatch_data_create_map(dispatch_data_t data,
    const void *_Nullable *_Nullable buffer, size_t *_Nullable size);

/* The region that holds byte `location`; `*offset` is where it starts in `data`. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_data_t dispatch_data_copy_region(dispatch_data_t data,
    size_t location, size_t *_Nullable offset);

/* <dispatch/private.h> has these two for programs without blocks. */
#ifdef __BLOCKS__
/* Wraps `buffer`, which must not change until `destructor` is submitted to
 * `queue` (the default global queue for NULL). */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_data_t dispatch_data_create(
    const void *_Nullable buffer, size_t size, dispatch_queue_t _Nullable queue,
    dispatch_block_t _Nullable destructor);

typedef bool (^dispatch_data_applier_t)(dispatch_data_t region, size_t offset, const void *buffer,
    size_t size);

/* Visits the regions in order while `applier` returns true. False if it stopped. */
DISPATCH_EXPORT bool dispatch_data_apply(dispatch_data_t data,
    DISPATCH_NOESCAPE dispatch_data_applier_t applier);
#endif

DISPATCH_ASSUME_NONNULL_END

#endif
