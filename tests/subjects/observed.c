/* Programs for crates/xtask/tests/c/debugging.rs to trace or to debug. The argument names one. */
#include "dispatch/support.h"
#include <pthread_workqueue.h>

static atomic_int ran;

static void nap(UNUSED void *context) { sleep_ms(20); }

static void every_way_to_run(void) {
    pthread_workqueue_t workqueue;
    dispatch_queue_t line = serial("line");
    dispatch_suspend(line);
    dispatch_async_f(line, NULL, nap);
    dispatch_async_f(line, serial("nested"), drain);
    dispatch_resume(line);
    drain(line);
    dispatch_after_f(in_ms(1), serial("delayed"), &ran, count);
    dispatch_source_t source = dispatch_source_create(DISPATCH_SOURCE_TYPE_DATA_OR, 0, 0, serial("handler"));
    dispatch_set_context(source, &ran);
    dispatch_source_set_event_handler_f(source, count);
    dispatch_activate(source);
    dispatch_source_merge_data(source, 1);
    CHECK_EQ(pthread_workqueue_create_np(&workqueue, NULL), 0);
    CHECK_EQ(pthread_workqueue_additem_np(workqueue, count, &ran, NULL, NULL), 0);
    WAIT_FOR(ran, 3);
    printf("%d\n", getpid());
    dispatch_release(line);
}

static void run_on(const char *label) {
    dispatch_queue_t queue = serial(label);
    drain(queue);
    dispatch_release(queue);
}

static void every_byte_in_a_label(void) {
    static char huge[200000];
    CHECK_SYS(prctl(PR_SET_NAME, "\"\\\n\xff"));
    for (int byte = 1; byte < 256; byte++) run_on((char[]){ '<', (char)byte, '>', '\0' });
    run_on("é\U0001F682\"},{\"");
    run_on(memset(huge, '\\', sizeof huge - 1));
}

static long resident_kib(void) {
    struct rusage usage;
    CHECK_SYS(getrusage(RUSAGE_SELF, &usage));
    return usage.ru_maxrss;
}

static void run_many(int items) {
    dispatch_queue_t queue = serial("many");
    for (int done = 0; done < items; done += 100) {
        submit(queue, 99, nothing, NULL);
        drain(queue);
    }
    dispatch_release(queue);
}

/* Prints by how many KiB the process grew. */
static void many_items(void) {
    run_many(10000);
    long before = resident_kib();
    run_many(200000);
    printf("%ld\n", resident_kib() - before);
}

static void a_few_items(void) { run_many(3000); }

static void a_limit_on_the_file_size(void) {
    CHECK_SYS(setrlimit(RLIMIT_FSIZE, &((struct rlimit){ 100000, 100000 })));
    a_few_items();
}

/* The write that fails is the main thread's, which does not block SIGPIPE. */
static void a_reader_that_leaves(void) {
    int ends[2];
    char path[32];
    CHECK_SYS(pipe(ends));
    snprintf(path, sizeof path, "/dev/fd/%d", ends[1]);
    CHECK_SYS(setenv("TRAINSHED_TRACE", path, 1));
    signal(SIGPIPE, SIG_DFL);
    run_on("read");
    CHECK_SYS(close(ends[0]));
    for (int i = 0; i < 3000; i++) run_on("unread");
}

static void run_in_the_child(void) { run_on("child"); }

static void a_fork(void) {
    run_on("before");
    CHECK_EQ(run_in_child(run_in_the_child, STDERR_FILENO), 0);
    run_on("after");
}

static void exit_in_mid_flight(void) {
    for (int i = 0; i < 4; i++) resubmit(serial("endless"));
    sleep_ms(30);
}

static struct gate gate;

/* The only worker never comes back to the library. */
static void a_hang(void) {
    dispatch_queue_t queue = serial("stuck");
    occupy(queue, &gate);
    for (;;) pause();
}

static void *interrupt_soon(UNUSED void *context) {
    WAIT_UNTIL(thread_stat_has(getpid(), ") S "));
    sleep_ms(100);
    syscall(SYS_tgkill, getpid(), getpid(), SIGINT);
    return NULL;
}

/* As if its user had pressed Ctrl-C in the debugger. */
static void a_hang_that_is_interrupted(void) {
    pthread_t thread;
    dispatch_queue_t queue = serial("stuck");
    occupy(queue, &gate);
    CHECK_EQ(pthread_create(&thread, NULL, interrupt_soon, NULL), 0);
    drain(queue);
}

TEST_MAIN(
    CASE(every_way_to_run),
    CASE(every_byte_in_a_label),
    CASE(many_items),
    CASE(a_few_items),
    CASE(a_limit_on_the_file_size),
    CASE(a_reader_that_leaves),
    CASE(a_fork),
    CASE(exit_in_mid_flight),
    CASE(a_hang),
    CASE(a_hang_that_is_interrupted))
