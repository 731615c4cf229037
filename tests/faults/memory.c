/* With no memory, a call gives its error if it has one, and otherwise the program ends with a
 * message. Nothing hangs, crashes or goes missing. This replaces malloc, so it cannot be run under
 * a tool that does too. */
#include "dispatch/probe.h"
#include <dlfcn.h>
#include <pthread_workqueue.h>

/* The C library's function of this name. */
#define NEXT(name) ({ \
    static __typeof__(name) *_Atomic next_; \
    next_ ?: (next_ = dlsym(RTLD_NEXT, #name)); \
})

static atomic_long countdown = -1;

static bool fails(void) {
    if (countdown-- != 0) return false;
    errno = ENOMEM;
    return true;
}

void *malloc(size_t size) { return fails() ? NULL : NEXT(malloc)(size); }
void *calloc(size_t number, size_t size) { return fails() ? NULL : NEXT(calloc)(number, size); }
void *realloc(void *old, size_t size) { return fails() ? NULL : NEXT(realloc)(old, size); }

void *aligned_alloc(size_t alignment, size_t size) {
    return fails() ? NULL : NEXT(aligned_alloc)(alignment, size);
}

int posix_memalign(void **memory, size_t alignment, size_t size) {
    *memory = aligned_alloc(alignment, (size + alignment - 1) & -alignment);
    return *memory ? 0 : ENOMEM;
}

static atomic_int ran;
static long doomed;
enum { NOTHING_FAILED = 42 };

static void use_a_bit_of_everything(void) {
    static struct probe probe;
    int ends[2];
    CHECK_SYS(pipe(ends));
    countdown = doomed;
    dispatch_queue_t base = concurrent("a label that is too long to be kept inline");
    dispatch_queue_t queue = serial_on(base);
    dispatch_group_t group = dispatch_group_create();
    count_finalization(queue, &ran);
    for (int i = 0; i < 100; i++) dispatch_group_async_f(group, i % 2 ? queue : base, &ran, count);
    dispatch_group_notify_f(group, queue, &ran, count);
    dispatch_after_f(in_ms(1), queue, &ran, count);
    dispatch_sync_f(queue, &ran, count);
    dispatch_apply_f(100, global(), &ran, count_index);
    probe.action = cancel_self;
    probe_start(&probe, DISPATCH_SOURCE_TYPE_WRITE, (uintptr_t)ends[1], 0);
    dispatch_group_wait(group, DISPATCH_TIME_FOREVER);
    dispatch_release(queue);
    WAIT_FOR(ran, 204);
    WAIT_FOR(probe.cancelled, 1);
    _exit(countdown >= 0 ? NOTHING_FAILED : 0);
}

static void check_survives_or_explains(struct outcome got) {
    bool has_explained = WIFSIGNALED(got.status) && WTERMSIG(got.status) == SIGABRT &&
                         strstr(got.errors, "memory");
    if (got.status != 0 && !has_explained)
        FAIL("allocation %ld: wait status %#x and: %s", doomed, (unsigned)got.status, got.errors);
}

static void each_allocation_fails_in_turn(void) {
    CHECK_SYS(unsetenv("RUST_BACKTRACE")); /* hundreds of them would take minutes */
    for (doomed = 0;; doomed++) {
        struct outcome got = outcome_of(use_a_bit_of_everything);
        if (WIFEXITED(got.status) && WEXITSTATUS(got.status) == NOTHING_FAILED) break;
        check_survives_or_explains(got);
    }
    CHECK(doomed > 20);
}

/* Lets the heap grow by only a little, and returns the limit to restore. */
static struct rlimit limit_memory(void) {
    struct rlimit original;
    unsigned long pages;
    FILE *statm = fopen("/proc/self/statm", "r");
    CHECK(statm && fscanf(statm, "%*u %*u %*u %*u %*u %lu", &pages) == 1);
    fclose(statm);
    CHECK_SYS(getrlimit(RLIMIT_DATA, &original));
    struct rlimit tight = { pages * (rlim_t)getpagesize() + (4 << 20), original.rlim_max };
    CHECK_SYS(setrlimit(RLIMIT_DATA, &tight));
    return original;
}

/* Far more than fits, and few enough to be harmless if the limit does not bind. */
enum { TOO_MANY = 4000000 };

static void the_workqueue_refuses_items_and_runs_those_that_it_took(void) {
    static struct gate gate;
    pthread_workqueue_t queue;
    use_one_cpu();
    CHECK_EQ(pthread_workqueue_create_np(&queue, NULL), 0);
    CHECK_EQ(pthread_workqueue_additem_np(queue, spin_at_gate, &gate, NULL, NULL), 0);
    WAIT_FOR(gate.arrived, 1);
    limit_memory();
    int taken = 0, error;
    while (!(error = pthread_workqueue_additem_np(queue, count, &ran, NULL, NULL)))
        CHECK(++taken < TOO_MANY);
    CHECK_EQ(error, ENOMEM);
    open_gate(&gate);
    WAIT_FOR(ran, taken);
    CHECK_EQ(pthread_workqueue_additem_np(queue, count, &ran, NULL, NULL), 0);
    WAIT_FOR(ran, taken + 1);
}

static atomic_int taken, refused;

static void add_until_refused(void *queue) {
    limit_memory();
    while (pthread_workqueue_additem_np(queue, count, &ran, NULL, NULL) == 0) CHECK(++taken < TOO_MANY);
    refused = 1;
}

static void add_from_a_worker(void) {
    pthread_workqueue_t queue;
    use_one_cpu();
    CHECK_EQ(pthread_workqueue_create_np(&queue, NULL), 0);
    CHECK_EQ(pthread_workqueue_additem_np(queue, add_until_refused, queue, NULL, NULL), 0);
    WAIT_FOR(refused, 1);
    WAIT_FOR(ran, taken);
}

/* A worker's own line of items cannot grow without memory. */
static void a_worker_is_refused_too_or_ends_the_program(void) {
    check_survives_or_explains(outcome_of(add_from_a_worker));
}

static void fill_a_queue(void) {
    dispatch_queue_t queue = serial("full");
    dispatch_suspend(queue);
    limit_memory();
    submit(queue, TOO_MANY, never, NULL);
}

static void dispatch_async_ends_the_program(void) {
    CHECK_ABORTS(fill_a_queue, "trainshed: out of memory");
}

TEST_MAIN(
    CASE(each_allocation_fails_in_turn),
    CASE(the_workqueue_refuses_items_and_runs_those_that_it_took),
    CASE(a_worker_is_refused_too_or_ends_the_program),
    CASE(dispatch_async_ends_the_program))
