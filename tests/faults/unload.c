/* `dlclose` while work runs. The program names no symbol of the library, so it is not linked to it. */
#include "workqueue/items.h"
#include <dispatch/dispatch.h>
#include <dlfcn.h>

#define LIBRARY "libtrainshed.so.0"
#define LOAD(name) CHECK((api.name = dlsym(library, "dispatch_" #name)))

static struct {
    __typeof__(dispatch_queue_create) *queue_create;
    __typeof__(dispatch_async_f) *async_f;
    __typeof__(dispatch_sync_f) *sync_f;
    __typeof__(dispatch_after_f) *after_f;
    __typeof__(dispatch_time) *time;
} api;

static dispatch_queue_t queue;
static atomic_int ran;
static struct gate gate;

static void submit_and_linger(UNUSED void *context) {
    api.async_f(queue, &ran, count);
    WAIT_UNTIL(gate.open);
}

static void work_goes_on_and_the_library_can_be_loaded_again(void) {
    CHECK(!dlopen(LIBRARY, RTLD_NOW | RTLD_NOLOAD));
    for (int round = 1; round <= 3; round++) {
        struct thread user;
        void *library = dlopen(LIBRARY, RTLD_NOW);
        CHECK(library);
        LOAD(queue_create), LOAD(async_f), LOAD(sync_f), LOAD(after_f), LOAD(time);
        if (!queue) queue = api.queue_create("unloaded", NULL);
        api.sync_f(queue, &ran, count);
        gate = (struct gate){ 0 };
        api.async_f(queue, &gate, sleep_at_gate);
        api.after_f(api.time(DISPATCH_TIME_NOW, 10 * NSEC_PER_MSEC), queue, &ran, count);
        /* This thread ends, and runs the library's destructors, after the `dlclose`. */
        start_blocked_thread(&user, submit_and_linger, NULL);
        WAIT_FOR(gate.arrived, 1);
        CHECK_EQ(dlclose(library), 0);
        open_gate(&gate);
        join_thread(&user);
        WAIT_FOR(ran, 3 * round);
    }
}

TEST_MAIN(CASE(work_goes_on_and_the_library_can_be_loaded_again))
