/* A vnode source when inotify refuses to watch. */
#include "dispatch/probe.h"
#include <sys/inotify.h>

static atomic_int refusal, refusals;

/* Takes the C library's place, since the real limit is shared by all of a user's processes. */
int inotify_add_watch(int fd, const char *path, uint32_t mask) {
    int error = refusal;
    if (!error) return (int)syscall(SYS_inotify_add_watch, fd, path, mask);
    refusals++;
    errno = error;
    return -1;
}

static struct probe probe;

static int watch_a_file(int error) {
    int file = fileno(tmpfile());
    refusal = error;
    probe_create(&probe, DISPATCH_SOURCE_TYPE_VNODE, (uintptr_t)file, DISPATCH_VNODE_WRITE, global());
    dispatch_activate(probe.source);
    return file;
}

static void run_out_for_a_while(void) {
    int file = watch_a_file(ENOSPC);
    WAIT_FOR(refusals, 3);
    CHECK_EQ(probe.registered, 0);
    refusal = 0;
    WAIT_FOR(probe.registered, 1);
    CHECK_EQ(write(file, "", 1), 1);
    WAIT_FOR(probe.events, 1);
    probe_stop(&probe);
}

static void it_starts_once_a_watch_is_free(void) {
    CHECK_WARNS(run_out_for_a_while, "trainshed: cannot watch", "max_user_watches");
}

/* The path that is watched leads through /proc. */
static void lack_proc(void) {
    watch_a_file(ENOENT);
    CHECK_STAYS(probe.registered, 0);
    probe_stop(&probe);
}

static void without_proc_it_says_so_and_can_be_cancelled(void) {
    CHECK_WARNS(lack_proc, "trainshed: dispatch_activate", "vnode source");
}

TEST_MAIN(CASE(it_starts_once_a_watch_is_free), CASE(without_proc_it_says_so_and_can_be_cancelled))
