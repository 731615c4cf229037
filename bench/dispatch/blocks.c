/* The block forms, which add a copy to the heap and a call through the runtime. */
#include "common.h"

#include <Block.h>

/* The time for each item that `submit` gives to a serial queue. */
static double time_serial(long items, void (^submit)(dispatch_queue_t, long)) {
    dispatch_queue_t queue = serial_queue();
    double start = now_ns();
    for (long i = 0; i < items; i++)
        submit(queue, i);
    drain(queue, items);
    return (now_ns() - start) / items;
}

WORKLOAD(block_async, "ns/item") {
    return time_serial(scaled(1000000), ^(dispatch_queue_t queue, long turn) {
        dispatch_async(queue, ^{ CHECK(guarded_count++ == turn); });
    });
}

WORKLOAD(block_sync, "ns/call") {
    return time_serial(scaled(10000000), ^(dispatch_queue_t queue, long turn) {
        dispatch_sync(queue, ^{ CHECK(guarded_count++ == turn); });
    });
}

WORKLOAD(block_object, "ns/item") {
    return time_serial(scaled(200000), ^(dispatch_queue_t queue, long turn) {
        dispatch_block_t block = dispatch_block_create(0, ^{ CHECK(guarded_count++ == turn); });
        dispatch_async(queue, block);
        Block_release(block);
    });
}

WORKLOAD(block_group, "ns/item") {
    dispatch_group_t group = dispatch_group_create();
    long items = scaled(500000);
    double start = now_ns();
    for (long i = 0; i < items; i++)
        dispatch_group_async(group, global_queue(), ^{ atomic_count += i; });
    join(group, items * (items - 1) / 2);
    return (now_ns() - start) / items;
}
