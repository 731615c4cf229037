/* The rounds of the stress program, which other tests use as a workload that checks itself. */
#ifndef TESTS_STRESS_PLAY_H
#define TESTS_STRESS_PLAY_H

#include "crowds.h"
#include "sources.h"
#include "transfers.h"
#include <trainshed.h>

static const struct { bool (*run)(struct actor *); int weight; } kinds[] = {
    { async, 16 }, { barrier_async, 6 }, { global_async, 6 }, { workqueue_item, 2 },
    { sync_item, 8 }, { suspend, 2 }, { retarget, 2 }, { after, 1 },
    { short_lived_queue, 2 }, { short_lived_group, 2 }, { reused_group, 2 }, { hold_a_permit, 2 },
    { await_a_reply, 1 }, { apply, 1 }, { once, 1 }, { source, 1 }, { transfer, 1 },
    { gather_a_crowd, 1 },
};

static int weight_of(size_t kind) { return world.enabled >> kind & 1 ? kinds[kind].weight : 0; }

static void operate(struct actor *actor) {
    int total = 0;
    size_t kind;
    for (kind = 0; kind < COUNT_OF(kinds); kind++) total += weight_of(kind);
    int draw = below(actor, total);
    for (kind = 0; (draw -= weight_of(kind)) >= 0; kind++) {}
    if (kinds[kind].run(actor)) ADD(operations_done, 1);
}

static void *drive(void *context) {
    struct driver *driver = context;
    struct actor actor = { driver->seed, driver, 0, 0 };
    for (long i = 0; i < driver->operations; i++) {
        operate(&actor);
        dawdle(&actor);
    }
    pay();
    return NULL;
}

/* The watchdog. It waits without the library's help. */
static void settle(void) {
    enum { PATIENCE_S = 20 * PATIENCE };
    pay();
    long before = -1;
    for (;;) {
        struct timespec limit;
        CHECK_SYS(clock_gettime(CLOCK_REALTIME, &limit));
        limit.tv_sec += PATIENCE_S;
        if (sem_timedwait(&world.settled, &limit) == 0) break;
        if (errno == EINTR) continue;
        if (before == READ(operations_done)) {
            trainshed_dump(STDERR_FILENO);
            dprintf(STDERR_FILENO, "round %llu hangs with %ld calls owed\n",
                    (unsigned long long)world.seed, READ(world.owed));
            abort();
        }
        before = READ(operations_done);
    }
    EXPECT(atomic_load(&world.owed) == 0);
    owe();
}

static void finalize_lane(void *context) {
    struct lane *lane = context;
    EXPECT(lane->queue && READ(lane->inside) == 0);
    lane->queue = NULL;
    pay();
}

static void build_world(struct actor *actor) {
    world.drivers = 1 + below(actor, MOST_DRIVERS);
    world.lanes_in_use = 1 + below(actor, TIER_SIZE);
    /* Leaving operations out reaches states that the full mixture hardly ever does. */
    world.enabled = (uint32_t)next_random(&actor->random) | 1u << below(actor, 4);
    if (is_cap_small) world.enabled |= 1u << (COUNT_OF(kinds) - 1);
    if (one_in(actor, 4)) world.enabled = ~0u;
    world.permits = 1 + below(actor, 2);
    world.semaphore = dispatch_semaphore_create(world.permits);
    memset(world.onces, 0, sizeof world.onces);
    memset(world.lanes, 0, sizeof world.lanes);
    for (struct lane *lane = world.lanes; lane < world.lanes + LANES; lane++) {
        static const int widths[] = { 1, 1, 1, 2, 3, UNLIMITED, UNLIMITED };
        char label[32];
        lane->width = widths[below(actor, COUNT_OF(widths))];
        snprintf(label, sizeof label, "lane %d, width %d", index_of(lane), lane->width);
        lane->queue = lane->width == 1 ? serial(label) : concurrent(label);
        if (lane->width != 1 && lane->width != UNLIMITED)
            dispatch_queue_set_width(lane->queue, lane->width);
        dispatch_queue_set_specific(lane->queue, lane, lane, NULL);
        dispatch_set_context(lane->queue, lane);
        dispatch_set_finalizer_f(lane->queue, finalize_lane);
    }
}

static void end_world(void) {
    for (int permit = 0; permit <= world.permits; permit++)
        EXPECT((dispatch_semaphore_wait(world.semaphore, DISPATCH_TIME_NOW) == 0) == (permit < world.permits));
    for (int permit = 0; permit < world.permits; permit++) dispatch_semaphore_signal(world.semaphore);
    dispatch_release(world.semaphore);
    for (struct lane *lane = world.lanes; lane < world.lanes + LANES; lane++) {
        owe();
        dispatch_release(lane->queue);
    }
    settle();
    audit_items();
}

static void play_round(uint64_t seed) {
    struct actor actor = { world.seed = seed, NULL, 0, 0 };
    struct driver drivers[MOST_DRIVERS];
    pthread_t threads[MOST_DRIVERS];
    build_world(&actor);
    long operations = 1 + below(&actor, 2 << below(&actor, 13));
    for (int i = 0; i < world.drivers; i++) {
        drivers[i] = (struct driver){ .index = i, .group = dispatch_group_create(),
                                      .seed = next_random(&actor.random), .operations = operations };
        owe();
        CHECK_EQ(pthread_create(&threads[i], NULL, drive, &drivers[i]), 0);
    }
    settle();
    for (int i = 0; i < world.drivers; i++) {
        CHECK_EQ(pthread_join(threads[i], NULL), 0);
        EXPECT(dispatch_group_wait(drivers[i].group, DISPATCH_TIME_NOW) == 0);
        dispatch_release(drivers[i].group);
    }
    end_world();
}

static struct { uint64_t operations, first_seed; void (*finish)(void); } plan;

static void *conduct(UNUSED void *context) {
    uint64_t seed = plan.first_seed;
    CHECK_SYS(sem_init(&world.settled, 0, 0));
    owe();
    while ((uint64_t)READ(operations_done) < plan.operations) play_round(seed++);
    if (plan.finish) plan.finish();
    exit(0);
}

/* Gives the main thread to the main queue, plays rounds, calls `finish` if there is one, and exits. */
static void play(uint64_t operations, uint64_t first_seed, void (*finish)(void)) {
    pthread_t conductor;
    plan.operations = operations;
    plan.first_seed = first_seed;
    plan.finish = finish;
    CHECK_EQ(pthread_create(&conductor, NULL, conduct, NULL), 0);
    CHECK_EQ(pthread_detach(conductor), 0);
    dispatch_main();
}

#endif
