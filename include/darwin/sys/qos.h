/* The class of the calling thread. Link with -ldispatch. */
#ifndef TRAINSHED_SYS_QOS_H
#define TRAINSHED_SYS_QOS_H

#include <dispatch/base.h>
#include <dispatch/qos.h>
#include <pthread.h>

DISPATCH_EXPORT qos_class_t trainshed_thread_get_class(pthread_t thread, int *relative_priority);

/* The class that the main thread starts with. */
DISPATCH_INLINE qos_class_t qos_class_main(void) { return QOS_CLASS_USER_INTERACTIVE; }

/* On a worker, the class that its item runs at. On any other thread, the class
 * that it has asked for, or else that of the main thread or QOS_CLASS_DEFAULT. */
DISPATCH_INLINE qos_class_t qos_class_self(void) {
    return trainshed_thread_get_class(pthread_self(), NULL);
}

#endif
