/* Work that workers pass to each other. */
#include "common.h"

/* A binary tree of items, in which a parent ends with the last of its children. */
struct task {
    struct task *parent;
    int height;
    atomic_int unfinished;
};

static struct task *new_task(struct task *parent, int height) {
    struct task *task = malloc(sizeof *task);
    CHECK(task);
    *task = (struct task){ .parent = parent, .height = height, .unfinished = 2 };
    return task;
}

static void split(void *context) {
    struct task *task = context;
    int height = task->height;
    if (height > 0) {
        dispatch_async_f(global_queue(), new_task(task, height - 1), split);
        dispatch_async_f(global_queue(), new_task(task, height - 1), split);
        return;
    }
    for (struct task *parent; (parent = task->parent); task = parent) {
        free(task);
        if (--parent->unfinished > 0) return;
    }
    signal_done(NULL);
}

WORKLOAD(fan_out, "ns/item") {
    int height = 0;
    while (2L << height <= scaled(1 << 19))
        height++;
    struct task *root = new_task(NULL, height);
    double start = now_ns();
    dispatch_async_f(global_queue(), root, split);
    await_done(1);
    CHECK(height == 0 || root->unfinished == 0);
    return (now_ns() - start) / ((2L << height) - 1);
}

static long items_to_feed;

static void feed(void *queue) {
    if (++guarded_count < items_to_feed) dispatch_async_f(queue, queue, feed);
    else signal_done(NULL);
}

/* Each item submits the next one to its own serial queue. */
WORKLOAD(self_feed, "ns/item") {
    dispatch_queue_t queue = serial_queue();
    items_to_feed = scaled(2000000);
    double start = now_ns();
    dispatch_async_f(queue, queue, feed);
    await_done(1);
    drain(queue, items_to_feed);
    return (now_ns() - start) / items_to_feed;
}

/* A worker starts a few items and waits for them, over and over. */
enum { FORKS = 8 };

static void forked_item(void *unused) {
    compute(500);
    count_atomically(unused);
}

static void fork_and_join(void *rounds) {
    dispatch_group_t group = dispatch_group_create();
    for (long round = 1; round <= (long)rounds; round++) {
        for (int i = 0; i < FORKS; i++)
            dispatch_group_async_f(group, global_queue(), NULL, forked_item);
        join(group, round * FORKS);
    }
    signal_done(NULL);
}

WORKLOAD(fork_join, "ns/round") {
    long rounds = scaled(10000);
    double start = now_ns();
    dispatch_async_f(global_queue(), (void *)rounds, fork_and_join);
    await_done(1);
    return (now_ns() - start) / rounds;
}

/* Messages that travel round a ring of serial queues. */
struct actor {
    dispatch_queue_t queue;
    struct actor *next;
};

struct message {
    _Alignas(64) struct actor *at;
    long hops_left;
};

static void forward(void *context) {
    struct message *message = context;
    if (message->hops_left-- == 0) {
        signal_done(NULL);
        return;
    }
    message->at = message->at->next;
    dispatch_async_f(message->at->queue, message, forward);
}

static double time_ring(long size, int count, long hops) {
    struct actor *ring = allocate(size, sizeof *ring);
    struct message messages[count];
    for (long i = 0; i < size; i++)
        ring[i] = (struct actor){ serial_queue(), &ring[(i + 1) % size] };
    double start = now_ns();
    for (int i = 0; i < count; i++) {
        messages[i] = (struct message){ &ring[i * 7 % size], hops };
        forward(&messages[i]);
    }
    await_done(count);
    double elapsed = now_ns() - start;
    for (int i = 0; i < count; i++)
        CHECK(messages[i].at == &ring[(i * 7 + hops) % size]);
    return elapsed / (count * hops);
}

WORKLOAD(ping_pong, "ns/hop") {
    return time_ring(2, 1, scaled(300000));
}

WORKLOAD(actor_ring, "ns/hop") {
    return time_ring(scaled(1000), 100, scaled(10000));
}

/* Numbered items pass through serial stages, each of which checks their order. */
enum { STAGES = 4 };

static struct stage {
    _Alignas(64) dispatch_queue_t queue;
    long seen;
} stages[STAGES];
static long stage_steps;

static void pass_stage(void *context) {
    long ticket = (long)context, index = ticket % STAGES;
    CHECK(stages[index].seen++ == ticket / STAGES);
    compute(stage_steps);
    if (index + 1 < STAGES)
        dispatch_async_f(stages[index + 1].queue, (void *)(ticket + 1), pass_stage);
}

static double time_pipeline(long items, long steps) {
    stage_steps = steps;
    for (int i = 0; i < STAGES; i++)
        stages[i].queue = serial_queue();
    double start = now_ns();
    for (long i = 0; i < items; i++)
        dispatch_async_f(stages[0].queue, (void *)(i * STAGES), pass_stage);
    for (int i = 0; i < STAGES; i++)
        dispatch_sync_f(stages[i].queue, NULL, do_nothing);
    CHECK(stages[STAGES - 1].seen == items);
    return (now_ns() - start) / items;
}

WORKLOAD(pipeline, "ns/item") {
    return time_pipeline(scaled(300000), 0);
}

WORKLOAD(pipeline_heavy, "ns/item") {
    return time_pipeline(scaled(30000), 2000);
}
