/* For tests that change the machine, and so run only in the virtual one of ci/platforms. */
#ifndef TESTS_KERNEL_MACHINE_H
#define TESTS_KERNEL_MACHINE_H

#include "dispatch/probe.h"

__attribute__((constructor)) static void refuse_a_real_machine(void) {
    char line[1024] = "";
    int fd = open("/proc/cmdline", O_RDONLY);
    if (read(fd, line, sizeof line - 1) < 0 || !strstr(line, "trainshed.disposable"))
        FAIL("this test sets the clock or makes cgroups: run it through ci/platforms");
    close(fd);
}

/* A cgroup of version 2, just below the root. The machine's init has enabled the controllers. */
struct cgroup {
    char path[64];
};

static inline struct cgroup new_cgroup(void) {
    struct cgroup group = { "/sys/fs/cgroup/test-XXXXXX" };
    CHECK(mkdtemp(group.path));
    return group;
}

static inline int open_in(const struct cgroup *group, const char *file, int flags) {
    char path[128];
    snprintf(path, sizeof path, "%s/%s", group->path, file);
    int fd = open(path, flags);
    CHECK_SYS(fd);
    return fd;
}

static inline void set(const struct cgroup *group, const char *file, const char *value) {
    int fd = open_in(group, file, O_WRONLY);
    CHECK_SYS(write(fd, value, strlen(value)));
    close(fd);
}

/* Moves this process into a cgroup of its own. */
static inline struct cgroup enter_new_cgroup(void) {
    struct cgroup group = new_cgroup();
    set(&group, "cgroup.procs", "0");
    return group;
}

#endif
