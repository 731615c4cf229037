// The library's own Blocks runtime.
#include "check.h"
#include <Block.h>
#include <dispatch/private.h>

static atomic_int alive;
static bool copies_throw;

struct Counted {
    int value = 0;
    Counted() { alive++; }
    Counted(const Counted &other) : value(other.value) {
        if (copies_throw) throw 1;
        alive++;
    }
    ~Counted() { alive--; }
};

typedef int (^getter)(void);

static getter counter_from(int start) {
    __block Counted counter;
    counter.value = start;
    getter next = ^{ return counter.value++; };
    return Block_copy(^{ return next(); });
}

static void captures_outlive_their_scope_until_the_last_release(void) {
    getter next = counter_from(5);
    CHECK_EQ(Block_copy(next), next);
    Block_release(next);
    CHECK(next() == 5 && next() == 6 && alive == 1);
    Block_release(next);
    CHECK_EQ(alive, 0);
}

static void a_variable_is_shared_by_its_scope_and_its_blocks(void) {
    {
        __block Counted shared;
        dispatch_block_t add = Block_copy(^{ shared.value += 1; });
        getter get = Block_copy(^{ return shared.value; });
        shared.value = 10;
        add();
        CHECK_EQ(get(), 11);
        Block_release(add);
        Block_release(get);
        CHECK_EQ(shared.value, 11);
    }
    CHECK_EQ(alive, 0);
}

static void constant_and_null_blocks_need_no_copy(void) {
    getter constant = ^{ return 7; }, null = nullptr;
    CHECK_EQ(Block_copy(constant), constant);
    Block_release(constant);
    CHECK_EQ(Block_copy(null), 0);
    Block_release(null);
    getter holder = Block_copy(^{ return null ? 0 : constant(); });
    CHECK_EQ(holder(), 7);
    Block_release(holder);
}

static void counts_are_atomic_and_go_past_sixteen_bits(void) {
    getter next = counter_from(0);
    dispatch_apply(100000, DISPATCH_APPLY_AUTO, ^(size_t) { (void)Block_copy(next); });
    dispatch_apply(100000, DISPATCH_APPLY_AUTO, ^(size_t) { Block_release(next); });
    CHECK_EQ(alive, 1);
    Block_release(next);
    CHECK_EQ(alive, 0);
}

// The references are taken as a copy helper takes them, which spares millions of blocks.
static void a_variable_with_too_many_references_is_kept_for_good(void) {
    constexpr int IS_VARIABLE = 8, REFERENCES = (1 << 23) + 10;
    struct Layout {
        void *type;
        int flags, reserved;
        void *code, *descriptor, *variable;
    };
    static void *variable;
    __block int value = 1;
    getter next = Block_copy(^{ return ++value; });
    void *captured = ((Layout *)(void *)next)->variable;
    for (int i = 0; i < REFERENCES; i++) _Block_object_assign(&variable, captured, IS_VARIABLE);
    for (int i = 0; i < REFERENCES; i++) _Block_object_dispose(variable, IS_VARIABLE);
    CHECK_EQ(next(), 2);
    Block_release(next);
    CHECK_EQ(value, 2);
}

static void a_copy_constructor_may_throw(void) {
    Counted captured;
    getter get = ^{ return captured.value; };
    copies_throw = true;
    try {
        (void)Block_copy(get);
        FAIL("the copy did not throw");
    } catch (int) {
    }
}

static void a_block_object_is_ranked_on_a_workloop(void) {
    __block int order = 0;
    dispatch_workloop_t loop = dispatch_workloop_create_inactive(nullptr);
    dispatch_block_t urgent = dispatch_block_create_with_qos_class(DISPATCH_BLOCK_ENFORCE_QOS_CLASS,
        QOS_CLASS_USER_INITIATED, 0, ^{ order = order * 10 + 1; });
    dispatch_async(loop, ^{ order = order * 10 + 2; });
    dispatch_async(loop, urgent);
    Block_release(urgent);
    dispatch_activate(loop);
    dispatch_async_and_wait(loop, ^{ CHECK_EQ(order, 12); });
    dispatch_release(loop);
}

TEST_MAIN(
    CASE(captures_outlive_their_scope_until_the_last_release),
    CASE(a_variable_is_shared_by_its_scope_and_its_blocks),
    CASE(constant_and_null_blocks_need_no_copy),
    CASE(counts_are_atomic_and_go_past_sixteen_bits),
    CASE(a_variable_with_too_many_references_is_kept_for_good),
    CASE(a_copy_constructor_may_throw),
    CASE(a_block_object_is_ranked_on_a_workloop))
