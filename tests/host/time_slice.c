/* A worker has a short time slice for as long as it is soon done with what it is woken for. */
#include "dispatch/support.h"

enum { SHORT_SLICE = 500000 };

/* In nanoseconds. It is zero before Linux 6.12. */
static uint64_t own_slice(void) {
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice;
        uint32_t priority;
        uint64_t runtime, deadline, period;
    } attributes = { 0 };
    syscall(SYS_sched_getattr, 0, &attributes, sizeof attributes, 0);
    return attributes.runtime;
}

static uint64_t default_slice;
static atomic_int ran, seen;

static void needs_slices(void) {
    default_slice = own_slice();
    if (default_slice <= SHORT_SLICE) skip_case("the kernel has no longer slice to shorten");
    if (prctl(PR_GET_SECCOMP, 0L, 0L, 0L, 0L) != 0) skip_case("slices are left alone under a seccomp filter");
}

static void note_slice(UNUSED void *context) {
    seen = (int)own_slice();
    ran++;
}

static int slice_on(dispatch_queue_t queue) {
    int goal = ran + 1;
    dispatch_async_f(queue, NULL, note_slice);
    WAIT_FOR(ran, goal);
    return seen;
}

static void quick_items_get_it_and_a_long_one_ends_it(void) {
    struct overlap overlap = { 0 };
    needs_slices();
    if (PATIENCE > 1 || RUNNING_ON_VALGRIND) skip_case("no item is quick here");
    CHECK_SYS(setenv("TRAINSHED_MAX_THREADS", "1", 1));
    CHECK_EQ(slice_on(global()), default_slice);
    WAIT_UNTIL(slice_on(global()) == SHORT_SLICE);
    dispatch_async_f(global(), &overlap, compute);
    WAIT_FOR(overlap.done, 1);
    CHECK_EQ(slice_on(global()), default_slice);
    CHECK_EQ(own_slice(), default_slice);
}

/* The monitor has the short slice, and starts the workers that a background one asks for. */
static void pass_upwards(UNUSED void *context) { dispatch_async_f(global(), NULL, note_slice); }

static void a_new_worker_does_not_inherit_it(void) {
    needs_slices();
    dispatch_async_f(dispatch_get_global_queue(QOS_CLASS_BACKGROUND, 0), NULL, pass_upwards);
    WAIT_FOR(ran, 1);
    CHECK_EQ(seen, default_slice);
}

static void background_workers_never_have_it(void) {
    needs_slices();
    for (int i = 0; i < 50; i++) CHECK_EQ(slice_on(dispatch_get_global_queue(QOS_CLASS_BACKGROUND, 0)), default_slice);
}

TEST_MAIN(
    CASE(quick_items_get_it_and_a_long_one_ends_it),
    CASE(a_new_worker_does_not_inherit_it),
    CASE(background_workers_never_have_it))
