/* Dispatch when no file can be opened, so that /proc and /sys are of no use. */
#include "stress/play.h"
#include "seccomp.h"

/* A leak checker would want /proc at exit. */
static void leave(void) { _exit(0); }

static void under_stress(void) {
    fail_system_call(SYS_openat, ENOENT);
    play(10000, 4000, leave);
}

/* The C library finds the end of the main thread's stack in /proc. */
static void a_deep_chain_on_the_main_thread(void) {
    static atomic_int ran;
    fail_system_call(SYS_openat, ENOENT);
    dispatch_queue_t tip = serial("base");
    for (int depth = 0; depth < 50000; depth++) tip = serial_on(tip);
    dispatch_sync_f(tip, &ran, count);
    CHECK_EQ(ran, 1);
    leave();
}

TEST_MAIN(CASE(under_stress), CASE(a_deep_chain_on_the_main_thread))
