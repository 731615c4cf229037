/* A Blocks runtime that says when it is used. It is enough for blocks that capture plain values. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct block {
    void *class;
    int flags, reserved;
    void *code;
    struct { unsigned long reserved, size; } *descriptor;
};

void *_NSConcreteGlobalBlock[32], *_NSConcreteStackBlock[32];

void *_Block_copy(const struct block *block) {
    puts("other runtime");
    return memcpy(malloc(block->descriptor->size), block, block->descriptor->size);
}

void _Block_release(struct block *block) { free(block); }
