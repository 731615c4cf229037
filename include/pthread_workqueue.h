/* The process's thread pool: see pthread_workqueue(3). Link with -lpthread_workqueue. */
#ifndef TRAINSHED_PTHREAD_WORKQUEUE_H
#define TRAINSHED_PTHREAD_WORKQUEUE_H

#ifdef __cplusplus
extern "C" {
#endif

/* Calls that return an int give 0 or an errno: EINVAL for a bad argument,
 * ENOMEM for want of memory. */

typedef struct _pthread_workqueue *pthread_workqueue_t;
typedef void *pthread_workitem_handle_t;

/* Reach the members only through the calls below. */
typedef struct {
    unsigned int sig;
    int queueprio;
    int overcommit;
    unsigned int pad[13];
} pthread_workqueue_attr_t;

#define WORKQ_HIGH_PRIOQUEUE 0
#define WORKQ_DEFAULT_PRIOQUEUE 1
#define WORKQ_LOW_PRIOQUEUE 2
#define WORKQ_BG_PRIOQUEUE 3
#define WORKQ_BG_PRIOQUEUE_CONDITIONAL 4
#define WORKQ_HIGH_PRIOQUEUE_CONDITIONAL 5

/* Optional: the pool starts when it is first needed. */
int pthread_workqueue_init_np(void);

/* Attributes start at the default priority, without overcommit. */
int pthread_workqueue_attr_init_np(pthread_workqueue_attr_t *attr);
int pthread_workqueue_attr_destroy_np(pthread_workqueue_attr_t *attr);

/* One of the WORKQ_* values. Higher priorities run first; none starves for good. */
int pthread_workqueue_attr_getqueuepriority_np(const pthread_workqueue_attr_t *attr, int *priority);
int pthread_workqueue_attr_setqueuepriority_np(pthread_workqueue_attr_t *attr, int priority);

/* If non-zero, items get a thread even when every CPU is busy. */
int pthread_workqueue_attr_getovercommit_np(const pthread_workqueue_attr_t *attr, int *overcommit);
int pthread_workqueue_attr_setovercommit_np(pthread_workqueue_attr_t *attr, int overcommit);

/* The queue lasts as long as the process. `attr` may be NULL. */
int pthread_workqueue_create_np(pthread_workqueue_t *queue, const pthread_workqueue_attr_t *attr);

/* Has a worker call `function(argument)`. Items may run at the same time, and
 * may block. No call takes a handle or a generation, so pass NULL for both. */
int pthread_workqueue_additem_np(pthread_workqueue_t queue, void (*function)(void *),
    void *argument, pthread_workitem_handle_t *handle, unsigned int *generation);

/* The idle workers, for the key "idle" or "combined_idle". None is set aside for
 * overcommit, so "ocomm_idle" gives 0. Any other key gives 0 and sets errno to EINVAL. */
unsigned long pthread_workqueue_peek_np(const char *key);

/* Stop and restart the replacing of blocked workers. Items run as before in the
 * meantime. The calls do not nest. */
void pthread_workqueue_suspend_np(void);
void pthread_workqueue_resume_np(void);

/* Has the pool look at its workers now, and ends a suspension. */
void pthread_workqueue_signal_np(void);

#ifdef __cplusplus
}
#endif

#endif
