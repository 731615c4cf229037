/* dispatch_data, in its block forms. */
#include "support.h"
#include <Block.h>

static void a_destructor_block_runs_on_its_queue(void) {
    dispatch_queue_t queue = serial("destructors");
    __block int runs = 0;
    dispatch_data_t data = dispatch_data_create("abc", 3, queue, ^{
        dispatch_assert_queue(queue);
        runs++;
    });
    drain(queue);
    CHECK_EQ(runs, 0);
    dispatch_release(data);
    drain(queue);
    CHECK_EQ(runs, 1);
    dispatch_release(queue);
}

/* Language bindings treat every destructor as a block. */
static void stock_destructors_survive_a_copy(void) {
    dispatch_block_t destructor = Block_copy(DISPATCH_DATA_DESTRUCTOR_FREE);
    CHECK_EQ(destructor, DISPATCH_DATA_DESTRUCTOR_FREE);
    dispatch_release(dispatch_data_create(strdup("abc"), 3, NULL, destructor));
    Block_release(destructor);
}

static void call_a_marker(void) { DISPATCH_DATA_DESTRUCTOR_FREE(); }

static void stock_destructors_cannot_be_called(void) {
    CHECK_ABORTS(call_a_marker, "DISPATCH_DATA_DESTRUCTOR", "not to be called");
}

static void an_applier_block_visits_until_it_says_no(void) {
    dispatch_data_t once = dispatch_data_create("abc", 3, NULL, DISPATCH_DATA_DESTRUCTOR_DEFAULT);
    dispatch_data_t twice = dispatch_data_create_concat(once, once);
    for (size_t limit = 3; limit <= 9; limit += 6) {
        __block size_t seen = 0;
        bool finished = dispatch_data_apply(twice,
            ^bool(dispatch_data_t region, size_t offset, const void *bytes, size_t size) {
                CHECK(region == once && offset == seen && memcmp(bytes, "abc", size) == 0);
                return (seen += size) < limit;
            });
        CHECK_EQ(finished, limit == 9);
        CHECK_EQ(seen, finished ? 6 : 3);
    }
    dispatch_release(once);
    dispatch_release(twice);
}

TEST_MAIN(CASE(a_destructor_block_runs_on_its_queue), CASE(stock_destructors_survive_a_copy),
          CASE(stock_destructors_cannot_be_called), CASE(an_applier_block_visits_until_it_says_no))
