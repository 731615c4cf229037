/* An exception that leaves any of the program's callbacks reaches std::terminate, and is current. */
#include "check.h"
#include <dispatch/private.h>
#include <pthread_workqueue.h>
#include <stdexcept>

enum { TERMINATED = 42 };

[[noreturn]] static void fail() { throw std::runtime_error("from an item"); }
static void throwing(void *) { fail(); }
static dispatch_queue_t queue() { return dispatch_queue_create("throws", nullptr); }
static dispatch_data_t data() { return dispatch_data_create("x", 1, nullptr, nullptr); }
static int file() { return memfd_create("file", 0); }
static dispatch_io_t channel() { return dispatch_io_create(DISPATCH_IO_STREAM, file(), queue(), nullptr); }

static dispatch_source_t source() {
    return dispatch_source_create(DISPATCH_SOURCE_TYPE_DATA_ADD, 0, 0, queue());
}

static void fire(dispatch_source_t source) {
    dispatch_activate(source);
    dispatch_source_merge_data(source, 1);
}

static void (*start)();

static void start_and_wait() {
    std::set_terminate([] {
        CHECK(std::current_exception());
        try {
            throw;
        } catch (const std::runtime_error &error) {
            CHECK_STR(error.what(), "from an item");
            _exit(TERMINATED);
        }
    });
    try {
        start();
    } catch (...) {
        FAIL("the exception came through the library");
    }
    sleep_ms(WAIT_LIMIT_MS);
}

#define CHECK_TERMINATES(...) do { \
    start = [] { __VA_ARGS__; }; \
    struct outcome got = outcome_of(start_and_wait); \
    if (!WIFEXITED(got.status) || WEXITSTATUS(got.status) != TERMINATED) \
        FAIL("wait status %#x and: %s", (unsigned)got.status, got.errors); \
} while (0)

static void items() {
    static dispatch_once_t once;
    CHECK_TERMINATES(dispatch_async_f(queue(), nullptr, throwing));
    CHECK_TERMINATES(dispatch_async(queue(), ^{ fail(); }));
    CHECK_TERMINATES(dispatch_sync_f(queue(), nullptr, throwing));
    CHECK_TERMINATES(dispatch_barrier_sync(queue(), ^{ fail(); }));
    CHECK_TERMINATES(dispatch_after_f(dispatch_time(0, 1000), queue(), nullptr, throwing));
    CHECK_TERMINATES(dispatch_group_notify(dispatch_group_create(), queue(), ^{ fail(); }));
    CHECK_TERMINATES(dispatch_async_f(dispatch_get_main_queue(), nullptr, throwing); dispatch_main());
    CHECK_TERMINATES(dispatch_async(queue(), dispatch_block_create(DISPATCH_BLOCK_BARRIER, ^{ fail(); })));
    CHECK_TERMINATES(dispatch_once_f(&once, nullptr, throwing));
    CHECK_TERMINATES(dispatch_apply_f(9, DISPATCH_APPLY_AUTO, nullptr, [](void *, size_t) { fail(); }));
    CHECK_TERMINATES(dispatch_apply(9, DISPATCH_APPLY_AUTO, ^(size_t) { fail(); }));
    CHECK_TERMINATES(pthread_workqueue_t pool; pthread_workqueue_create_np(&pool, nullptr);
                     pthread_workqueue_additem_np(pool, throwing, nullptr, nullptr, nullptr));
}

static void handlers() {
    CHECK_TERMINATES(auto own = source(); dispatch_source_set_event_handler_f(own, throwing); fire(own));
    CHECK_TERMINATES(auto own = source(); dispatch_source_set_event_handler(own, ^{ fail(); }); fire(own));
    CHECK_TERMINATES(dispatch_read(file(), 1, queue(), ^(dispatch_data_t, int) { fail(); }));
    CHECK_TERMINATES(dispatch_write(file(), data(), queue(), ^(dispatch_data_t, int) { fail(); }));
    CHECK_TERMINATES(dispatch_io_read(channel(), 0, 1, queue(), ^(bool, dispatch_data_t, int) { fail(); }));
    CHECK_TERMINATES(dispatch_io_write(channel(), 0, data(), queue(), ^(bool, dispatch_data_t, int) { fail(); }));
    CHECK_TERMINATES(dispatch_release(dispatch_io_create(DISPATCH_IO_STREAM, file(), queue(), ^(int) { fail(); })));
    CHECK_TERMINATES(dispatch_data_apply(data(), ^bool(dispatch_data_t, size_t, const void *, size_t) { fail(); }));
}

static void destructors() {
    static char byte;
    CHECK_TERMINATES(auto own = queue(); dispatch_set_context(own, &byte);
                     dispatch_set_finalizer_f(own, throwing); dispatch_release(own));
    CHECK_TERMINATES(auto own = queue(); dispatch_queue_set_specific(own, &byte, &byte, throwing);
                     dispatch_release(own));
    CHECK_TERMINATES(dispatch_release(dispatch_data_create_f(&byte, 1, queue(), throwing)));
}

static void an_item_can_catch_its_own() {
    __block bool caught = false;
    dispatch_queue_t own = queue();
    dispatch_sync(own, ^{
        try {
            fail();
        } catch (const std::runtime_error &) {
            caught = true;
        }
    });
    dispatch_release(own);
    CHECK(caught);
}

TEST_MAIN(CASE(items), CASE(handlers), CASE(destructors), CASE(an_item_can_catch_its_own))
