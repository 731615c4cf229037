/* One round of the stress program: its queues, its items and what is checked around each item.
 *
 * The checks use relaxed atomics, so they order nothing themselves. The plain fields are guarded
 * by the library alone, which makes the program a test of the ThreadSanitizer annotations too. */
#ifndef TESTS_STRESS_ROUND_H
#define TESTS_STRESS_ROUND_H

#include "dispatch/support.h"
#include <semaphore.h>

#define ADD(counter, amount) atomic_fetch_add_explicit(&(counter), amount, memory_order_relaxed)
#define READ(counter) atomic_load_explicit(&(counter), memory_order_relaxed)

/* A queue targets only later queues of its tier, and an item waits only for later tiers. So
 * nothing that the program does is a deadlock, and every hang or report of one is a bug. */
enum { TIERS = 3, TIER_SIZE = 3, LANES = TIERS * TIER_SIZE, MOST_DRIVERS = 4, ONCES = 16 };

/* What an exclusive item adds to a lane's `inside`. A shared one adds 1. */
enum { ALONE = 1 << 16, UNLIMITED = ALONE - 1 };

struct lane {
    dispatch_queue_t queue;
    int width;
    atomic_int inside;
    atomic_int frozen; /* suspensions made from an exclusive item, after which nothing may start */
    atomic_int exclusive_runs;
    int plain_runs;
    atomic_int finished[MOST_DRIVERS], finished_exclusive[MOST_DRIVERS];
};

/* A thread that submits in a known order. Lane `i` is retargeted by driver `i % drivers` alone. */
struct driver {
    int index, submitted[LANES], submitted_exclusive[LANES];
    struct lane *target[LANES];
    dispatch_group_t group;
    int grouped;
    atomic_int grouped_done;
    uint64_t seed;
    long operations;
};

/* Whoever draws operations: a driver or an item. */
struct actor {
    uint64_t random;
    struct driver *driver; /* NULL in an item */
    int first_tier;        /* the first that it may wait for */
    int depth;
};

static struct {
    uint64_t seed;
    int drivers, permits, lanes_in_use;
    uint32_t enabled; /* a bit for each kind of operation */
    struct lane lanes[LANES];
    dispatch_semaphore_t semaphore;
    atomic_int holders, waiters;
    struct once { dispatch_once_t predicate; int plain_runs; } onces[ONCES];
    atomic_long owed; /* calls that the library has yet to make, and drivers that are running */
    sem_t settled;
} world;

static atomic_long operations_done, items_done;

#define EXPECT(condition) \
    ((condition) ? (void)0 : FAIL("round %llu: %s is false", (unsigned long long)world.seed, #condition))

/* SplitMix64. */
static inline uint64_t next_random(uint64_t *state) {
    uint64_t bits = *state += 0x9E3779B97F4A7C15;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
    return bits ^ bits >> 31;
}

static inline int below(struct actor *actor, int bound) {
    return (int)((next_random(&actor->random) >> 32) * (uint64_t)bound >> 32);
}

static inline bool one_in(struct actor *actor, int odds) { return below(actor, odds) == 0; }

static inline void *zeroed(size_t size) {
    void *memory = calloc(1, size);
    CHECK(memory);
    return memory;
}

static inline void owe(void) { ADD(world.owed, 1); }

static inline void pay(void) {
    long before = atomic_fetch_sub_explicit(&world.owed, 1, memory_order_release);
    EXPECT(before > 0);
    if (before == 1) CHECK_SYS(sem_post(&world.settled));
}

static inline int index_of(const struct lane *lane) { return (int)(lane - world.lanes); }
static inline int tier_of(const struct lane *lane) { return index_of(lane) / TIER_SIZE; }

/* Rounds that use few lanes contend more. */
static inline struct lane *lane_from_tier(struct actor *actor, int first_tier) {
    int tier = first_tier + below(actor, TIERS - first_tier);
    return &world.lanes[tier * TIER_SIZE + below(actor, world.lanes_in_use)];
}

static inline struct lane *any_lane(struct actor *actor) { return lane_from_tier(actor, 0); }

static inline dispatch_queue_t any_global(struct actor *actor) {
    static const intptr_t classes[] = { QOS_CLASS_DEFAULT, QOS_CLASS_DEFAULT, QOS_CLASS_UTILITY,
                                        QOS_CLASS_USER_INITIATED, QOS_CLASS_BACKGROUND };
    return dispatch_get_global_queue(classes[below(actor, COUNT_OF(classes))],
                                     one_in(actor, 8) ? DISPATCH_QUEUE_OVERCOMMIT : 0);
}

/* Mostly nothing, so that races are close; now and then long enough for the pool to react. */
static inline void dawdle(struct actor *actor) {
    int draw = below(actor, 8192);
    if (draw == 0) sleep_us(below(actor, 2000));
    else if (draw < 8) sched_yield();
    else if (draw < 256) for (volatile int spins = below(actor, 2000); spins > 0; spins--) {}
}

/* Exclusion */

static inline void enter_lane(struct lane *lane, bool exclusive) {
    int others = ADD(lane->inside, exclusive ? ALONE : 1);
    EXPECT(exclusive ? others == 0 : others < lane->width);
    EXPECT(READ(lane->frozen) == 0);
    EXPECT(lane->plain_runs == READ(lane->exclusive_runs));
    if (exclusive) lane->plain_runs = ADD(lane->exclusive_runs, 1) + 1;
}

/* The lanes that a running item counts against: its own, and those that it runs through. */
struct stay {
    int count;
    struct { struct lane *lane; bool exclusive; } in[TIER_SIZE];
};

static inline struct stay begin_stay(struct lane *lane, bool barrier) {
    struct stay stay = { 0 };
    if (!lane) return stay;
    EXPECT(dispatch_get_specific(lane) == lane);
    for (struct lane *above = lane; tier_of(above) == tier_of(lane); above++) {
        if (dispatch_get_specific(above) != above) continue;
        bool exclusive = above->width == 1 || (above == lane && barrier);
        enter_lane(above, exclusive);
        stay.in[stay.count].lane = above;
        stay.in[stay.count++].exclusive = exclusive;
    }
    return stay;
}

static inline void end_stay(const struct stay *stay) {
    for (int i = 0; i < stay->count; i++)
        ADD(stay->in[i].lane->inside, stay->in[i].exclusive ? -ALONE : -1);
}

/* Items */

struct item {
    uint64_t random;
    struct lane *lane; /* NULL on a global queue */
    bool barrier, freezes;
    int first_tier, depth;
    atomic_int runs;
    /* If a driver submitted it: how much of that driver's work on the lane came before. */
    struct driver *driver;
    int earlier, earlier_exclusive;
    struct lane *target;
    /* Called last, for the operation that made the item. */
    void (*then)(void *);
    void *context;
    struct item *next;
};

/* Items last until the round ends, so that a second run is caught as such. */
static struct item *_Atomic all_items;

static void operate(struct actor *actor);

static inline struct item *new_item(struct actor *actor, struct lane *lane, bool barrier) {
    struct item *item = zeroed(sizeof *item);
    item->random = next_random(&actor->random);
    item->lane = lane;
    item->barrier = lane && (barrier || lane->width == 1);
    item->first_tier = lane ? tier_of(lane) + 1 : 0;
    item->depth = actor->depth + 1;
    item->next = atomic_exchange_explicit(&all_items, item, memory_order_relaxed);
    owe();
    return item;
}

/* An item that is about to be submitted straight to its lane, and so has a place in its order. */
static inline struct item *ordered_item(struct actor *actor, struct lane *lane, bool barrier) {
    struct item *item = new_item(actor, lane, barrier);
    struct driver *driver = item->driver = actor->driver;
    if (!driver) return item;
    item->earlier = driver->submitted[index_of(lane)]++;
    item->earlier_exclusive = driver->submitted_exclusive[index_of(lane)];
    driver->submitted_exclusive[index_of(lane)] += item->barrier;
    item->target = driver->target[index_of(lane)];
    return item;
}

static inline void check_order(const struct item *item) {
    struct lane *lane = item->lane;
    int driver = item->driver->index;
    EXPECT(READ(lane->finished_exclusive[driver]) == item->earlier_exclusive);
    int finished = ADD(lane->finished[driver], 1);
    if (item->barrier) {
        EXPECT(finished == item->earlier);
        ADD(lane->finished_exclusive[driver], 1);
    }
    if (item->target) EXPECT(dispatch_get_specific(item->target) == item->target);
}

static inline void thaw(void *context) {
    struct lane *lane = context;
    ADD(lane->frozen, -1);
    dispatch_resume(lane->queue);
    pay();
}

static inline void run_item(void *context) {
    enum { MOST_DEPTH = 24 };
    struct item *item = context;
    struct actor actor = { item->random, NULL, item->first_tier, item->depth };
    EXPECT(ADD(item->runs, 1) == 0);
    struct stay stay = begin_stay(item->lane, item->barrier);
    dawdle(&actor);
    /* An item that is deep in a chain tends to go on with it, as a conversation would. */
    if (item->depth < MOST_DEPTH && one_in(&actor, item->depth > 3 ? 2 : 4)) operate(&actor);
    if (item->driver) check_order(item);
    if (item->freezes) {
        dispatch_suspend(item->lane->queue);
        ADD(item->lane->frozen, 1);
        owe();
        dispatch_async_f(any_global(&actor), item->lane, thaw);
    }
    end_stay(&stay);
    if (item->then) item->then(item->context);
    pay();
}

/* Checks that every item of the round has run once, and frees them. */
static inline void audit_items(void) {
    long items = 0;
    for (struct item *item = atomic_exchange(&all_items, NULL), *next; item; item = next, items++) {
        EXPECT(READ(item->runs) == 1);
        next = item->next;
        free(item);
    }
    ADD(items_done, items);
}

#endif
