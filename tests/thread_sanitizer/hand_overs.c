/* Data that the API hands from one thread to another gets no report. In each case two threads
 * touch it, and nothing but the library orders them. */
#include "support.h"
#include <pthread_workqueue.h>
#include <trainshed.h>

/* Starting a thread orders things too, so the workers are started first. */
static void start_workers(void) {
    static struct gate gate;
    submit(global(), 8, sleep_at_gate, &gate);
    WAIT_FOR(gate.arrived, 8);
    open_gate(&gate);
    WAIT_FOR(gate.passed, 8);
}

static void to_an_item(void) {
    dispatch_queue_t queues[] = { global(), serial("serial"), concurrent("concurrent") };
    start_workers();
    for (int i = 0; i < 3; i++) {
        dispatch_group_t group = dispatch_group_create();
        touch(NULL);
        dispatch_group_async_f(group, queues[i], NULL, touch);
        dispatch_group_wait(group, DISPATCH_TIME_FOREVER);
    }
}

static void receive(void *message) {
    CHECK_EQ(*(long *)message, 1);
    step();
}

static void to_a_delayed_item(void) {
    start_workers();
    /* So does setting up the first timer. */
    dispatch_after_f(in_ms(1), global(), NULL, look);
    await_step(1);
    static long message;
    message = 1;
    dispatch_after_f(in_ms(5), global(), &message, receive);
    await_step(2);
}

static void to_a_workqueue_item(void) {
    pthread_workqueue_t queue;
    start_workers();
    CHECK_EQ(pthread_workqueue_create_np(&queue, NULL), 0);
    touch(NULL);
    CHECK_EQ(pthread_workqueue_additem_np(queue, touch, NULL, NULL, NULL), 0);
    await_step(2);
}

static void along_a_serial_queue(void) {
    dispatch_queue_t queue = serial("serial");
    after_step(1, touch_in_sync, queue);
    dispatch_async_f(queue, NULL, touch);
    await_step(2);
    touch_in_sync(queue);
}

static void between_queues_with_a_serial_target(void) {
    dispatch_queue_t target = serial("target");
    after_step(1, touch_in_sync, concurrent_on(target));
    dispatch_async_f(serial_on(target), NULL, touch);
    await_step(2);
}

static void between_readers_and_barriers(void) {
    dispatch_queue_t queue = concurrent("concurrent");
    after_step(1, touch_in_barrier, queue);
    after_step(2, look_in_sync, queue);
    dispatch_async_f(queue, NULL, look);
    await_step(3);
}

static void through_a_resume(void) {
    dispatch_queue_t queue = serial("suspended");
    start_workers();
    dispatch_suspend(queue);
    dispatch_async_f(queue, NULL, touch);
    touch(NULL);
    dispatch_resume(queue);
    await_step(2);
}

static void visit_the_main_queue(UNUSED void *context) {
    touch(NULL);
    touch_in_sync(dispatch_get_main_queue());
    touch(NULL);
    exit(0);
}

static void to_the_main_queue_and_back(void) {
    after_step(0, visit_the_main_queue, NULL);
    dispatch_main();
}

static void touch_and_leave(void *group) {
    touch(NULL);
    dispatch_group_leave(group);
    step();
}

static void to_a_late_notifier(void) {
    dispatch_group_t group = dispatch_group_create();
    dispatch_group_enter(group);
    after_step(0, touch_and_leave, group);
    await_step(2);
    dispatch_group_notify_f(group, global(), NULL, touch);
    await_step(3);
}

static void touch_and_signal(void *semaphore) {
    touch(NULL);
    dispatch_semaphore_signal(semaphore);
    step();
}

static void through_a_semaphore(void) {
    dispatch_semaphore_t semaphore = dispatch_semaphore_create(0);
    after_step(0, touch_and_signal, semaphore);
    dispatch_semaphore_wait(semaphore, DISPATCH_TIME_FOREVER);
    touch(NULL);
    after_step(0, touch_and_signal, semaphore);
    await_step(5);
    CHECK_EQ(dispatch_semaphore_wait(semaphore, DISPATCH_TIME_NOW), 0);
    touch(NULL);
}

static void initialise_and_look(UNUSED void *context) {
    static dispatch_once_t once;
    dispatch_once_f(&once, NULL, touch);
    look(NULL);
}

static void from_once(void) {
    after_step(2, initialise_and_look, NULL);
    initialise_and_look(NULL);
    await_step(3);
}

/* Each index waits for the other, so one of them runs on a helper. */
static void double_cell(void *cells, size_t index) {
    static atomic_int arrived;
    int earlier = atomic_fetch_add_explicit(&arrived, 1, memory_order_relaxed);
    if (cpu_count() > 1) WAIT_FOR(atomic_load_explicit(&arrived, memory_order_relaxed), (earlier | 1) + 1);
    ((long *)cells)[index] *= 2;
}

static void into_and_out_of_apply(void) {
    for (long round = 0; round < 20; round++) {
        long cells[2] = { round, round };
        dispatch_apply_f(2, global(), cells, double_cell);
        CHECK_EQ(cells[0] + cells[1], 4 * round);
    }
}

static void touch_and_meet(void *barrier) {
    touch(NULL);
    trainshed_barrier_wait(barrier);
}

static void across_a_barrier(void) {
    trainshed_barrier_t barrier;
    CHECK_EQ(trainshed_barrier_create(&barrier, 2), 0);
    after_step(0, touch_and_meet, barrier);
    trainshed_barrier_wait(barrier);
    touch(NULL);
}

static void to_the_handlers_of_a_source(void) {
    dispatch_source_t source = dispatch_source_create(DISPATCH_SOURCE_TYPE_TIMER, 0, 0, global());
    start_workers();
    dispatch_source_set_event_handler_f(source, touch);
    dispatch_source_set_cancel_handler_f(source, touch);
    dispatch_source_set_timer(source, in_ms(5), DISPATCH_TIME_FOREVER, 0);
    touch(NULL);
    dispatch_activate(source);
    await_step(2);
    dispatch_source_cancel(source);
    await_step(3);
}

static void touch_and_release(void *object) {
    touch(NULL);
    dispatch_release(object);
    step();
}

static void to_a_finalizer(void) {
    dispatch_semaphore_t object = dispatch_semaphore_create(0);
    dispatch_set_context(object, &steps);
    dispatch_set_finalizer_f(object, touch);
    dispatch_retain(object);
    after_step(0, touch_and_release, object);
    await_step(2);
    dispatch_release(object);
    await_step(3);
}

TEST_MAIN(
    CASE(to_an_item),
    CASE(to_a_delayed_item),
    CASE(to_a_workqueue_item),
    CASE(along_a_serial_queue),
    CASE(between_queues_with_a_serial_target),
    CASE(between_readers_and_barriers),
    CASE(through_a_resume),
    CASE(to_the_main_queue_and_back),
    CASE(to_a_late_notifier),
    CASE(through_a_semaphore),
    CASE(from_once),
    CASE(into_and_out_of_apply),
    CASE(across_a_barrier),
    CASE(to_the_handlers_of_a_source),
    CASE(to_a_finalizer))
