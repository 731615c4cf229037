/* The main queue when a second thread loads the library. The program is not linked to it. */
#include "workqueue/items.h"
#include <dispatch/private.h>
#include <dlfcn.h>

#define LOAD(field, name) CHECK((api.field = dlsym(library, #name)))

static struct {
    dispatch_queue_t main;
    __typeof__(dispatch_async_f) *async, *sync;
    __typeof__(dispatch_assert_queue) *assert_on, *assert_off;
    __typeof__(_dispatch_main_queue_callback_4CF) *pump;
} api;

static atomic_int loaded, ran_on, stop;

static void load(UNUSED void *context) {
    CHECK(!dlopen("libtrainshed.so.0", RTLD_NOW | RTLD_NOLOAD));
    void *library = dlopen("libtrainshed.so.0", RTLD_NOW);
    CHECK(library);
    LOAD(main, _dispatch_main_q), LOAD(pump, _dispatch_main_queue_callback_4CF);
    LOAD(async, dispatch_async_f), LOAD(sync, dispatch_sync_f);
    LOAD(assert_on, dispatch_assert_queue), LOAD(assert_off, dispatch_assert_queue_not);
    api.assert_on(api.main);
    loaded = 1;
}

static void load_and_pump(UNUSED void *context) {
    load(NULL);
    for (; !stop; sleep_us(200)) api.pump(NULL);
}

static void the_loading_thread_can_serve_it_and_the_pool_follows(void) {
    struct thread loader;
    start_thread(&loader, load_and_pump, NULL);
    WAIT_UNTIL(loaded);
    api.sync(api.main, &ran_on, store_thread_id);
    CHECK_EQ(ran_on, loader.id);
    api.assert_off(api.main);

    stop = 1;
    join_thread(&loader);
    api.sync(api.main, &ran_on, store_thread_id);
    CHECK(ran_on != loader.id && ran_on != gettid());
}

static void the_first_thread_can_serve_it_instead(void) {
    struct thread loader;
    start_thread(&loader, load, NULL);
    join_thread(&loader);
    api.async(api.main, &ran_on, store_thread_id);
    CHECK_STAYS(ran_on, 0);
    api.pump(NULL);
    CHECK_EQ(ran_on, gettid());
}

static void pump_on_both(void) {
    struct thread loader;
    start_thread(&loader, load_and_pump, NULL);
    WAIT_UNTIL(loaded);
    api.sync(api.main, NULL, nothing);
    api.pump(NULL);
}

static void only_one_of_them_may(void) { CHECK_ABORTS(pump_on_both, "off the main thread"); }

TEST_MAIN(
    CASE(the_loading_thread_can_serve_it_and_the_pool_follows),
    CASE(the_first_thread_can_serve_it_instead),
    CASE(only_one_of_them_may))
