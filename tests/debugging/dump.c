/* What `trainshed_dump` says. */
#include "stress/play.h"
#include "dispatch/probe.h"

static char text[1 << 16];

static const char *dump(void) {
    int file = memfd_create("dump", 0);
    CHECK_EQ(trainshed_dump(file), 0);
    ssize_t length = pread(file, text, sizeof text - 1, 0);
    CHECK(length > 0);
    text[length] = '\0';
    close(file);
    return text;
}

/* Threads may still be on their way to the state that is expected. */
#define WAIT_FOR_TEXT(...) do { \
    char expected[256]; \
    snprintf(expected, sizeof expected, __VA_ARGS__); \
    WAIT_OR_FAIL(strstr(dump(), expected), "no '%s' in:\n%s", expected, text); \
} while (0)

static void it_starts_nothing(void) {
    WAIT_FOR_TEXT("pool: not started\nqueues: 0 with work or held back, 0 idle\nsources: 0\n");
    CHECK_EQ(worker_count(), 0);
}

static void a_bad_descriptor_gives_its_error(void) {
    CHECK_EQ(trainshed_dump(-1), EBADF);
    CHECK_EQ(trainshed_dump(open("/dev/null", O_RDONLY)), EBADF);
    CHECK_EQ(trainshed_dump(open("/dev/full", O_WRONLY)), ENOSPC);
}

static struct gate gate;

static struct item_start { dispatch_function_t work; void *context; atomic_int thread; } starting;

static void announce_and_work(UNUSED void *context) {
    dispatch_function_t work = starting.work;
    void *argument = starting.context;
    starting.thread = gettid();
    work(argument);
}

/* Returns the thread that runs it. */
static int start_item(dispatch_queue_t queue, dispatch_function_t work, void *context) {
    starting = (struct item_start){ work, context, 0 };
    dispatch_async_f(queue, NULL, announce_and_work);
    WAIT_UNTIL(starting.thread);
    return starting.thread;
}

static void wait_for_ever(UNUSED void *context) {
    dispatch_semaphore_wait(dispatch_semaphore_create(0), DISPATCH_TIME_FOREVER);
}

static void each_worker_has_its_state_and_its_queue(void) {
    int sleeper = start_item(serial("sleeps"), sleep_at_gate, &gate);
    int waiter = start_item(concurrent("waits"), wait_for_ever, NULL);
    int spinner = start_item(global(), spin_at_gate, &gate);
    WAIT_FOR_TEXT("worker %d: blocked, on queue \"sleeps\"\n", sleeper);
    WAIT_FOR_TEXT("worker %d: blocked in a library wait, on queue \"waits\"\n", waiter);
    WAIT_FOR_TEXT("worker %d: running, on global queue (Default)\n", spinner);
    WAIT_FOR_TEXT(" blocked, and not counted against the target\n");
    open_gate(&gate);
    WAIT_FOR_TEXT("worker %d: idle\n", spinner);
}

static void a_worker_comes_back_from_a_child_to_its_target(void) {
    dispatch_queue_t target = serial("target");
    dispatch_suspend(target);
    dispatch_async_f(serial_on(target), NULL, nothing);
    dispatch_async_f(target, &gate, sleep_at_gate);
    dispatch_resume(target);
    WAIT_FOR_TEXT("blocked, on queue \"target\"\n");
}

static void queues_show_their_backlog_and_what_holds_them_up(void) {
    dispatch_queue_t busy = serial("busy"), readers = concurrent("readers"), paused = serial("a\nb");
    dispatch_queue_t unstarted = dispatch_queue_create("new", DISPATCH_QUEUE_SERIAL_INACTIVE);
    dispatch_queue_t idle = serial("idle");
    int holder = start_item(busy, sleep_at_gate, &gate);
    submit(busy, 3, nothing, NULL);
    submit(serial_on(busy), 5, nothing, NULL);
    occupy(readers, &gate);
    dispatch_barrier_async_f(readers, NULL, nothing);
    dispatch_suspend(paused), dispatch_suspend(paused);
    submit(unstarted, 1, nothing, NULL);
    WAIT_FOR_TEXT("queues: 5 with work or held back, 1 idle\n");
    WAIT_FOR_TEXT("queue \"busy\": 4 waiting, held by thread %d\n", holder);
    WAIT_FOR_TEXT("queue \"serial child\": 5 waiting, scheduled, runs on queue \"busy\"\n");
    WAIT_FOR_TEXT("queue \"readers\": 1 waiting, 1 started, the next item waits for those\n");
    WAIT_FOR_TEXT("queue \"a\\nb\": 0 waiting, suspended 2 times\n");
    WAIT_FOR_TEXT("queue \"new\": 1 waiting, inactive\n");
    dispatch_release(idle);
    WAIT_FOR_TEXT("held back, 0 idle\n");
}

static void the_pool_shows_its_backlog_and_why_it_does_not_grow(void) {
    use_one_cpu();
    CHECK_SYS(setenv("TRAINSHED_MAX_THREADS", "1", 1));
    start_item(global(), spin_at_gate, &gate);
    submit(dispatch_get_global_queue(QOS_CLASS_UTILITY, 0), 7, nothing, NULL);
    WAIT_FOR_TEXT("pool: 1 workers, cap 1\n");
    WAIT_FOR_TEXT("it cannot grow: the cap is TRAINSHED_MAX_THREADS\n");
    WAIT_FOR_TEXT("target: 1 running (affinity 1 CPUs");
    WAIT_FOR_TEXT("backlog (Utility): 7 waiting\n");
}

static void sync_onto(void *queue) { dispatch_sync_f(queue, NULL, nothing); }

static void a_thread_that_is_stuck_in_sync_is_listed(void) {
    dispatch_queue_t wanted = serial("wanted");
    occupy(wanted, &gate);
    int waiter = start_item(serial("held"), sync_onto, wanted);
    WAIT_FOR_TEXT("thread %d waits for queue \"wanted\" in sync, holding queue \"held\"\n", waiter);
    open_gate(&gate);
    WAIT_UNTIL(!strstr(dump(), "in sync"));
}

static void sources_show_what_they_watch_and_their_state(void) {
    static struct probe reader, timer;
    int ends[2];
    CHECK_SYS(pipe(ends));
    dispatch_queue_t queue = serial("handlers");
    probe_create(&reader, DISPATCH_SOURCE_TYPE_READ, (uintptr_t)ends[0], 0, queue);
    probe_create(&timer, DISPATCH_SOURCE_TYPE_TIMER, 0, 0, queue);
    probe_activate(&reader);
    WAIT_FOR_TEXT("sources: 2\n");
    WAIT_FOR_TEXT("timer source on queue \"handlers\": inactive\n");
    WAIT_FOR_TEXT("read source for descriptor %d on queue \"handlers\": watching\n", ends[0]);
    occupy(queue, &gate);
    CHECK_EQ(write(ends[1], "", 1), 1);
    WAIT_FOR_TEXT("watching, waiting for its queue\n");
    dispatch_source_cancel(reader.source);
    dispatch_release(reader.source);
    open_gate(&gate);
    WAIT_FOR_TEXT("sources: 1\n");
}

static atomic_int dumps;

static void keep_dumping(UNUSED void *context) {
    int nowhere = open("/dev/null", O_WRONLY);
    for (;; dumps++) {
        CHECK_EQ(trainshed_dump(nowhere), 0);
        sleep_us(100);
    }
}

static void check_there_were_dumps(void) { CHECK(dumps > 1); }

static void it_is_safe_at_any_moment(void) {
    static struct thread dumper;
    start_thread(&dumper, keep_dumping, NULL);
    play(30000, 8000, check_there_were_dumps);
}

TEST_MAIN(
    CASE(it_starts_nothing),
    CASE(a_bad_descriptor_gives_its_error),
    CASE(each_worker_has_its_state_and_its_queue),
    CASE(a_worker_comes_back_from_a_child_to_its_target),
    CASE(queues_show_their_backlog_and_what_holds_them_up),
    CASE(the_pool_shows_its_backlog_and_why_it_does_not_grow),
    CASE(a_thread_that_is_stuck_in_sync_is_listed),
    CASE(sources_show_what_they_watch_and_their_state),
    CASE(it_is_safe_at_any_moment))
