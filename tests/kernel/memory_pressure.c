/* A memory pressure source reports on its own cgroup, and on no other. */
#include "machine.h"

enum {
    NORMAL = DISPATCH_MEMORYPRESSURE_NORMAL,
    CRITICAL = DISPATCH_MEMORYPRESSURE_CRITICAL,
    LEVELS = NORMAL | DISPATCH_MEMORYPRESSURE_WARN | CRITICAL,
};

static struct probe probe;

/* The kernel's ten-second average takes this long to rise or to fall. */
static void wait_for_level(unsigned long level) {
    for (int64_t limit = now_ms() + 25000 * PATIENCE; probe.last != level; sleep_ms(100))
        if (now_ms() > limit) FAIL("the level is %lu, not %lu", probe.last, level);
}

/* Starts a process in `group` that is stalled nearly all the time: with no swap, the kernel can
 * hold it near memory.high only by putting it to sleep. */
static pid_t start_hog(const struct cgroup *group) {
    if (sizeof(long) == 4) skip_case("a 32-bit kernel does not hold a process at memory.high");
    set(group, "memory.high", "16M");
    pid_t hog = fork();
    CHECK_SYS(hog);
    if (hog > 0) return hog;
    CHECK_SYS(prctl(PR_SET_PDEATHSIG, SIGKILL));
    set(group, "cgroup.procs", "0");
    for (int mib = 0;; mib++) {
        CHECK(mib < 256);
        char *memory = mmap(NULL, 1 << 20, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        CHECK(memory != MAP_FAILED);
        memset(memory, 1, 1 << 20);
    }
}

static void end(pid_t hog) {
    CHECK_SYS(kill(hog, SIGKILL));
    CHECK_EQ(waitpid(hog, NULL, 0), hog);
}

static void pressure_in_the_cgroup_comes_and_goes(void) {
    struct cgroup own = enter_new_cgroup();
    probe_start(&probe, DISPATCH_SOURCE_TYPE_MEMORYPRESSURE, 0, LEVELS);
    CHECK_STAYS(probe.events, 0);
    pid_t hog = start_hog(&own);
    wait_for_level(CRITICAL);
    end(hog);
    wait_for_level(NORMAL);
}

/* As in a container, the source cannot write to the cgroup's files, and so has no trigger. */
static void it_is_reported_without_write_access(void) {
    struct cgroup own = enter_new_cgroup();
    CHECK_SYS(chmod(own.path, 0755));
    CHECK_SYS(seteuid(65534));
    probe_start(&probe, DISPATCH_SOURCE_TYPE_MEMORYPRESSURE, 0, LEVELS);
    CHECK_SYS(seteuid(0));
    pid_t hog = start_hog(&own);
    wait_for_level(CRITICAL);
    end(hog);
}

static bool the_machine_is_under_pressure(void) {
    float share;
    FILE *file = fopen("/proc/pressure/memory", "r");
    CHECK(file && fscanf(file, "some avg10=%f", &share) == 1);
    fclose(file);
    return share > 50;
}

static void pressure_in_another_cgroup_is_not_reported(void) {
    struct cgroup other = new_cgroup();
    enter_new_cgroup();
    probe_start(&probe, DISPATCH_SOURCE_TYPE_MEMORYPRESSURE, 0, LEVELS);
    pid_t hog = start_hog(&other);
    while (!the_machine_is_under_pressure()) sleep_ms(500);
    end(hog);
    CHECK_EQ(probe.events, 0);
}

TEST_MAIN(
    CASE(pressure_in_the_cgroup_comes_and_goes),
    CASE(it_is_reported_without_write_access),
    CASE(pressure_in_another_cgroup_is_not_reported))
