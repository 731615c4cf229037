/* The classes of the program's own threads. Link with -ldispatch. */
#ifndef TRAINSHED_PTHREAD_QOS_H
#define TRAINSHED_PTHREAD_QOS_H

#include <sys/qos.h>

DISPATCH_EXPORT int trainshed_thread_set_class(qos_class_t qos_class, int relative_priority);

/* Gives the calling thread a class. UTILITY and BACKGROUND run under SCHED_BATCH,
 * the one lower policy that a thread can leave again. 0, EINVAL, or EPERM on a
 * worker and under a real-time or idle policy. */
DISPATCH_INLINE int pthread_set_qos_class_self_np(qos_class_t qos_class, int relative_priority) {
    return trainshed_thread_set_class(qos_class, relative_priority);
}

/* What qos_class_self would say on `thread`, except that another worker counts
 * as QOS_CLASS_DEFAULT. Either pointer may be NULL. Always 0. */
DISPATCH_INLINE int pthread_get_qos_class_np(pthread_t thread, qos_class_t *qos_class,
    int *relative_priority) {
    qos_class_t found = trainshed_thread_get_class(thread, relative_priority);
    if (qos_class) *qos_class = found;
    return 0;
}

#endif
