/* Trainshed's own additions: a barrier for work items, and a view of the library's state. */
#ifndef TRAINSHED_H
#define TRAINSHED_H

#ifdef __cplusplus
extern "C" {
#endif

/* The version of the library that is loaded, such as "0.1.0". */
const char *trainshed_version(void);

/* A meeting point for a fixed number of threads or items, round after round.
 * The pool replaces a worker that waits at one, so the count may exceed the CPUs. */
typedef struct trainshed_barrier *trainshed_barrier_t;

#define TRAINSHED_BARRIER_SERIAL_THREAD (-1)

/* 0, or EINVAL if `barrier` is NULL or `count` is 0. */
int trainshed_barrier_create(trainshed_barrier_t *barrier, unsigned count);

/* Waits until `count` callers have arrived. One of them gets
 * TRAINSHED_BARRIER_SERIAL_THREAD and the rest get 0. EINVAL for NULL. */
int trainshed_barrier_wait(trainshed_barrier_t barrier);

/* 0, EINVAL for NULL, or EBUSY while a round is part full. Safe as soon as any
 * waiter of the last round has returned. */
int trainshed_barrier_destroy(trainshed_barrier_t barrier);

/* Describes the workers, backlogs and sources, and why the pool has its size, as
 * text on `fd`. It can be called from a debugger. 0 or an errno. */
int trainshed_dump(int fd);

#ifdef __cplusplus
}
#endif

#endif
