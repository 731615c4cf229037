/* A mutex in one word. Link with -ldispatch. */
#ifndef TRAINSHED_OS_LOCK_H
#define TRAINSHED_OS_LOCK_H

#include <dispatch/base.h>

/* It belongs to one process, and must not be moved while it is in use. A thread
 * that wants it may overtake those that wait. The pool replaces a worker that waits. */
typedef struct os_unfair_lock_s {
    uint32_t _os_unfair_lock_opaque;
} os_unfair_lock, *os_unfair_lock_t;

#ifdef __cplusplus
#define OS_UNFAIR_LOCK_INIT (os_unfair_lock())
#else
#define OS_UNFAIR_LOCK_INIT (__extension__(os_unfair_lock){ 0 })
#endif

DISPATCH_EXPORT void trainshed_unfair_lock(os_unfair_lock_t lock);
DISPATCH_EXPORT bool trainshed_unfair_trylock(os_unfair_lock_t lock);
DISPATCH_EXPORT void trainshed_unfair_unlock(os_unfair_lock_t lock);
DISPATCH_EXPORT void trainshed_unfair_assert(const os_unfair_lock *lock, bool is_owner);

/* Locking twice, or unlocking on another thread, ends the program. */
DISPATCH_INLINE void os_unfair_lock_lock(os_unfair_lock_t lock) { trainshed_unfair_lock(lock); }
DISPATCH_INLINE void os_unfair_lock_unlock(os_unfair_lock_t lock) { trainshed_unfair_unlock(lock); }

/* True if the lock was free, and is now the caller's. */
DISPATCH_INLINE DISPATCH_WARN_RESULT bool os_unfair_lock_trylock(os_unfair_lock_t lock) {
    return trainshed_unfair_trylock(lock);
}

/* End the program unless the caller holds the lock, or does not hold it. */
DISPATCH_INLINE void os_unfair_lock_assert_owner(const os_unfair_lock *lock) {
    trainshed_unfair_assert(lock, true);
}
DISPATCH_INLINE void os_unfair_lock_assert_not_owner(const os_unfair_lock *lock) {
    trainshed_unfair_assert(lock, false);
}

#endif
