/* dispatch_sync and dispatch_async_and_wait. */
#include "support.h"

static struct gate gate;
static dispatch_queue_t queue;

static void runs_on_the_caller_on_every_kind_of_queue(void) {
    dispatch_queue_t queues[] = {
        global(), serial("serial"), concurrent("concurrent"),
        serial_on(serial("base")), concurrent_on(serial_on(concurrent("base"))),
    };
    for (size_t i = 0; i < COUNT_OF(queues); i++) {
        atomic_int plain = 0, barrier = 0;
        dispatch_sync_f(queues[i], &plain, store_thread_id);
        dispatch_barrier_sync_f(queues[i], &barrier, store_thread_id);
        CHECK_EQ(plain, gettid());
        CHECK_EQ(barrier, gettid());
    }
}

struct caller {
    int id;
    char *letter;
};

static void note_on_caller(void *context) {
    struct caller *caller = context;
    CHECK_EQ(gettid(), caller->id);
    note(caller->letter);
}

static void sync_note(void *letter) {
    dispatch_sync_f(queue, &(struct caller){ gettid(), letter }, note_on_caller);
}

static void check_waiters_keep_their_place(dispatch_queue_t busy) {
    struct thread first, second;
    occupy(busy, &gate);
    dispatch_async_f(queue, "a", note);
    start_blocked_thread(&first, sync_note, "b");
    dispatch_async_f(queue, "c", note);
    start_blocked_thread(&second, sync_note, "d");
    dispatch_async_f(queue, "e", note);
    open_gate(&gate);
    WAIT_FOR_TRACE("abcde");
    join_thread(&first);
    join_thread(&second);
}

static void waiters_keep_their_place_and_their_thread(void) {
    queue = serial("busy");
    check_waiters_keep_their_place(queue);
}

static void so_they_do_behind_a_busy_target(void) {
    dispatch_queue_t target = serial("busy");
    queue = serial_on(target);
    check_waiters_keep_their_place(target);
}

static void waits_for_a_suspended_queue(void) {
    struct thread caller;
    queue = serial("suspended");
    dispatch_suspend(queue);
    start_blocked_thread(&caller, sync_note, "b");
    note("a");
    dispatch_resume(queue);
    join_thread(&caller);
    CHECK_STR(trace, "ab");
}

static void nest(void *depth) {
    if (!depth) {
        note("a");
        return;
    }
    dispatch_queue_t inner = serial("inner");
    dispatch_sync_f(inner, (void *)((uintptr_t)depth - 1), nest);
    dispatch_release(inner);
}

static void nests_across_queues(void) {
    nest((void *)100);
    CHECK_STR(trace, "a");
}

static void a_concurrent_queue_can_be_entered_again(void) {
    queue = concurrent("shared");
    dispatch_sync_f(queue, "a", sync_note);
    dispatch_async_f(queue, "b", sync_note);
    WAIT_FOR_TRACE("ab");
    queue = global();
    dispatch_sync_f(queue, "c", sync_note);
    CHECK_STR(trace, "abc");
}

static void more_waiting_workers_than_cpus_do_not_stall_the_queue(void) {
    queue = serial_on(global());
    dispatch_suspend(queue);
    submit(global(), 40, sync_note, "s");
    CHECK_STAYS(trace_length, 0);
    dispatch_resume(queue);
    WAIT_FOR(trace_length, 40);
}

static void async_and_wait_takes_its_turn_and_waits(void) {
    static struct overlap overlap;
    queue = serial("serial");
    submit(queue, 10, doze, &overlap);
    dispatch_async_and_wait_f(queue, &overlap, doze);
    CHECK_EQ(overlap.done, 11);
    CHECK_EQ(overlap.peak, 1);

    queue = concurrent("concurrent");
    submit(queue, 10, doze, &overlap);
    dispatch_barrier_async_and_wait_f(queue, &overlap, doze);
    CHECK_EQ(overlap.done, 22);
    dispatch_async_and_wait_f(queue, queue, assert_on);
}

enum { HAMMERS = 4, BLOWS = 20000 };
static long blows;

static void strike(void *own) { blows++, ++*(int *)own; }

/* Every so often an asynchronous item of its own has to run before the thread's next call. */
static void hammer(UNUSED void *context) {
    for (int own = 0, sent = 1; sent <= BLOWS; sent++) {
        if (sent % 1000 == 1) {
            dispatch_async_f(queue, &own, strike);
        } else {
            dispatch_sync_f(queue, &own, strike);
            CHECK_EQ(own, sent);
        }
    }
}

/* The threads begin in line, so they form a convoy and then back off. */
static void threads_in_a_convoy_exclude_each_other_and_keep_their_own_order(void) {
    static struct thread threads[HAMMERS];
    queue = serial("lock");
    dispatch_suspend(queue);
    for (int i = 0; i < HAMMERS; i++) start_blocked_thread(&threads[i], hammer, NULL);
    dispatch_resume(queue);
    for (int i = 0; i < HAMMERS; i++) join_thread(&threads[i]);
    CHECK_EQ(blows, HAMMERS * BLOWS);
}

TEST_MAIN(
    CASE(runs_on_the_caller_on_every_kind_of_queue),
    CASE(waiters_keep_their_place_and_their_thread),
    CASE(so_they_do_behind_a_busy_target),
    CASE(waits_for_a_suspended_queue),
    CASE(nests_across_queues),
    CASE(a_concurrent_queue_can_be_entered_again),
    CASE(more_waiting_workers_than_cpus_do_not_stall_the_queue),
    CASE(async_and_wait_takes_its_turn_and_waits),
    CASE(threads_in_a_convoy_exclude_each_other_and_keep_their_own_order))
