/* Built as a position-dependent program, which gets its own copy of each exported variable. */
#include "support.h"

extern const char __executable_start[], _end[];

#define CHECK_COPIED(address) \
    CHECK((uintptr_t)(address) >= (uintptr_t)__executable_start && \
          (uintptr_t)(address) < (uintptr_t)_end)

static void leave(UNUSED void *context) {
    CHECK_EQ(dispatch_get_current_queue(), dispatch_get_main_queue());
    exit(0);
}

static void the_main_queue(void) {
    CHECK_COPIED(dispatch_get_main_queue());
    dispatch_async_f(dispatch_get_main_queue(), NULL, leave);
    dispatch_main();
}

static void the_concurrent_attribute(void) {
    CHECK_COPIED(DISPATCH_QUEUE_CONCURRENT);
    static struct gate gate;
    dispatch_queue_t queue = dispatch_queue_create("copied", DISPATCH_QUEUE_CONCURRENT_INACTIVE);
    dispatch_activate(queue);
    submit(queue, 2, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, 2);
    open_gate(&gate);
    dispatch_release(queue);
}

static void the_empty_data(void) {
    CHECK_COPIED(dispatch_data_empty);
    CHECK_EQ(dispatch_data_create_concat(dispatch_data_empty, dispatch_data_empty),
             dispatch_data_empty);
}

static void the_stock_destructors(void) {
    CHECK_COPIED(&DISPATCH_DATA_DESTRUCTOR_FREE);
    CHECK_COPIED(&DISPATCH_DATA_DESTRUCTOR_MUNMAP);
    dispatch_release(dispatch_data_create_f(strdup("a"), 1, NULL, DISPATCH_DATA_DESTRUCTOR_FREE));
    void *page = mmap(NULL, 1, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    dispatch_release(dispatch_data_create_f(page, 1, NULL, DISPATCH_DATA_DESTRUCTOR_MUNMAP));
    unsigned char resident;
    CHECK(mincore(page, 1, &resident) == -1 && errno == ENOMEM);
}

static void check_type(dispatch_source_type_t type, uintptr_t handle, uintptr_t mask) {
    CHECK_COPIED(type);
    dispatch_source_t source = dispatch_source_create(type, handle, mask, NULL);
    CHECK(source);
    dispatch_source_cancel(source);
    dispatch_activate(source);
    dispatch_release(source);
}

static void the_source_types(void) {
    needs_system_call(SYS_pidfd_open);
    check_type(DISPATCH_SOURCE_TYPE_DATA_ADD, 0, 0);
    check_type(DISPATCH_SOURCE_TYPE_DATA_OR, 0, 0);
    check_type(DISPATCH_SOURCE_TYPE_DATA_REPLACE, 0, 0);
    check_type(DISPATCH_SOURCE_TYPE_MEMORYPRESSURE, 0, DISPATCH_MEMORYPRESSURE_WARN);
    check_type(DISPATCH_SOURCE_TYPE_PROC, getpid(), DISPATCH_PROC_EXIT);
    check_type(DISPATCH_SOURCE_TYPE_READ, STDERR_FILENO, 0);
    check_type(DISPATCH_SOURCE_TYPE_SIGNAL, SIGUSR1, 0);
    check_type(DISPATCH_SOURCE_TYPE_TIMER, 0, 0);
    check_type(DISPATCH_SOURCE_TYPE_VNODE, STDERR_FILENO, DISPATCH_VNODE_WRITE);
    check_type(DISPATCH_SOURCE_TYPE_WRITE, STDERR_FILENO, 0);
}

TEST_MAIN(CASE(the_main_queue), CASE(the_concurrent_attribute), CASE(the_empty_data),
          CASE(the_stock_destructors), CASE(the_source_types))
