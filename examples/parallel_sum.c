/* Adds up 1 to 100,000,000: slices in parallel, their results on a serial queue. */
#include <dispatch/dispatch.h>
#include <inttypes.h>
#include <stdio.h>

enum { SLICES = 100, SLICE_LENGTH = 1000000 };

static uint64_t total; /* only the serial queue touches this, so it needs no lock */

static void add_to_total(void *sum) {
    total += *(uint64_t *)sum;
}

static void sum_slice(void *serial, size_t slice) {
    uint64_t sum = 0;
    for (uint64_t n = 1; n <= SLICE_LENGTH; n++)
        sum += slice * SLICE_LENGTH + n;
    dispatch_sync_f(serial, &sum, add_to_total);
}

int main(void) {
    dispatch_queue_t global = dispatch_get_global_queue(QOS_CLASS_DEFAULT, 0);
    dispatch_queue_t serial = dispatch_queue_create("total", DISPATCH_QUEUE_SERIAL);

    dispatch_apply_f(SLICES, global, serial, sum_slice);

    printf("sum = %" PRIu64 "\n", total);
    dispatch_release(serial);
    return 0;
}
