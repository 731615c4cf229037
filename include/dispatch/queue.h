/* Queues, and the ways to submit work to them. */
#ifndef TRAINSHED_DISPATCH_QUEUE_H
#define TRAINSHED_DISPATCH_QUEUE_H

#include <dispatch/object.h>
#include <dispatch/time.h>

DISPATCH_ASSUME_NONNULL_BEGIN

DISPATCH_DECL_SUBCLASS(dispatch_queue_global, dispatch_queue);
DISPATCH_DECL_SUBCLASS(dispatch_queue_serial, dispatch_queue);
DISPATCH_DECL_SUBCLASS(dispatch_queue_main, dispatch_queue_serial);
DISPATCH_DECL_SUBCLASS(dispatch_queue_concurrent, dispatch_queue);
DISPATCH_DECL(dispatch_queue_attr);

/* Priorities */

/* Older names for QOS_CLASS_USER_INITIATED, DEFAULT, UTILITY and BACKGROUND. */
#define DISPATCH_QUEUE_PRIORITY_HIGH 2
#define DISPATCH_QUEUE_PRIORITY_DEFAULT 0
#define DISPATCH_QUEUE_PRIORITY_LOW (-2)
#define DISPATCH_QUEUE_PRIORITY_BACKGROUND INT16_MIN
typedef long dispatch_queue_priority_t;

/* The queues that always exist */

/* The shared concurrent queue for a QOS_CLASS_* or DISPATCH_QUEUE_PRIORITY_*
 * value; `flags` is 0. NULL if either is unknown. Global queues ignore
 * suspension, and run barriers as ordinary items. */
DISPATCH_EXPORT dispatch_queue_global_t dispatch_get_global_queue(intptr_t identifier,
    uintptr_t flags);

/* gcc would give the program a copy of this, without the fields that lie behind it for
 * dispatch_queue_offsets. It does not copy what is weak. */
#if defined(__PIE__) && !defined(__clang__)
DISPATCH_EXPORT struct dispatch_queue_s _dispatch_main_q __attribute__((__weak__));
#else
DISPATCH_EXPORT struct dispatch_queue_s _dispatch_main_q;
#endif

/* The serial queue of the main thread. It runs inside dispatch_main, or inside
 * the program's own loop through the hooks of <dispatch/private.h>. */
DISPATCH_INLINE dispatch_queue_main_t dispatch_get_main_queue(void) {
    return DISPATCH_GLOBAL_OBJECT(dispatch_queue_main_t, _dispatch_main_q);
}

/* Gives the main thread to the main queue for good. Leave with exit(3). */
DISPATCH_EXPORT DISPATCH_NORETURN void dispatch_main(void);

/* Attributes: values that need no release */

DISPATCH_EXPORT struct dispatch_queue_attr_s _dispatch_queue_attr_concurrent;

#define DISPATCH_QUEUE_SERIAL NULL
#define DISPATCH_QUEUE_CONCURRENT \
    DISPATCH_GLOBAL_OBJECT(dispatch_queue_attr_t, _dispatch_queue_attr_concurrent)

/* The queue accepts items, but runs none before dispatch_activate. */
DISPATCH_EXPORT dispatch_queue_attr_t dispatch_queue_attr_make_initially_inactive(
    dispatch_queue_attr_t _Nullable attr);

#define DISPATCH_QUEUE_SERIAL_INACTIVE \
    dispatch_queue_attr_make_initially_inactive(DISPATCH_QUEUE_SERIAL)
#define DISPATCH_QUEUE_CONCURRENT_INACTIVE \
    dispatch_queue_attr_make_initially_inactive(DISPATCH_QUEUE_CONCURRENT)

/* `relative_priority` is from QOS_MIN_RELATIVE_PRIORITY to 0. If it or the class
 * is invalid, `attr` comes back unchanged. */
DISPATCH_EXPORT dispatch_queue_attr_t dispatch_queue_attr_make_with_qos_class(
    dispatch_queue_attr_t _Nullable attr, dispatch_qos_class_t qos_class, int relative_priority);

DISPATCH_ENUM(dispatch_autorelease_frequency, unsigned long,
    DISPATCH_AUTORELEASE_FREQUENCY_INHERIT = 0,
    DISPATCH_AUTORELEASE_FREQUENCY_WORK_ITEM = 1,
    DISPATCH_AUTORELEASE_FREQUENCY_NEVER = 2);

/* Has no effect: there are no autorelease pools here. */
DISPATCH_EXPORT dispatch_queue_attr_t dispatch_queue_attr_make_with_autorelease_frequency(
    dispatch_queue_attr_t _Nullable attr, dispatch_autorelease_frequency_t frequency);

#define DISPATCH_QUEUE_SERIAL_WITH_AUTORELEASE_POOL \
    dispatch_queue_attr_make_with_autorelease_frequency(DISPATCH_QUEUE_SERIAL, \
        DISPATCH_AUTORELEASE_FREQUENCY_WORK_ITEM)
#define DISPATCH_QUEUE_CONCURRENT_WITH_AUTORELEASE_POOL \
    dispatch_queue_attr_make_with_autorelease_frequency(DISPATCH_QUEUE_CONCURRENT, \
        DISPATCH_AUTORELEASE_FREQUENCY_WORK_ITEM)

/* Private queues */

#define DISPATCH_TARGET_QUEUE_DEFAULT NULL

/* Items start in the order of submission, one at a time unless `attr` says
 * concurrent. There, what an item submits may start before older items. The
 * label is copied and may be NULL. */
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_queue_t dispatch_queue_create(
    const char *_Nullable label, dispatch_queue_attr_t _Nullable attr);
DISPATCH_EXPORT DISPATCH_WARN_RESULT dispatch_queue_t dispatch_queue_create_with_target(
    const char *_Nullable label, dispatch_queue_attr_t _Nullable attr,
    dispatch_queue_t _Nullable target);

#define DISPATCH_CURRENT_QUEUE_LABEL NULL

/* Never NULL. The text lasts as long as the queue. */
DISPATCH_EXPORT const char *dispatch_queue_get_label(dispatch_queue_t _Nullable queue);

/* The class that the queue was given, or else that of its global target. */
DISPATCH_EXPORT dispatch_qos_class_t dispatch_queue_get_qos_class(dispatch_queue_t queue,
    int *_Nullable relative_priority);

/* Submitting work */

/* Queues the item and returns. */
DISPATCH_EXPORT void dispatch_async_f(dispatch_queue_t queue, void *_Nullable context,
    dispatch_function_t work);

/* Waits for the item's turn and runs it on the calling thread, or on the main
 * thread if it belongs to the main queue. Waiting for a turn that the caller
 * itself holds up ends the program. */
DISPATCH_EXPORT void dispatch_sync_f(dispatch_queue_t queue, void *_Nullable context,
    dispatch_function_t work);

/* As dispatch_sync_f, with no promise about the thread. */
DISPATCH_EXPORT void dispatch_async_and_wait_f(dispatch_queue_t queue, void *_Nullable context,
    dispatch_function_t work);

/* On a private concurrent queue a barrier runs alone, after all earlier items
 * and before all later ones. Elsewhere it is an ordinary item. */
DISPATCH_EXPORT void dispatch_barrier_async_f(dispatch_queue_t queue, void *_Nullable context,
    dispatch_function_t work);
DISPATCH_EXPORT void dispatch_barrier_sync_f(dispatch_queue_t queue, void *_Nullable context,
    dispatch_function_t work);
DISPATCH_EXPORT void dispatch_barrier_async_and_wait_f(dispatch_queue_t queue,
    void *_Nullable context, dispatch_function_t work);

/* Queues the item once `when` has come. */
DISPATCH_EXPORT void dispatch_after_f(dispatch_time_t when, dispatch_queue_t queue,
    void *_Nullable context, dispatch_function_t work);

/* As the queue of an apply: the global queue that suits the caller. */
#define DISPATCH_APPLY_AUTO ((dispatch_queue_t)0)
#define DISPATCH_APPLY_AUTO_AVAILABLE 1

/* Calls `work` for each index below `iterations`, in parallel as far as the
 * queue allows, and returns when all the calls have. */
DISPATCH_EXPORT void dispatch_apply_f(size_t iterations, dispatch_queue_t _Nullable queue,
    void *_Nullable context, void (*work)(void *_Nullable context, size_t index));

#ifdef __BLOCKS__
DISPATCH_EXPORT void dispatch_async(dispatch_queue_t queue, dispatch_block_t block);
DISPATCH_EXPORT void dispatch_sync(dispatch_queue_t queue,
    DISPATCH_NOESCAPE dispatch_block_t block);
DISPATCH_EXPORT void dispatch_async_and_wait(dispatch_queue_t queue,
    DISPATCH_NOESCAPE dispatch_block_t block);
DISPATCH_EXPORT void dispatch_barrier_async(dispatch_queue_t queue, dispatch_block_t block);
DISPATCH_EXPORT void dispatch_barrier_sync(dispatch_queue_t queue,
    DISPATCH_NOESCAPE dispatch_block_t block);
DISPATCH_EXPORT void dispatch_barrier_async_and_wait(dispatch_queue_t queue,
    DISPATCH_NOESCAPE dispatch_block_t block);
DISPATCH_EXPORT void dispatch_after(dispatch_time_t when, dispatch_queue_t queue,
    dispatch_block_t block);
DISPATCH_EXPORT void dispatch_apply(size_t iterations, dispatch_queue_t _Nullable queue,
    DISPATCH_NOESCAPE void (^block)(size_t index));
#endif

/* Where code is running */

/* Stores `context` under the address `key`; NULL removes it. The destructor, if
 * any, gets the value when that is replaced or the queue is gone. */
DISPATCH_EXPORT void dispatch_queue_set_specific(dispatch_queue_t queue, const void *_Nullable key,
    void *_Nullable context, dispatch_function_t _Nullable destructor);

/* The value on this very queue, or NULL. */
DISPATCH_EXPORT void *_Nullable dispatch_queue_get_specific(dispatch_queue_t queue,
    const void *_Nullable key);

/* The value on the current queue or the nearest of its targets, or NULL. */
DISPATCH_EXPORT void *_Nullable dispatch_get_specific(const void *_Nullable key);

/* The queue of the running item. Meant for debugging; prefer the calls below. */
DISPATCH_EXPORT dispatch_queue_t dispatch_get_current_queue(void);

/* End the program unless the caller is on `queue`, is on it exclusively, or is
 * not on it. Targets count, and so do the queues of enclosing sync calls. */
DISPATCH_EXPORT void dispatch_assert_queue(dispatch_queue_t queue);
DISPATCH_EXPORT void dispatch_assert_queue_barrier(dispatch_queue_t queue);
DISPATCH_EXPORT void dispatch_assert_queue_not(dispatch_queue_t queue);

#ifdef NDEBUG
#define dispatch_assert_queue_debug(queue) ((void)sizeof(queue))
#define dispatch_assert_queue_barrier_debug(queue) ((void)sizeof(queue))
#define dispatch_assert_queue_not_debug(queue) ((void)sizeof(queue))
#else
#define dispatch_assert_queue_debug(queue) dispatch_assert_queue(queue)
#define dispatch_assert_queue_barrier_debug(queue) dispatch_assert_queue_barrier(queue)
#define dispatch_assert_queue_not_debug(queue) dispatch_assert_queue_not(queue)
#endif

DISPATCH_ASSUME_NONNULL_END

#endif
