#include "common.h"

/* Apart, so that no figure depends on what the linker puts beside them. */
_Alignas(128) long guarded_count;
_Alignas(128) atomic_long atomic_count;
_Alignas(128) static dispatch_semaphore_t done;

__attribute__((constructor)) static void create_done(void) {
    done = dispatch_semaphore_create(0);
}

dispatch_queue_t global_queue(void) {
    return dispatch_get_global_queue(DISPATCH_QUEUE_PRIORITY_DEFAULT, 0);
}

dispatch_queue_t serial_queue(void) {
    return dispatch_queue_create("serial", DISPATCH_QUEUE_SERIAL);
}

dispatch_queue_t concurrent_queue(void) {
    return dispatch_queue_create("concurrent", DISPATCH_QUEUE_CONCURRENT);
}

dispatch_source_t new_source(dispatch_source_type_t type, int handle, dispatch_queue_t queue,
                             void *context, dispatch_function_t handler) {
    dispatch_source_t source = dispatch_source_create(type, handle, 0, queue);
    CHECK(source);
    dispatch_set_context(source, context);
    dispatch_source_set_event_handler_f(source, handler);
    return source;
}

void do_nothing(void *unused) {
    (void)unused;
}

void count_guarded(void *unused) {
    (void)unused;
    guarded_count++;
}

void count_atomically(void *unused) {
    (void)unused;
    atomic_fetch_add_explicit(&atomic_count, 1, memory_order_relaxed);
}

void signal_done(void *unused) {
    (void)unused;
    dispatch_semaphore_signal(done);
}

void await_done(long count) {
    while (count-- > 0)
        dispatch_semaphore_wait(done, DISPATCH_TIME_FOREVER);
}

void drain(dispatch_queue_t queue, long expected) {
    dispatch_barrier_sync_f(queue, NULL, do_nothing);
    CHECK(guarded_count == expected);
}

void join(dispatch_group_t group, long expected) {
    dispatch_group_wait(group, DISPATCH_TIME_FOREVER);
    CHECK(atomic_count == expected);
}
