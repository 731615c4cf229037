/* A user's program with blocks, which links no Blocks runtime. */
#include <Block.h>
#include <dispatch/dispatch.h>
#include <stdio.h>

static void print_later(dispatch_queue_t queue, int number) {
    dispatch_block_t print = Block_copy(^{ printf("block: %d\n", number); });
    dispatch_async(queue, print);
    Block_release(print);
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
