/* The pool follows its cgroup's CPU quota and cpuset, also when they change. */
#include "machine.h"
#include "faults/seccomp.h"
#include <trainshed.h>

#define ONE_CPU "10000 10000"
#define TWO_CPUS "20000 10000"

struct batch {
    struct overlap overlap;
    atomic_uint cpus; /* a bit for each one that an item ended on */
};

static void compute_and_note_cpu(void *context) {
    struct batch *batch = context;
    compute(&batch->overlap);
    batch->cpus |= 1u << sched_getcpu();
}

/* Runs items that only compute, and says whether so many ran at once, on so many CPUs or more. */
static bool items_run_abreast(int width) {
    struct batch batch = { 0 };
    dispatch_group_t group = dispatch_group_create();
    for (int i = 0; i < 16; i++) dispatch_group_async_f(group, global(), &batch, compute_and_note_cpu);
    CHECK_EQ(dispatch_group_wait(group, in_ms(WAIT_LIMIT_MS)), 0);
    dispatch_release(group);
    return batch.overlap.peak == width && __builtin_popcount(batch.cpus) >= width;
}

static void check_follows(const char *file, const char *first, int first_width, const char *second,
                          int second_width) {
    struct cgroup group = enter_new_cgroup();
    set(&group, file, first);
    WAIT_UNTIL(items_run_abreast(first_width));
    set(&group, file, second);
    WAIT_UNTIL(items_run_abreast(second_width));
}

static void the_quota_grows(void) { check_follows("cpu.max", ONE_CPU, 1, TWO_CPUS, 2); }
static void the_quota_shrinks(void) { check_follows("cpu.max", TWO_CPUS, 2, ONE_CPU, 1); }
static void the_cpuset_grows(void) { check_follows("cpuset.cpus", "0", 1, "0-1", 2); }
static void the_cpuset_shrinks(void) { check_follows("cpuset.cpus", "0-1", 2, "1", 1); }

static void the_process_is_moved_under_a_quota(void) {
    struct cgroup wide = enter_new_cgroup(), narrow = new_cgroup();
    set(&wide, "cpu.max", TWO_CPUS);
    set(&narrow, "cpu.max", ONE_CPU);
    WAIT_UNTIL(items_run_abreast(2));
    set(&narrow, "cgroup.procs", "0");
    WAIT_UNTIL(items_run_abreast(1));
}

/* The process takes its cgroup for the root, while the mount still shows the real one. */
static void the_quota_is_found_in_a_cgroup_namespace(void) {
    struct cgroup group = enter_new_cgroup();
    set(&group, "cpu.max", ONE_CPU);
    CHECK_SYS(unshare(CLONE_NEWCGROUP));
    WAIT_UNTIL(items_run_abreast(1));
}

static int dump;

static void start_under_a_quota(void) {
    struct cgroup group = enter_new_cgroup();
    set(&group, "cpu.max", ONE_CPU);
    CHECK_SYS(dump = memfd_create("dump", 0));
    WAIT_UNTIL(items_run_abreast(1));
}

static void check_quota_is_kept(UNUSED void *context) {
    char text[4096] = "";
    /* This outlasts the pool's next look at its CPUs. */
    for (int64_t end = now_ms() + 600; now_ms() < end;) items_run_abreast(1);
    CHECK_EQ(trainshed_dump(dump), 0);
    CHECK_SYS(pread(dump, text, sizeof text - 1, 0));
    if (!strstr(text, "cgroup quota 1")) FAIL("no quota in: %s", text);
    _exit(0);
}

static void the_quota_is_kept_with_no_descriptor_free(void) {
    start_under_a_quota();
    exhaust_descriptors();
    check_quota_is_kept(NULL);
}

static void the_quota_is_kept_after_the_main_thread_exits(void) {
    static struct thread thread;
    start_under_a_quota();
    start_thread(&thread, check_quota_is_kept, NULL);
    pthread_exit(NULL);
}

static void the_cpuset_is_followed_while_the_main_thread_is_pinned(void) {
    struct cgroup group = enter_new_cgroup();
    set(&group, "cpuset.cpus", "0-1");
    WAIT_UNTIL(items_run_abreast(2));
    use_one_cpu();
    set(&group, "cpuset.cpus", "1");
    WAIT_UNTIL(items_run_abreast(1));
    set(&group, "cpuset.cpus", "0-1");
    WAIT_UNTIL(items_run_abreast(2));
}

static void following_a_cpuset_sets_no_affinity(void) {
    answer_system_call(SYS_sched_setaffinity, SECCOMP_RET_KILL_PROCESS);
    the_cpuset_shrinks();
    the_cpuset_grows();
}

TEST_MAIN(
    CASE(the_quota_is_kept_with_no_descriptor_free),
    CASE(the_quota_is_kept_after_the_main_thread_exits),
    CASE(the_cpuset_is_followed_while_the_main_thread_is_pinned),
    CASE(following_a_cpuset_sets_no_affinity),
    CASE(the_quota_grows),
    CASE(the_quota_shrinks),
    CASE(the_cpuset_grows),
    CASE(the_cpuset_shrinks),
    CASE(the_process_is_moved_under_a_quota),
    CASE(the_quota_is_found_in_a_cgroup_namespace))
