/* A group of 100 jobs, whose end two notifiers and a waiter all learn of. */
#include <dispatch/dispatch.h>
#include <stdio.h>

enum { JOBS = 100 };

static int numbers[JOBS];
static dispatch_semaphore_t notified;

static void square(void *context) {
    int *number = context;
    *number *= *number;
}

static void report(void *who) {
    int sum = 0;
    for (int i = 0; i < JOBS; i++)
        sum += numbers[i];
    printf("%s: %d jobs done, sum of squares = %d\n", (const char *)who, JOBS, sum);
}

static void notify(void *who) {
    report(who);
    dispatch_semaphore_signal(notified);
}

int main(void) {
    dispatch_queue_t global = dispatch_get_global_queue(QOS_CLASS_DEFAULT, 0);
    dispatch_queue_t reports = dispatch_queue_create("reports", DISPATCH_QUEUE_SERIAL);
    dispatch_group_t jobs = dispatch_group_create();
    notified = dispatch_semaphore_create(0);

    for (int i = 0; i < JOBS; i++) {
        numbers[i] = i + 1;
        dispatch_group_async_f(jobs, global, &numbers[i], square);
    }
    dispatch_group_notify_f(jobs, reports, "first notifier", notify);
    dispatch_group_notify_f(jobs, reports, "second notifier", notify);

    dispatch_group_wait(jobs, DISPATCH_TIME_FOREVER);

    /* The notifiers may not have run yet, and returning would cut them off. */
    dispatch_semaphore_wait(notified, DISPATCH_TIME_FOREVER);
    dispatch_semaphore_wait(notified, DISPATCH_TIME_FOREVER);
    report("waiter");

    dispatch_release(notified);
    dispatch_release(jobs);
    dispatch_release(reports);
    return 0;
}
