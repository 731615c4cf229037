/* Blocks that are copied on one thread and freed on another get no report. */
#include "support.h"
#include <Block.h>

static void a_shared_block_is_freed_by_its_last_user(void) {
    dispatch_group_t group = dispatch_group_create();
    for (long round = 0; round < 500; round++) {
        dispatch_block_t block = Block_copy(^{ CHECK(round >= 0); });
        dispatch_queue_t gate = concurrent("gate");
        dispatch_suspend(gate);
        for (int i = 0; i < 8; i++) dispatch_group_async(group, gate, block);
        Block_release(block);
        dispatch_resume(gate);
        dispatch_release(gate);
    }
    dispatch_group_wait(group, DISPATCH_TIME_FOREVER);
}

static void a_block_variable_comes_back(void) {
    for (int round = 0; round < 500; round++) {
        __block int result = 0;
        dispatch_block_t item = dispatch_block_create(0, ^{ result = round; });
        dispatch_async(global(), item);
        CHECK_EQ(dispatch_block_wait(item, DISPATCH_TIME_FOREVER), 0);
        CHECK_EQ(result, round);
        Block_release(item);
    }
}

TEST_MAIN(CASE(a_shared_block_is_freed_by_its_last_user), CASE(a_block_variable_comes_back))
