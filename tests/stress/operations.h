/* What the stress program does with queues, groups and semaphores. An operation returns false
 * if the actor may not carry it out. */
#ifndef TESTS_STRESS_OPERATIONS_H
#define TESTS_STRESS_OPERATIONS_H

#include "round.h"
#include <pthread_workqueue.h>

static inline dispatch_time_t soon(struct actor *actor) {
    return dispatch_time(clocks[below(actor, 3)].now, below(actor, 200000));
}

/* Then items wait only in crowds: for other waits the pool may rightly need more threads. */
static bool is_cap_small;

/* Whether the actor may block. Few items do at a time, so the thread cap is never the obstacle. */
static inline bool begin_wait(struct actor *actor) {
    enum { MOST_WAITERS = 24 };
    if (actor->first_tier == TIERS || (is_cap_small && !actor->driver)) return false;
    if (ADD(world.waiters, 1) < MOST_WAITERS || actor->driver) return true;
    ADD(world.waiters, -1);
    return false;
}

static inline void end_wait(void) { ADD(world.waiters, -1); }

/* An item that the actor waits for, which therefore must not wait for what the actor holds. */
static inline struct item *awaited(struct actor *actor, struct item *item) {
    if (item->first_tier < actor->first_tier) item->first_tier = actor->first_tier;
    return item;
}

static bool async(struct actor *actor) {
    struct lane *lane = any_lane(actor);
    dispatch_async_f(lane->queue, ordered_item(actor, lane, false), run_item);
    return true;
}

static bool barrier_async(struct actor *actor) {
    struct lane *lane = any_lane(actor);
    struct item *item = ordered_item(actor, lane, true);
    item->freezes = one_in(actor, 16);
    dispatch_barrier_async_f(lane->queue, item, run_item);
    return true;
}

static bool global_async(struct actor *actor) {
    dispatch_async_f(any_global(actor), new_item(actor, NULL, false), run_item);
    return true;
}

static bool workqueue_item(struct actor *actor) {
    pthread_workqueue_t queue;
    CHECK_EQ(pthread_workqueue_create_np(&queue, NULL), 0);
    struct item *item = new_item(actor, NULL, false);
    CHECK_EQ(pthread_workqueue_additem_np(queue, run_item, item, NULL, NULL), 0);
    return true;
}

static void set_flag(void *flag) { *(bool *)flag = true; }

static bool sync_item(struct actor *actor) {
    if (!begin_wait(actor)) return false;
    struct lane *lane = lane_from_tier(actor, actor->first_tier);
    bool barrier = one_in(actor, 3), has_run = false;
    struct item *item = ordered_item(actor, lane, barrier);
    item->then = set_flag;
    item->context = &has_run;
    (barrier ? dispatch_barrier_sync_f : dispatch_sync_f)(lane->queue, item, run_item);
    EXPECT(has_run);
    end_wait();
    return true;
}

static void resume_object(void *object) {
    dispatch_resume(object);
    dispatch_release(object);
    pay();
}

static inline void suspend_for_a_while(struct actor *actor, void *object) {
    dispatch_retain(object);
    dispatch_suspend(object);
    owe();
    if (one_in(actor, 2)) resume_object(object);
    else if (one_in(actor, 64)) dispatch_after_f(soon(actor), any_global(actor), object, resume_object);
    else dispatch_async_f(any_global(actor), object, resume_object);
}

static bool suspend(struct actor *actor) {
    suspend_for_a_while(actor, any_lane(actor)->queue);
    return true;
}

static bool retarget(struct actor *actor) {
    struct lane *lane = any_lane(actor);
    int index = index_of(lane), later = TIER_SIZE - 1 - index % TIER_SIZE;
    if (!actor->driver || actor->driver->index != index % world.drivers) return false;
    struct lane *target = later && !one_in(actor, 3) ? lane + 1 + below(actor, later) : NULL;
    /* The last tier never waits, so it can run on the main thread. */
    dispatch_queue_t root = tier_of(lane) == TIERS - 1 && one_in(actor, 2) ? dispatch_get_main_queue()
                          : one_in(actor, 2) ? any_global(actor) : NULL;
    dispatch_set_target_queue(lane->queue, target ? target->queue : root);
    actor->driver->target[index] = target;
    return true;
}

struct delayed {
    struct deadline deadline;
    struct item *item;
};

static void run_delayed(void *context) {
    struct delayed delayed = *(struct delayed *)context;
    free(context);
    EXPECT(has_come(&delayed.deadline));
    run_item(delayed.item);
}

static bool after(struct actor *actor) {
    struct lane *lane = any_lane(actor);
    struct clock clock = clocks[below(actor, 2)]; /* not the wall clock, which may step back */
    int64_t delay = below(actor, 200000), due = clock_ns(clock.id) + delay;
    struct delayed *delayed = zeroed(sizeof *delayed);
    dispatch_time_t when = dispatch_time(clock.now, delay);
    *delayed = (struct delayed){ { clock.id, due, when }, new_item(actor, lane, false) };
    dispatch_after_f(when, lane->queue, delayed, run_delayed);
    return true;
}

/* A few items, and an object whose finalizer must come after them all. */
enum { MOST_PARTS = 4 };

struct batch {
    int parts;
    bool done[MOST_PARTS];
    atomic_int users, finalized;
};

static inline struct item *part_of(struct batch *batch, int part, struct item *item) {
    item->then = set_flag;
    item->context = &batch->done[part];
    return item;
}

static inline void check_batch(const struct batch *batch) {
    for (int part = 0; part < batch->parts; part++) EXPECT(batch->done[part]);
}

static void leave_batch(void *context) {
    struct batch *batch = context;
    check_batch(batch);
    if (atomic_fetch_sub(&batch->users, 1) == 1) free(batch);
    pay();
}

static void finalize_batch(void *context) {
    EXPECT(ADD(((struct batch *)context)->finalized, 1) == 0);
    leave_batch(context);
}

static inline struct batch *new_batch(struct actor *actor, void *object) {
    struct batch *batch = zeroed(sizeof *batch);
    batch->parts = below(actor, actor->driver ? MOST_PARTS + 1 : 3);
    ADD(batch->users, 1);
    owe();
    dispatch_set_context(object, batch);
    dispatch_set_finalizer_f(object, finalize_batch);
    return batch;
}

static bool short_lived_queue(struct actor *actor) {
    struct lane *lane = one_in(actor, 2) ? any_lane(actor) : NULL;
    dispatch_queue_attr_t attr = one_in(actor, 2) ? DISPATCH_QUEUE_CONCURRENT : NULL;
    bool inactive = one_in(actor, 2);
    dispatch_queue_t target = lane ? lane->queue : any_global(actor);
    dispatch_queue_t queue = inactive
        ? dispatch_queue_create("short-lived", dispatch_queue_attr_make_initially_inactive(attr))
        : dispatch_queue_create_with_target("short-lived", attr, target);
    struct batch *batch = new_batch(actor, queue);
    for (int part = 0; part < batch->parts; part++) {
        struct item *item = part_of(batch, part, new_item(actor, lane, false));
        (one_in(actor, 4) ? dispatch_barrier_async_f : dispatch_async_f)(queue, item, run_item);
    }
    if (inactive) {
        dispatch_set_target_queue(queue, target);
        dispatch_activate(queue);
    }
    if (one_in(actor, 4)) suspend_for_a_while(actor, queue);
    dispatch_release(queue);
    return true;
}

static bool short_lived_group(struct actor *actor) {
    bool waits = one_in(actor, 4) && begin_wait(actor);
    dispatch_group_t group = dispatch_group_create();
    struct batch *batch = new_batch(actor, group);
    for (int part = 0; part < batch->parts; part++) {
        struct lane *lane = lane_from_tier(actor, waits ? actor->first_tier : 0);
        struct item *item = part_of(batch, part, ordered_item(actor, lane, false));
        dispatch_group_async_f(group, lane->queue, item, run_item);
    }
    for (int notifiers = below(actor, 3); notifiers > 0; notifiers--) {
        ADD(batch->users, 1);
        owe();
        dispatch_group_notify_f(group, any_lane(actor)->queue, batch, leave_batch);
    }
    if (waits) {
        if (dispatch_group_wait(group, one_in(actor, 4) ? soon(actor) : DISPATCH_TIME_NOW) != 0)
            EXPECT(dispatch_group_wait(group, DISPATCH_TIME_FOREVER) == 0);
        check_batch(batch);
        end_wait();
    }
    dispatch_release(group);
    return true;
}

static void leave_drivers_group(void *context) {
    struct driver *driver = context;
    ADD(driver->grouped_done, 1);
    dispatch_group_leave(driver->group);
}

struct milestone {
    struct driver *driver;
    int grouped;
};

static void reach_milestone(void *context) {
    struct milestone *milestone = context;
    EXPECT(READ(milestone->driver->grouped_done) >= milestone->grouped);
    free(milestone);
    pay();
}

/* A group that empties and fills again all the time, while it has watchers. */
static bool reused_group(struct actor *actor) {
    struct driver *driver = actor->driver;
    if (!driver) return false;
    struct item *item = new_item(actor, NULL, false);
    item->then = leave_drivers_group;
    item->context = driver;
    driver->grouped++;
    dispatch_group_enter(driver->group);
    dispatch_async_f(any_global(actor), item, run_item);
    if (one_in(actor, 2)) {
        struct milestone *milestone = zeroed(sizeof *milestone);
        *milestone = (struct milestone){ driver, driver->grouped };
        owe();
        dispatch_group_notify_f(driver->group, any_global(actor), milestone, reach_milestone);
    }
    if (one_in(actor, 8) && dispatch_group_wait(driver->group, soon(actor)) == 0)
        EXPECT(READ(driver->grouped_done) == driver->grouped);
    return true;
}

static bool hold_a_permit(struct actor *actor) {
    if (!begin_wait(actor)) return false;
    dispatch_time_t timeouts[] = { DISPATCH_TIME_NOW, soon(actor), DISPATCH_TIME_FOREVER };
    if (dispatch_semaphore_wait(world.semaphore, timeouts[below(actor, 3)]) == 0) {
        EXPECT(ADD(world.holders, 1) < world.permits);
        if (one_in(actor, 16)) sched_yield();
        dawdle(actor);
        ADD(world.holders, -1);
        dispatch_semaphore_signal(world.semaphore);
    }
    end_wait();
    return true;
}

struct reply {
    dispatch_semaphore_t semaphore;
    bool sent;
};

static void send_reply(void *context) {
    struct reply *reply = context;
    reply->sent = true;
    dispatch_semaphore_signal(reply->semaphore);
}

/* The waiter frees the semaphore as soon as it has been signalled. */
static bool await_a_reply(struct actor *actor) {
    if (!begin_wait(actor)) return false;
    struct reply reply = { dispatch_semaphore_create(0), false };
    struct lane *lane = one_in(actor, 2) ? lane_from_tier(actor, actor->first_tier) : NULL;
    struct item *item = awaited(actor, new_item(actor, lane, false));
    item->then = send_reply;
    item->context = &reply;
    dispatch_async_f(lane ? lane->queue : any_global(actor), item, run_item);
    while (dispatch_semaphore_wait(reply.semaphore, one_in(actor, 2) ? soon(actor) : DISPATCH_TIME_FOREVER)) {}
    EXPECT(reply.sent);
    dispatch_release(reply.semaphore);
    end_wait();
    return true;
}

enum { MOST_INDICES = 64 };

struct loop {
    uint64_t random;
    struct lane *lane;
    int runs[MOST_INDICES];
};

static void apply_on(struct actor *actor, struct lane *lane, dispatch_queue_t queue);

static void run_index(void *context, size_t index) {
    struct loop *loop = context;
    struct actor actor = { loop->random + index, NULL, TIERS, 0 };
    struct stay stay = begin_stay(loop->lane, false);
    dawdle(&actor);
    if (one_in(&actor, 4 * MOST_INDICES)) apply_on(&actor, NULL, DISPATCH_APPLY_AUTO);
    loop->runs[index]++;
    end_stay(&stay);
}

static void apply_on(struct actor *actor, struct lane *lane, dispatch_queue_t queue) {
    struct loop loop = { next_random(&actor->random), lane, { 0 } };
    int indices = below(actor, one_in(actor, 4) ? MOST_INDICES : 6);
    dispatch_apply_f((size_t)indices, queue, &loop, run_index);
    for (int index = 0; index < MOST_INDICES; index++) EXPECT(loop.runs[index] == (index < indices));
}

static bool apply(struct actor *actor) {
    if (!begin_wait(actor)) return false;
    struct lane *lane = one_in(actor, 2) ? lane_from_tier(actor, actor->first_tier) : NULL;
    apply_on(actor, lane, lane ? lane->queue : any_global(actor));
    end_wait();
    return true;
}

static void initialise(void *context) {
    sched_yield();
    ((struct once *)context)->plain_runs++;
}

static bool once(struct actor *actor) {
    struct once *once = &world.onces[below(actor, ONCES)];
    dispatch_once_f(&once->predicate, once, initialise);
    EXPECT(once->plain_runs == 1);
    return true;
}

#endif
