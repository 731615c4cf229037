/* The pool at its cgroup's limit on threads, pids.max. */
#include "machine.h"

enum { BLOCKERS = 32 };

static struct gate gate;

/* How many threads the kernel has refused to start. */
static int refusals(const struct cgroup *group) {
    char text[64] = "";
    int fd = open_in(group, "pids.events", O_RDONLY), refused;
    CHECK(read(fd, text, sizeof text - 1) > 0 && sscanf(text, "max %d", &refused) == 1);
    close(fd);
    return refused;
}

static struct cgroup block_at_the_limit(void) {
    struct cgroup group = enter_new_cgroup();
    set(&group, "pids.max", "8");
    submit(global(), BLOCKERS, sleep_at_gate, &gate);
    WAIT_UNTIL(gate.arrived > 0 && refusals(&group) > 0);
    return group;
}

static void the_threads_that_there_are_run_every_item(void) {
    block_at_the_limit();
    open_gate(&gate);
    WAIT_FOR(gate.passed, BLOCKERS);
}

static void the_pool_waits_without_spinning(void) {
    block_at_the_limit();
    int64_t before = cpu_ms();
    sleep_ms(1000);
    CHECK(cpu_ms() - before < 250);
}

static void the_pool_grows_when_the_limit_is_lifted(void) {
    struct cgroup group = block_at_the_limit();
    set(&group, "pids.max", "max");
    WAIT_FOR(gate.arrived, BLOCKERS);
}

TEST_MAIN(
    CASE(the_threads_that_there_are_run_every_item),
    CASE(the_pool_waits_without_spinning),
    CASE(the_pool_grows_when_the_limit_is_lifted))
