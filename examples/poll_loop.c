/* Runs the main queue inside the program's own poll loop, without dispatch_main. */
#include <dispatch/private.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>

static int jobs_left = 3; /* only the main thread touches this */

static void show_result(void *result) {
    dispatch_assert_queue(dispatch_get_main_queue());
    printf("result %d\n", *(int *)result);
    jobs_left--;
}

static void compute(void *context) {
    int *number = context;
    *number *= *number;
    dispatch_async_f(dispatch_get_main_queue(), number, show_result);
}

int main(void) {
    /* The program's other descriptors would join this one. */
    struct pollfd main_queue = { .fd = _dispatch_get_main_queue_handle_4CF(), .events = POLLIN };

    int numbers[] = { 1, 2, 3 };
    dispatch_queue_t background = dispatch_queue_create("background", DISPATCH_QUEUE_SERIAL);
    for (int i = 0; i < jobs_left; i++)
        dispatch_async_f(background, &numbers[i], compute);
    dispatch_release(background);

    while (jobs_left > 0) {
        if (poll(&main_queue, 1, -1) < 0 && errno != EINTR) {
            perror("poll");
            return 1;
        }
        if (main_queue.revents & POLLIN)
            _dispatch_main_queue_callback_4CF(NULL); /* also clears the handle */
    }
    return 0;
}
