/* A user's program that calls all three APIs. */
#include <dispatch/dispatch.h>
#include <pthread_workqueue.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/event.h>

static void add_index(void *sum, size_t index) {
    atomic_fetch_add((atomic_size_t *)sum, index);
}

static void announce(void *done) {
    puts("workqueue: ran");
    dispatch_semaphore_signal(done);
}

int main(void) {
    atomic_size_t sum = 0;
    dispatch_apply_f(100, dispatch_get_global_queue(QOS_CLASS_DEFAULT, 0), &sum, add_index);
    printf("dispatch: %zu\n", (size_t)sum);

    struct kevent timer, fired;
    EV_SET(&timer, 7, EVFILT_TIMER, EV_ADD | EV_ONESHOT, 0, 1, NULL);
    if (kevent(kqueue(), &timer, 1, &fired, 1, NULL) != 1 || (fired.flags & EV_ERROR)) return 1;
    printf("kqueue: event %d\n", (int)fired.ident);

    pthread_workqueue_t queue;
    dispatch_semaphore_t done = dispatch_semaphore_create(0);
    if (pthread_workqueue_init_np() || pthread_workqueue_create_np(&queue, NULL) ||
        pthread_workqueue_additem_np(queue, announce, done, NULL, NULL))
        return 2;
    return (int)dispatch_semaphore_wait(done, DISPATCH_TIME_FOREVER);
}
