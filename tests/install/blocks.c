/* A user's program with blocks. It never calls the Blocks runtime itself, so the
 * library has to find one that the linker had little reason to keep. */
#include <dispatch/dispatch.h>
#include <stdio.h>

static void print_later(dispatch_queue_t queue, int number) {
    dispatch_async(queue, ^{ printf("block: %d\n", number); });
}

int main(void) {
    dispatch_queue_t queue = dispatch_queue_create("blocks", DISPATCH_QUEUE_SERIAL);
    dispatch_suspend(queue);
    print_later(queue, 42);
    dispatch_resume(queue);
    dispatch_sync(queue, ^{});
    dispatch_release(queue);
    return 0;
}
